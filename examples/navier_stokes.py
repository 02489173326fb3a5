"""Your own model: Navier–Stokes inpainting
========================================

Bertalmío, Bertozzi and Sapiro (2001) take the image for the stream function of a steady flow. Its
vorticity ω = Δu is carried along the level lines: v·∇ω = ν Δω, with v = ∇⊥u. The frozen equation
is unsymmetric and of fourth order.
"""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse import diags_array
from skimage import data

from implicit_inpaint import Domain, Linear, Model, Quasilinear, inpaint


@dataclass(frozen=True)
class NavierStokes(Model):
    viscosity: float = 0.05
    reach = 2
    start = "biharmonic"

    def problem(self, domain: Domain) -> Quasilinear:
        laplacian = domain.laplacian
        down = domain.difference(0, 0)
        right = domain.difference(1, 0)

        def frozen_at(u: np.ndarray) -> Linear:
            grey = u.mean(axis=1)
            transport = diags_array(right @ grey) @ down - diags_array(down @ grey) @ right
            matrix = (self.viscosity * laplacian - transport) @ laplacian
            return Linear(matrix, order=4, symmetric=False)

        return Quasilinear(frozen_at)


photo = data.camera()[90:190, 190:290] / 255
scratches = np.zeros(photo.shape, bool)
scratches[30:35, 5:95] = scratches[45:95, 60:65] = True
filled = inpaint(photo, scratches, NavierStokes())
pictures = {"scratched": np.where(scratches, 1, photo), "Navier–Stokes": filled}
for axes, (title, picture) in zip(plt.subplots(1, 2, figsize=(7, 3.6))[1], pictures.items()):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
