"""Scratches on a photograph
=========================

The default carries edges and shading across thin damage. It has nothing to tune.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import inpaint

photo = data.chelsea()[40:260, 100:360]
y, x = np.indices(photo.shape[:2])
scratches = (abs(y - 75 - 12 * np.sin(x / 25)) < 2.5) | (abs(x - 0.6 * y - 50) < 2.5)
scratched = np.where(scratches[..., None], np.uint8(255), photo)
pictures = {"scratched": scratched, "restored": inpaint(scratched, scratches)}
for axes, (title, picture) in zip(plt.subplots(1, 2, figsize=(8, 3.7))[1], pictures.items()):
    axes.imshow(picture)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
