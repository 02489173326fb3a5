"""Zooming
=======

Spread the pixels out, and fill the space between them.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import inpaint

small = data.camera()[70:190:3, 190:310:3] / 255
spread = np.full((118, 118), np.nan)
spread[::3, ::3] = small
pictures = {
    "the original": small,
    "TV-Stokes": inpaint(spread, method="tv-stokes"),
    "the default": inpaint(spread),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3.3))[1], pictures.items()):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
