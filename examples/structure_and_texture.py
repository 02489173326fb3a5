"""Structure plus texture
======================

Total variation splits a picture into a cartoon U and a texture V. Each is filled by a model that
suits it, and the two are added again.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import TV, inpaint

y, x = np.indices((128, 128))
photo = 0.5 * data.grass()[:128, :128] / 255 + 0.45 * (x > y / 2 + 32)
hole = np.hypot(x - 64, y - 64) < 20

cartoon = inpaint(photo, hole, TV(fidelity=3), data_range=1)
texture = inpaint(photo - cartoon, hole, "exemplar")
pictures = {"the hole": np.where(hole, 1, photo), "U": cartoon, "V": texture + 0.5}
pictures["U + V"] = cartoon + texture
for axes, (title, picture) in zip(plt.subplots(1, 4, figsize=(12, 3.3))[1], pictures.items()):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
