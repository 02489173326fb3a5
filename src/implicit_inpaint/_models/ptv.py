"""p-TV: Niyobuhungiro, Minani, Berntsson and Baravdish (2018)."""

from dataclasses import dataclass

import numpy as np

from .._grid.stars import Stars
from .._schemes.task import Task
from .._types import Array
from .._variation.energy import Variation
from .variational import Variational


@dataclass(frozen=True)
class PTV(Variational):
    """Minimise ∑ |∇u|_ε^q / q with q = 2 − p, that is, solve div(∇u / |∇u|_ε^p) = 0: their (9).

    Each pixel averages its one-sided gradients, which gives a nine-point stencil that is
    symmetric under flips. |∇u| runs over all channels.

    Parameters
    ----------
    p : float or array of the mask's shape, in [0, 1]
        0 is the harmonic fill and 1 total variation. Larger values keep edges sharper.
    eps : float
        ε, a gradient relative to `data_range`. Gentler slopes are filled harmonically.
    """

    p: float | Array = 1.0
    eps: float = 1e-3

    def __post_init__(self) -> None:
        self._require("p", 0, 1, per_pixel=True)
        self._require("eps", 0, above=True)

    def _self_starting(self) -> tuple[str, ...]:
        return ("implicit",) if np.all(self.p == 1) else ()

    def _variation(self, task: Task) -> Variation:
        return Variation.on(task, Stars.of(task.patch, symmetric=True), self.eps, self.p)
