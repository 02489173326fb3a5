"""Total variation: filling and denoising at once
==============================================

With a finite fidelity, as in Getreuer (2012), the known pixels may move too, and lose their noise.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from implicit_inpaint import TV, inpaint

photo = data.camera()[60:220, 160:320] / 255
noisy = photo + np.random.default_rng(0).normal(0, 0.06, photo.shape)
lines = np.indices(photo.shape)[0] % 32 > 28
pictures = {
    "noise and gaps": np.where(lines, 1, noisy),
    "known pixels kept": inpaint(noisy, lines, TV(), data_range=1),
    "fidelity = 20": inpaint(noisy, lines, TV(fidelity=20), data_range=1),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3.3))[1], pictures.items()):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
