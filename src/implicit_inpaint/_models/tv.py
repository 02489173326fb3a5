"""Total variation inpainting: Getreuer (2012)."""

from dataclasses import dataclass

import numpy as np

from .._grid.stars import Stars
from .._schemes.task import Task
from .._types import Array
from .._variation.energy import Variation
from .base import Footprint
from .variational import Variational


@dataclass(frozen=True)
class TV(Variational):
    """Minimise ∑ |∇u|_ε + ½ ∑ λ (u − f)², with forward differences: his (13) and (21).

    Parameters
    ----------
    fidelity : None, float or array of the mask's shape
        λ outside the holes, for intensities divided by `data_range`. A smaller λ denoises more.
        None keeps the known pixels exact.
    eps : float
        ε, a gradient relative to `data_range`. Only ``scheme="split-bregman"`` accepts 0.
    """

    fidelity: float | Array | None = None
    eps: float = 1e-3

    _schemes = (*Variational._schemes, "split-bregman")

    def __post_init__(self) -> None:
        self._require("eps", 0)
        if self.fidelity is not None:
            self._require("fidelity", 0, above=not np.ndim(self.fidelity), per_pixel=True)

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        super()._check(shape, scheme)
        if self.eps == 0 and scheme != "split-bregman":
            raise ValueError(f"scheme={scheme!r} needs eps > 0; only 'split-bregman' takes eps=0")

    def _footprint(self) -> Footprint:
        return Footprint(reach=2, coupling=1, band=0 if self.fidelity is None else None)

    def _self_starting(self) -> tuple[str, ...]:
        return "implicit", "split-bregman"

    def _variation(self, task: Task) -> Variation:
        fidelity = None
        if self.fidelity is not None:
            fidelity = np.where(task.missing, 0.0, task.sample(self.fidelity))[: len(task.x)]
            if not np.add.reduceat(fidelity, task.patch.starts[:-1]).all():
                raise ValueError("fidelity is zero on every known pixel of a connected region")
        stars = Stars.of(task.patch, symmetric=False)
        return Variation.on(task, stars, self.eps, fidelity=fidelity)
