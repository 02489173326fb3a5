"""Depth, guided by a photograph
=============================

Two depths in a hundred are known. The photograph shows where the edges are.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import Anisotropic, inpaint

photo, _, depth = (array[60:360, 150:550] for array in data.stereo_motorcycle())
missing = (np.random.default_rng(0).random(depth.shape) > 0.02) | ~np.isfinite(depth)
pictures = {
    "the guide": photo,
    "without it": inpaint(depth, missing),
    "with it": inpaint(depth, missing, Anisotropic(guide=photo)),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(11, 3.2))[1], pictures.items()):
    axes.imshow(picture)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
