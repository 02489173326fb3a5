"""A fill beside its error bars
============================

The intervals are wide where the gap is deep and the ground is rough.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data

from implicit_inpaint import inpaint, uncertainty

land = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
y, x = np.indices(land.shape)
gaps = np.zeros(land.shape, bool)
for row, column, radius in np.random.default_rng(0).uniform((0, 0, 5), (*land.shape, 14), (40, 3)):
    gaps |= np.hypot(y - row, x - column) < radius

filled = inpaint(land, gaps)
widths = uncertainty(land, gaps, level=0.9)
errors = abs(filled - land)
held = np.mean(errors[gaps] <= widths[gaps])

pictures = {
    "the fill, m": filled,
    "half-width at 90%": widths,
    f"true error; {held:.0%} within": errors,
}
figure, panels = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for axes, (title, picture) in zip(panels, pictures.items()):
    style = {"cmap": "terrain"} if picture is filled else {"cmap": "magma_r", "vmax": 120}
    figure.colorbar(axes.imshow(picture, **style))
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
