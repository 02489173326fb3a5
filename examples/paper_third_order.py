"""The third-order equation: straight on, into a corner
====================================================

In Bertalmío's equation, level lines keep their direction and curvature as they enter the hole.
"""

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import inpaint

y, x = np.indices((64, 64)) - 31.5
corner = 1.0 * ((x > 0) & (y > 0))
hole = np.maximum(abs(x), abs(y)) < 14
pictures = {
    "the hole": np.where(hole, np.nan, corner),
    "total variation": inpaint(corner, hole, "tv"),
    "third order": inpaint(corner, hole, "third-order"),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3.3))[1], pictures.items()):
    axes.imshow(picture, vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
