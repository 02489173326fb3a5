"""Removing an object
==================

In a wide hole the default leaves a smooth blot. The exemplar model copies texture from nearby.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import inpaint

photo = data.camera()[300:, 230:442] / 255
tripod = np.zeros(photo.shape, bool)
tripod[20:195, 50:78] = True
pictures = {
    "the hole": np.where(tripod, 1, photo),
    "the default": inpaint(photo, tripod),
    "exemplar": inpaint(photo, tripod, "exemplar"),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3.3))[1], pictures.items()):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
