"""A gap across the pole
=====================

The latitudes and longitudes of a DataArray are used unasked. Taken as flat, the same grid gives
the pole many values.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from implicit_inpaint import inpaint

lat = np.arange(90, 49, -1.0)
lon = np.arange(0, 360, 2.0)
x, y = (90 - lat)[:, None] * np.array([np.cos(np.radians(lon)), np.sin(np.radians(lon))])[:, None]
field = xr.DataArray(np.sin(x / 14) + np.cos(y / 20), {"lat": lat, "lon": lon})
gappy = field.where(np.hypot(x - 4, y) > 16)

fields = {
    "the gap": gappy,
    "as if flat": inpaint(gappy, spacing=1),
    "on the sphere": inpaint(gappy),
}
panels = plt.subplots(1, 3, figsize=(9, 3.3), subplot_kw={"polar": True}, layout="constrained")[1]
for axes, (title, values) in zip(panels, fields.items()):
    axes.contourf(
        np.radians(np.r_[lon, 360]),
        90 - lat,
        np.c_[values, values[:, 0]],
        np.linspace(-2, 2, 21),
    )
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
