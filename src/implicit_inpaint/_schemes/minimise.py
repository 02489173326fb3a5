"""The schemes' steps on convex energies."""

import numpy as np

from .._problems.energies import ConstrainedEnergy, Energy
from .._problems.iterate import Iterate
from .._problems.steps import Steps, showing, until
from .._problems.tuning import EXPLICIT, VARIATION
from .._problems.variation import Variation
from .._types import Array
from . import first_order
from .fastest import newton_from_a_good_start
from .lagged import lagged_steps
from .newton import distance, newton_steps
from .stepping import CYCLE, cycles, descend


def _tol(iterate: Iterate) -> float:
    return iterate.settings.tol or (EXPLICIT if iterate.settings.explicit else VARIATION.tol)


def _prepared(problem: Energy, iterate: Iterate) -> tuple[Variation, float]:
    problem.prepare(iterate)
    return problem.on(iterate), _tol(iterate)


def fastest(problem: Energy, iterate: Iterate) -> Steps:
    return until(newton_from_a_good_start(problem, iterate, _tol(iterate)), _tol(iterate))


def newton(problem: Energy, iterate: Iterate) -> Steps:
    energy, tol = _prepared(problem, iterate)
    return until(newton_steps(energy, tol), tol)


def lagged(problem: Energy, iterate: Iterate, accelerate: bool = True) -> Steps:
    """A claim to have arrived is checked by the length of Newton's step."""
    energy, tol = _prepared(problem, iterate)
    steps = lagged_steps(energy, tol, accelerate, lambda holes: distance(energy, holes, tol))
    return until(steps, tol)


def accelerated(problem: Energy, iterate: Iterate) -> Steps:
    energy, tol = _prepared(problem, iterate)
    advance = first_order.best(energy, iterate.depth)
    values = np.zeros(iterate.mesh.holes)

    def cycle(holes: Array) -> float:
        advance(holes, CYCLE)
        energy.publish()
        values[holes] = energy.evaluate(holes)[holes]
        return values.sum()

    def verify(holes: Array) -> Array:
        """The method has a dual field of its own, which `distance` would overwrite."""
        kept = energy.dual.copy()
        estimate = distance(energy, holes, tol) / 2
        energy.dual[:] = kept
        return estimate

    return until(cycles(energy.x, cycle, energy.starts, energy.scale, tol, verify), tol)


def steepest_descent(problem: Energy, iterate: Iterate, dt: float | None) -> Steps:
    """Step at the limit of stability, unless `dt` is given."""
    energy, tol = _prepared(problem, iterate)
    holes = iterate.every_hole
    length = dt or energy.stable_step()

    def increment() -> tuple[float, Array]:
        energy.publish()
        return energy.evaluate(holes).sum(), -length * energy.gradient[: len(energy.x)]

    def verify(error: float) -> float:
        return error if error > tol else max(error, distance(energy, holes, tol).max() / 2)

    return until(descend(energy.x, increment, energy.starts, energy.scale, verify), tol)


def by_saddle_points(
    problem: ConstrainedEnergy, iterate: Iterate, accelerate: bool = True
) -> Steps:
    return _finished(problem, iterate, lagged_steps(problem.state, _tol(iterate), accelerate))


def by_potential(problem: ConstrainedEnergy, iterate: Iterate) -> Steps:
    """Take the same steps, for a stream function wherever there is one."""
    problem.state.use_potential()
    return by_saddle_points(problem, iterate)


def accelerated_under_constraint(problem: ConstrainedEnergy, iterate: Iterate) -> Steps:
    state = problem.state
    steps = cycles(state.x, state.accelerated(), state.starts, state.scale, _tol(iterate))
    return _finished(problem, iterate, steps)


def descend_under_constraint(
    problem: ConstrainedEnergy,
    iterate: Iterate,
    project: bool,
    dt: float | None,
    dt_lambda: float | None = None,
) -> Steps:
    state = problem.state
    increment = state.explicit(project, dt, dt_lambda)
    return _finished(problem, iterate, descend(state.x, increment, state.starts, state.scale))


def _finished(problem: ConstrainedEnergy, iterate: Iterate, steps: Steps) -> Steps:
    return showing(until(steps, _tol(iterate)), problem.state.fields)
