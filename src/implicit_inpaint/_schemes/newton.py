"""The primal-dual Newton method of Chan, Golub and Mulet, with a line search."""

from functools import reduce
from itertools import islice

import numpy as np

from .._linalg.blocks import Blocks
from .._linalg.krylov import Solution, Statistics
from .._problems.convex import ROUNDING, PrimalDual
from .._problems.steps import Step, Steps
from .._types import Array

REDUCTION = 0.1  # of the residual, in each linear solve
_HALVINGS = 30
_LARGE, _FEW = 50_000, 0.25  # unknowns, and the part of them that counts as few
_LOCAL_STEPS = 30


def newton_steps(problem: PrimalDual, tol: float) -> Steps:
    """Step each hole until both its Newton step and its `error_bound` are below `tol`.

    Near the minimiser a Newton step is the error itself. The bound covers what an inexact solve,
    or a dual field that lags behind, would hide.

    The last pixels to settle are few, and lie on strong edges. In a large problem each step is
    followed by Newton's method on those pixels alone (nonlinear elimination), so that they
    neither hold up the line search nor cost a solve over the whole hole.
    """
    blocks = Blocks.every(problem.starts)
    energy = problem.evaluate(blocks.chosen)
    error = np.ones(len(problem.scale))
    while True:
        holes = blocks.chosen
        step, krylov, _ = advance(problem, holes, energy, tol * 1e-7)
        if (restless := _restless(problem, holes, step, tol)) is not None:
            krylov = krylov.then(_settle(problem, restless, tol))
            energy[holes] = problem.evaluate(holes)[holes]
        problem.publish()
        size = np.maximum(blocks.peak(step), blocks.peak(problem.error_bound(holes)))
        error[holes] = (size / problem.scale)[holes]
        blocks = blocks.only(error > tol)
        yield Step(energy.sum(), error.max(), krylov)


def advance(problem: PrimalDual, holes: Array, energy: Array, accuracy: float) -> Solution:
    """Take one step from a point of the given `energy`, which is updated."""
    solution = problem.newton_step(holes, accuracy, REDUCTION)
    problem.advance_dual(holes, solution.x)
    _search(problem, Blocks(problem.starts, holes), solution.x, energy)
    return solution


def _restless(problem: PrimalDual, holes: Array, step: Array, tol: float) -> Array | None:
    """Return the surroundings of the unknowns that are furthest from rest, if they are few."""
    sizes = np.diff(problem.starts)
    if sizes[holes].sum() < _LARGE:
        return None
    few = _FEW * sizes[holes].sum()
    limit = np.repeat(tol * problem.scale, sizes)
    moved = reduce(np.maximum, np.abs(step[: len(limit)]).T)
    for chosen in (
        np.maximum(moved, problem.error_bound(holes)) > limit,
        moved > limit,
        moved > 10 * limit,
    ):
        if 0 < chosen.sum() < few / 4 and (near := problem.near(chosen)).sum() < few:
            return near
    return None


def _settle(problem: PrimalDual, chosen: Array, tol: float) -> Statistics:
    """Minimise over the chosen unknowns; return the Krylov iterations that it took."""
    krylov = Statistics()
    with problem.only(chosen) as part:
        for step in islice(newton_steps(part, tol), _LOCAL_STEPS):
            krylov = krylov.then(step.krylov)
            if step.residual <= tol:
                break
    return krylov


def distance(problem: PrimalDual, holes: Array, tol: float) -> Array:
    """Estimate how far each hole is from the minimiser: twice the length of Newton's step."""
    problem.reset_dual(holes)
    solution = problem.newton_step(holes, tol / 8, 0.01)
    size = Blocks(problem.starts, holes).peak(solution.x) / problem.scale
    return np.maximum(2 * size, tol / 8 * solution.error)


def _search(problem: PrimalDual, blocks: Blocks, step: Array, energy: Array) -> None:
    """Take the step, and halve it in each hole until `energy`, which is updated, has not risen."""
    blocks.combine(1.0, step, 1.0, problem.x)
    for halving in range(1, _HALVINGS + 1):
        trial = problem.evaluate(blocks.chosen)
        lower = blocks.chosen & (trial <= energy + ROUNDING * np.abs(energy))
        energy[lower] = trial[lower]
        blocks = blocks.only(~lower)
        if not blocks.chosen.any():
            return
        blocks.combine(-(0.5**halving), step, 1.0, problem.x)
    problem.evaluate(blocks.chosen)
