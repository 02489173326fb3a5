"""Laplace's equation."""

from dataclasses import dataclass

from .._grid.operators import dirichlet_energy, laplacian
from .._linalg.matrices import Bare
from .._schemes import linear
from .._schemes.task import Stage, Task
from .._schemes.tuning import MEMBRANE
from .._types import Array
from .base import Fields, Footprint, Model, System


@dataclass(frozen=True)
class Harmonic(Model):
    """Minimise ½ ∑ |∇u|², that is, solve Δu = 0: a membrane stretched over the hole."""

    _schemes = ("implicit", "accelerated", "explicit")
    _linear = True

    def _footprint(self) -> Footprint:
        return Footprint(reach=1, coupling=0)

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        return dirichlet_energy(task.patch, task.u)

    def _system(self, task: Task, part: str) -> System:
        return System.of_rows(task, _rows(task))

    def _stages(self, task: Task) -> list[Stage]:
        return [linear.stage(task, _rows(task), lambda: self._energy(task, task.u, {}), MEMBRANE)]


def _rows(task: Task) -> Bare:
    return laplacian(task.patch, task.patch.members())


def harmonic_start(task: Task) -> None:
    """Start from the harmonic fill, unless the caller gave a start."""
    if not task.guessed:
        linear.start(task, _rows(task), MEMBRANE)
