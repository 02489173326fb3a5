"""Linear models: one solve."""

from collections.abc import Callable, Iterator
from typing import Any

from .._linalg.kernels import apply
from .._linalg.krylov import Solution
from .._linalg.solver import LinearSolver
from .._linalg.types import Array
from .task import Step, Task


def correct(
    task: Task,
    rows: Any,
    solver: LinearSolver,
    tol: float,
    reduction: Array | float = 0.0,
    active: Array | None = None,
) -> Solution:
    """Move the unknowns so that ``rows @ u = 0``, and return the correction.

    `rows` has a row per unknown and a column per node. Solving for a correction, which is zero
    on the rim, is what eliminates the known values.
    """
    solution = solver.solve(rows, apply(rows, task.u), tol * task.scale, reduction, active)
    task.u[: len(solution.x)] -= solution.x
    return solution


def solve_once(
    task: Task, rows: Any, solver: LinearSolver, energy: Callable[[Array], float], tol: float
) -> Iterator[Step]:
    """Solve ``rows @ u = 0``. Should CG run out of iterations, restart it a few times."""
    for _ in range(4):
        solution = correct(task, rows, solver, tol)
        yield Step(energy(task.u), tol * solution.error.max(), solution.iterations)
