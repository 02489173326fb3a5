"""p-TV: from smooth to sharp
==========================

Niyobuhungiro and others (2018) join the harmonic fill, p = 0, to total variation, p = 1.
"""

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import PTV, inpaint

y, x = np.indices((64, 64))
edge = 1.0 * (x > y / 2 + 16)
hole = np.hypot(x - 32, y - 32) < 18
pictures = {"the hole": np.where(hole, np.nan, edge)}
pictures |= {f"p = {p}": inpaint(edge, hole, PTV(p=p)) for p in (0, 0.75, 1)}
for axes, (title, picture) in zip(plt.subplots(1, 4, figsize=(12, 3.3))[1], pictures.items()):
    axes.imshow(picture, vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.tight_layout()
plt.show()
