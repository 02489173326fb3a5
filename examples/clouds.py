"""Cloud gaps, filled through time
===============================

What a cloud hides today was often seen yesterday. In this simulated series, one day counts as two
cells of distance.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from implicit_inpaint import inpaint

rng = np.random.default_rng(1)
sea = gaussian_filter(rng.normal(size=(9, 90, 90)), (4, 4, 4))
sea = xr.DataArray(sea / sea.std(), dims=("time", "y", "x"))
seen = sea.where(gaussian_filter(rng.normal(size=sea.shape), (0, 7, 7)) < 0.02)
pictures = {
    "day 5, under cloud": seen[4],
    "filled alone": inpaint(seen, dims=("y", "x"))[4],
    "filled through time": inpaint(seen, spacing={"time": 2})[4],
    "the truth": sea[4],
}
for axes, (title, picture) in zip(plt.subplots(1, 4, figsize=(12, 3.3))[1], pictures.items()):
    axes.imshow(picture, cmap="RdYlBu_r", vmin=-3, vmax=3)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
