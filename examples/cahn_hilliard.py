"""Your own model: Cahn–Hilliard inpainting
========================================

Bertozzi, Esedoḡlu and Gillette (2007) fill two-tone images with u_t = −Δ(εΔu − W′(u)/ε), where
W = u²(u − 1)². Here the known pixels are held fixed. Each step is implicit in the linear terms,
and the constant 2/ε, which bounds W″/ε, keeps it stable. A wide ε joins; a narrow one sharpens.
"""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import Domain, Linear, Model, Quasilinear, inpaint


@dataclass(frozen=True)
class CahnHilliard(Model):
    eps: float = 1.0
    reach = 2

    def problem(self, domain: Domain) -> Quasilinear:
        laplacian = domain.laplacian
        matrix = self.eps * laplacian @ laplacian - 2 / self.eps * laplacian

        def frozen_at(u: np.ndarray) -> Linear:
            well = 2 * u * (u - 1) * (2 * u - 1)
            return Linear(matrix, laplacian @ (well - 2 * u) / self.eps, order=4)

        return Quasilinear(frozen_at)


y, x = np.indices((64, 64))
stripes = 1.0 * (np.sin((y + 0.3 * x) / 4) > 0)
hole = abs(x - 31.5) < 6
joined = inpaint(stripes, hole, CahnHilliard(eps=3))
sharp = inpaint(stripes, hole, CahnHilliard(eps=0.7), initial=joined)
pictures = {"the gap": np.where(hole, np.nan, stripes), "ε = 3": joined, "then ε = 0.7": sharp}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3))[1], pictures.items()):
    axes.imshow(picture, vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
