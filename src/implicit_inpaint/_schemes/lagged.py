"""The lagged-diffusivity fixed point, with safeguarded Anderson acceleration."""

from collections.abc import Callable

import numpy as np

from .._linalg.blocks import Blocks
from .._problems.convex import Convex
from .._problems.steps import Step, Steps
from .._types import Array
from .anderson import Anderson
from .drift import Drift

REDUCTION = 0.1  # every CG iterate lowers the energy, so rough solves are safe


def lagged_steps(
    problem: Convex, tol: float, accelerate: bool, verify: Callable[[Array], Array] | None = None
) -> Steps:
    """Freeze the diffusivity, solve, repeat. The energy never rises.

    An Anderson step is kept, hole by hole, only if it ends below the plain step. These steps are
    tiny long before convergence, so the error is estimated from the path. When that estimate
    meets `tol`, `verify` gives a second one for those holes, which has the last word.
    """
    x = problem.x
    every = Blocks.every(problem.starts)
    blocks = every
    energy = problem.evaluate(every.chosen)
    error = np.ones(len(problem.scale))
    anderson = Anderson(len(energy)) if accelerate else None
    drift = Drift(x, lambda change: every.peak(change) / problem.scale, shortest=3)
    while True:
        holes = blocks.chosen
        solution = problem.lagged_step(holes, REDUCTION)
        blocks.combine(1.0, solution.x, 1.0, x)
        energy[holes] = problem.evaluate(holes)[holes]
        if anderson and (jump := anderson.extrapolate(blocks, x, solution.x)) is not None:
            _try(problem, blocks, jump, energy)
        problem.publish()
        if (estimate := drift.update(x)) is not None:
            error = np.where(holes, estimate, error)
            if verify is not None and (claimed := holes & (error <= tol)).any():
                error = np.where(claimed, verify(claimed), error)
        blocks = blocks.only(error > tol)
        yield Step(energy.sum(), error.max(), solution.krylov)


def _try(problem: Convex, blocks: Blocks, jump: Array, energy: Array) -> None:
    before = problem.x.copy()
    blocks.combine(1.0, jump, 1.0, problem.x)
    trial = problem.evaluate(blocks.chosen)
    lower = blocks.chosen & (trial < energy)
    energy[lower] = trial[lower]
    if (worse := blocks.only(~lower)).chosen.any():
        worse.combine(1.0, before, 0.0, problem.x)
        problem.evaluate(worse.chosen)
