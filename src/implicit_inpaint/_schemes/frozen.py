"""Lagged coefficients for a model without an energy: freeze them, solve, repeat."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._linalg.krylov import Effort
from .._types import Array
from .linear import correct
from .task import Step, Task
from .tuning import PLATE, STEERED

STEPS = 2  # if the caller asks for no tolerance; more do not improve the picture
_SPECK = 30  # pixels of a hole that has too little say in its coefficients to need a second
_DEEP = 8  # layers


class Frozen(NamedTuple):
    """The equations ``rows @ u = 0``, of second or fourth order, on some of the holes."""

    rows: Any
    holes: Array
    order: int


def refreeze(
    task: Task, freeze: Callable[[Array], list[Frozen]], tol: float | None, deep: float = 0.005
) -> Iterator[Step]:
    """Step each hole until it moves by less than `tol`, or without one, `STEPS` times.

    `freeze` linearises about the current image, on the holes that it is given. Each system is
    solved roughly, since its coefficients are about to change: in a thick hole, until the
    residual has fallen by the factor `deep`.
    """
    active, taken, goal = np.ones(task.patch.holes, bool), 0, tol or STEERED.tol
    solvers = {2: task.solver(STEERED), 4: task.solver(PLATE)}
    reductions: dict[int, Any] = {2: np.where(task.depth > _DEEP, deep, 0.05), 4: 0.01}
    steps = np.where(task.patch.sizes > _SPECK, STEPS, 1)
    while True:
        change, effort, solved = np.zeros(len(active)), Effort(), np.ones(len(active), bool)
        for rows, holes, order in freeze(active):
            solution = correct(task, rows, solvers[order], goal / 4, reductions[order], holes)
            change = np.maximum(change, task.size(solution.x))
            effort = max(effort, solution.effort)
            solved &= solution.error <= 1
        taken += 1
        active = active & (change > goal)
        if tol is None:
            active &= (taken < steps) | ~solved
        yield Step(None, change.max(), effort, complete=not active.any())
