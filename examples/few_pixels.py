"""A picture from a fifth of its pixels
====================================

The spectral and nonlocal models also continue fine texture. Each takes about ten times as long as
the one before it.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import inpaint

bricks = data.brick()[:128, :128] / 255
missing = np.random.default_rng(0).random(bricks.shape) < 0.8
pictures = {"what is known": np.where(missing, 0, bricks)}
for method in "anisotropic", "spectral", "nonlocal":
    filled = inpaint(bricks, missing, method)
    psnr = -10 * np.log10(np.mean((filled - bricks) ** 2))
    pictures[f"{method}, {psnr:.1f} dB"] = filled
for axes, (title, picture) in zip(plt.subplots(1, 4, figsize=(12, 3.3))[1], pictures.items()):
    axes.imshow(picture, cmap="gray", vmin=0.2, vmax=0.8)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
