"""TV-Stokes: level lines first
============================

Tai, Osher and Holm (2005) continue the tangents of the level lines, and then fit an image to them.
If the true normals are given, the second step alone rebuilds the rings.
"""

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import TVStokes, inpaint, plot_field, solve

y, x = np.indices((64, 64))
rings = np.sin(np.hypot(x + 10, y - 32) / 3)
hole = (abs(x - 32) < 12) & (abs(y - 32) < 12)
normals = np.stack(np.gradient(rings), axis=-1)

panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")[1]
panels[0].imshow(np.where(hole, np.nan, rings), cmap="gray")
plot_field(solve(rings, hole, "tv-stokes"), "tau", step=2, ax=panels[1])
panels[2].imshow(inpaint(rings, hole, TVStokes(normals=normals)), cmap="gray")
for axes, title in zip(panels, ("the hole", "both steps, with τ", "from the true normals")):
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
