"""Your own model: curvature-driven diffusion
==========================================

Total variation breaks a bar that is thinner than the gap. Chan and Shen (2001) let the curvature κ
of the level lines drive the diffusion, ``div(|κ| ∇u / |∇u|) = 0``, so no corner lasts.
The flow never quite rests, so it is stopped after 1000 steps of backward Euler.
"""

import warnings
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import ConvergenceWarning, Domain, Linear, Model, Quasilinear, inpaint


@dataclass(frozen=True)
class CurvatureDriven(Model):
    eps: float = 0.01
    dt: float = 0.1
    reach = 3

    def problem(self, domain: Domain) -> Quasilinear:
        def frozen_at(u: np.ndarray) -> Linear:
            slope = np.hypot(np.linalg.norm(domain.gradient(u), axis=(1, 2)), self.eps)
            curvature = np.linalg.norm(domain.diffusion(1 / slope) @ u, axis=1)
            diffusion = domain.diffusion(curvature / slope)
            return Linear(domain.identity / self.dt + diffusion, u / self.dt)

        return Quasilinear(frozen_at)


warnings.simplefilter("ignore", ConvergenceWarning)
y, x = np.indices((48, 48))
bar = 1.0 * (abs(y - 23.5) < 5)
hole = (abs(x - 23.5) < 7) & (abs(y - 23.5) < 12)
pictures = {
    "the gap": np.where(hole, np.nan, bar),
    "total variation": inpaint(bar, hole, "tv"),
    "curvature-driven": inpaint(bar, hole, CurvatureDriven(), scheme="lagged-plain", max_iter=1000),
}
for axes, (title, picture) in zip(plt.subplots(1, 3, figsize=(9, 3))[1], pictures.items()):
    axes.imshow(picture, vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
