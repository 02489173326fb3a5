"""Linear equations ``rows @ u = 0``, where `rows` has a row per unknown and a column per node."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._linalg.kernels import apply
from .._linalg.krylov import Solution
from .._linalg.solver import LinearSolver
from .._types import Array
from . import accelerated, explicit
from .task import Stage, Step, Task
from .tuning import ROUGH, Tuning

Energy = Callable[[], float]


def stage(task: Task, rows: Any, energy: Energy, tuning: Tuning) -> Stage:
    """Return the stage that solves the equations by the task's scheme."""
    settings = task.settings
    if settings.scheme == "accelerated":
        return accelerated.chebyshev(task, rows, energy)
    if settings.scheme == "explicit":
        dt = settings.dt or 1 / rows.diagonal().max()
        return explicit.stage(task, lambda: (energy(), -dt * apply(rows, task.u)))
    tol = settings.tol or tuning.tol
    return Stage(_solve(task, rows, task.solver(tuning), energy, tol), tol)


def start(task: Task, rows: Any, tuning: Tuning) -> None:
    """Solve roughly, for a first guess."""
    if task.missing[: len(task.x)].all():  # else the known pixels would be smoothed too
        correct(task, rows, task.solver(tuning, guess=True), ROUGH)


def correct(
    task: Task,
    rows: Any,
    solver: LinearSolver,
    tol: float,
    reduction: Array | float = 0.0,
    active: Array | None = None,
) -> Solution:
    """Move the unknowns so that the equations hold, and return the correction.

    Solving for a correction, which is zero on the rim, is what eliminates the known values.
    """
    solution = solver.solve(rows, apply(rows, task.u), tol * task.scale, reduction, active)
    np.subtract(task.x, solution.x, out=task.x)
    return solution


def _solve(
    task: Task, rows: Any, solver: LinearSolver, energy: Energy, tol: float
) -> Iterator[Step]:
    """Should CG run out of iterations, restart it a few times."""
    for _ in range(4):
        solution = correct(task, rows, solver, tol)
        wanted = task.settings.linear.traced
        yield Step(energy() if wanted else None, tol * solution.error.max(), solution.effort)
