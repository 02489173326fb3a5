"""Laplace's equation."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from .._grid.operators import dirichlet_energy, laplacian
from .._linalg.kernels import apply
from .._linalg.types import Array
from .._schemes import explicit, linear
from .._schemes.task import Stage, Task
from .base import Footprint, Model

THIN = 16  # layers, up to which SSOR beats building a hierarchy
TOL = 2e-5


@dataclass(frozen=True)
class Harmonic(Model):
    """Minimise ½ ∑ |∇u|², that is, solve Δu = 0: a membrane stretched over the hole."""

    _linear = True

    def _footprint(self) -> Footprint:
        return Footprint(reach=1, coupling=0)

    def _rows(self, task: Task) -> Any:
        return laplacian(task.patch, task.patch.members())

    def _stages(self, task: Task) -> list[Stage]:
        rows, energy = self._rows(task), partial(dirichlet_energy, task.patch)
        if task.settings.scheme == "explicit":
            dt = 1 / sum(2 / h**2 for h in task.patch.grid.spacing)

            def heat() -> tuple[float, Array]:
                return energy(task.u), -dt * apply(rows, task.u)

            return [explicit.stage(task, heat)]
        tol = task.settings.tol or TOL
        return [Stage(linear.solve_once(task, rows, task.solver(THIN), energy, tol), tol)]


def harmonic_start(task: Task, tol: float = 1e-3) -> None:
    """Start from the harmonic fill, unless the caller gave a start."""
    if not task.guessed:
        rows = laplacian(task.patch, task.patch.members())
        linear.correct(task, rows, task.solver(THIN, degree=1), tol)
