"""Joint interpolation: curves behind an occluder
==============================================

Ballester and others (2001) bend the level lines as little as they can. Total variation makes them
as short as it can.
"""

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import inpaint

y, x = np.indices((96, 96)) - 47.5
discs = 1.0 * (np.hypot(abs(x) - 22, abs(y) - 22) < 14)
square = np.maximum(abs(x), abs(y)) < 22
pictures = {
    "the occluder": np.where(square, np.nan, discs),
    "total variation": inpaint(discs, square, "tv"),
    "joint interpolation": inpaint(discs, square, "joint"),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3.3))[1], pictures.items()):
    axes.imshow(picture, vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
