"""Nonlinear isotropic diffusion, with a diffusivity of the caller's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._grid.stars import Stars
from .._schemes.task import Task
from .._types import Array
from .._variation.custom import Custom
from .variational import Variational


@dataclass(frozen=True)
class Diffusion(Variational):
    """Solve div(g(|∇u|) ∇u) = 0 on the stencil of `PTV`, from the harmonic fill.

    Its energy is ∑ Φ(|∇u|), where Φ(s) is the integral of t g(t) from 0 to s. That is convex if
    s g(s) rises; otherwise the start decides which minimum is found.
    ``"implicit"`` is ``"lagged"``.

    Parameters
    ----------
    diffusivity : callable
        g. It takes an array of |∇u|, relative to `data_range`, and returns positive values.
    """

    diffusivity: Callable[[Array], Array]

    _schemes = ("implicit", "lagged", "lagged-plain", "explicit")
    _implicit = "lagged"

    def __post_init__(self) -> None:
        if not callable(self.diffusivity):
            raise TypeError(f"diffusivity must be a function, not {self.diffusivity!r}")

    def _variation(self, task: Task) -> Custom:
        problem = Custom.on(task, Stars.of(task.patch, symmetric=True), eps=0.0)
        problem.use(self.diffusivity)
        problem.evaluate(np.ones(task.patch.holes, bool))
        return problem
