"""The biharmonic equation, with tension."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._grid.operators import dirichlet_energy, laplacian
from .._grid.patch import Patch
from .._linalg.kernels import apply
from .._linalg.products import bare_product
from .._linalg.types import Array
from .._schemes import linear
from .._schemes.task import Stage, Task
from .._schemes.tuning import PLATE
from .base import Fields, Footprint, Model, System


@dataclass(frozen=True)
class Biharmonic(Model):
    """Solve (1 − t) Δ²u − t Δu = 0: a thin plate, which continues slopes as well as values.

    Parameters
    ----------
    tension : float in [0, 1]
        t above. It damps the plate's overshoot; 1 gives the harmonic fill.
    """

    tension: float = 0.0

    _schemes = ("implicit",)
    _linear = True

    def __post_init__(self) -> None:
        self._require("tension", 0, 1)

    def _footprint(self) -> Footprint:
        return Footprint(reach=2, coupling=2)

    def _rows(self, task: Task) -> Any:
        patch, t = task.patch, self.tension
        plate = bilaplacian(patch, np.ones(patch.holes, bool))
        return (
            (1 - t) * plate.tocsr() + t * laplacian(patch, patch.members()).tocsr() if t else plate
        )

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        patch, t = task.patch, self.tension
        bending = np.square(apply(laplacian(patch, patch.within(1)), task.u)).sum() / 2
        return (1 - t) * bending + (t * dirichlet_energy(patch, task.u) if t else 0.0)

    def _system(self, task: Task, part: str) -> System:
        return System.of_rows(task, self._rows(task))

    def _stages(self, task: Task) -> list[Stage]:
        return [linear.stage(task, self._rows(task), lambda: self._energy(task, task.u, {}), PLATE)]


def bilaplacian(patch: Patch, holes: Array) -> Any:
    """Return Δ² on the chosen holes. At a wall, both u and Δu have no normal derivative."""
    return bare_product(laplacian(patch, patch.members(holes)), laplacian(patch, patch.grow(holes)))


def biharmonic_start(task: Task) -> None:
    """Start from the biharmonic fill, unless the caller gave a start."""
    if not task.guessed:
        linear.start(task, Biharmonic()._rows(task), PLATE)
