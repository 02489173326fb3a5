"""From the name of a scheme to its steps on a `Variation`."""

from collections.abc import Iterator

import numpy as np

from .._linalg.types import Array
from .._schemes import explicit
from .._schemes.lagged import lagged
from .._schemes.newton import distance, newton
from .._schemes.task import Stage, Step, Task
from .bregman import split_bregman
from .energy import Variation

SCHEMES = ("implicit", "newton", "lagged", "lagged-plain", "explicit")
TOL = 1e-3


def minimise(task: Task, problem: Variation) -> Stage:
    """Return the stage that minimises the energy. "implicit" is Newton's method."""
    scheme, tol = task.settings.scheme, task.settings.tol
    if scheme == "split-bregman":
        return Stage(split_bregman(task, problem), tol or explicit.TOL)
    if scheme == "explicit":
        return Stage(steepest_descent(problem, tol or explicit.TOL), tol or explicit.TOL)
    tol = tol or TOL
    if scheme in ("implicit", "newton"):
        return Stage(newton(problem, tol), tol)
    accelerate = scheme == "lagged"
    return Stage(lagged(problem, tol, accelerate, lambda holes: distance(problem, holes, tol)), tol)


def steepest_descent(problem: Variation, tol: float) -> Iterator[Step]:
    """Step at the stability limit. A claim to have arrived is checked, as the lagged one is."""
    holes, dt = np.ones(len(problem.scale), bool), problem.stable_step()

    def increment() -> tuple[float, Array]:
        problem.publish()
        return problem.evaluate(holes).sum(), -dt * problem.gradient[: len(problem.x)]

    def verify(error: float) -> float:
        return error if error > tol else max(error, distance(problem, holes, tol).max() / 2)

    return explicit.descend(problem.x, increment, problem.starts, problem.scale, verify)
