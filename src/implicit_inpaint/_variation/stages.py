"""From the name of a scheme to its steps on a `Variation`."""

from collections.abc import Iterator

import numpy as np

from .._schemes import accelerated, explicit
from .._schemes.lagged import lagged
from .._schemes.newton import distance, newton
from .._schemes.task import Stage, Step, Task
from .._schemes.tuning import EXPLICIT, VARIATION
from .._types import Array
from . import first_order
from .energy import Variation
from .fastest import fastest


def minimise(task: Task, problem: Variation, implicit: str) -> Stage:
    """Return the stage that minimises the energy. `implicit` is what that name stands for."""
    settings = task.settings
    scheme = implicit if settings.scheme == "implicit" else settings.scheme
    tol = settings.tol or (EXPLICIT if settings.explicit else VARIATION.tol)
    if scheme == "split-bregman":
        from .bregman import split_bregman

        return Stage(split_bregman(task, problem), tol)
    if scheme == "accelerated":
        return Stage(_accelerated(problem, task.depth, tol), tol)
    if settings.explicit:
        return Stage(_steepest_descent(problem, tol, settings.dt), tol)
    if scheme == "implicit":
        return Stage(fastest(task, problem, tol), tol)
    if scheme == "newton":
        return Stage(newton(problem, tol), tol)
    accelerate = scheme == "lagged"
    return Stage(lagged(problem, tol, accelerate, lambda holes: distance(problem, holes, tol)), tol)


def _accelerated(problem: Variation, depth: Array, tol: float) -> Iterator[Step]:
    iterate, energy = first_order.best(problem, depth), np.zeros(len(depth))

    def cycle(holes: Array) -> float:
        iterate(holes, accelerated.CYCLE)
        problem.publish()
        energy[holes] = problem.evaluate(holes)[holes]
        return energy.sum()

    def verify(holes: Array) -> Array:
        """It has a dual field of its own, which `distance` would overwrite."""
        kept = problem.dual.copy()
        estimate = distance(problem, holes, tol) / 2
        problem.dual[:] = kept
        return estimate

    return accelerated.cycles(problem.x, cycle, problem.starts, problem.scale, tol, verify)


def _steepest_descent(problem: Variation, tol: float, dt: float | None) -> Iterator[Step]:
    """Step at the stability limit. A claim to have arrived is checked, as the lagged one is."""
    holes, dt = np.ones(len(problem.scale), bool), dt or problem.stable_step()

    def increment() -> tuple[float, Array]:
        problem.publish()
        return problem.evaluate(holes).sum(), -dt * problem.gradient[: len(problem.x)]

    def verify(error: float) -> float:
        return error if error > tol else max(error, distance(problem, holes, tol).max() / 2)

    return explicit.descend(problem.x, increment, problem.starts, problem.scale, verify)
