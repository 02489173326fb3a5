"""Lagged coefficients for a model without an energy: freeze them, solve, repeat."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._linalg.solver import LinearSolver
from .._linalg.types import Array
from .linear import correct
from .task import Step, Task


class Frozen(NamedTuple):
    """The equations ``rows @ u = 0`` on some of the holes."""

    rows: Any
    holes: Array
    solver: LinearSolver
    reduction: Array | float  # of the residual: more is wasted on coefficients that will change


def refreeze(
    task: Task, freeze: Callable[[Array], Iterator[Frozen]], steps: int | None, tol: float
) -> Iterator[Step]:
    """Step each hole until it moves by less than `tol`, or has had a given number of `steps`.

    `freeze` linearises about the current image, on the holes that it is given.
    """
    active, taken = np.ones(task.patch.holes, bool), 0
    while True:
        change, iterations, solved = np.zeros(len(active)), 0, np.ones(len(active), bool)
        for rows, holes, solver, reduction in freeze(active):
            solution = correct(task, rows, solver, tol / 4, reduction, holes)
            change = np.maximum(change, task.size(solution.x))
            iterations = max(iterations, solution.iterations)
            solved &= solution.error <= 1
        taken += 1
        active = active & (change > tol)
        if steps is not None:
            active &= (taken < steps) | ~solved
        yield Step(None, change.max(), iterations, complete=not active.any())
