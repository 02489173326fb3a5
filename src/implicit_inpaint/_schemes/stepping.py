"""Loops for schemes that solve no system, and so must estimate their error from their path."""

from collections.abc import Callable

import numpy as np

from .._linalg.blocks import Blocks
from .._problems.steps import Step, Steps
from .._types import Array
from .drift import Drift

CYCLE = 24  # compiled iterations in one outer step, so that the interpreter costs them nothing


def descend(
    x: Array,
    increment: Callable[[], tuple[float | None, Array]],
    starts: Array,
    scale: Array,
    verify: Callable[[float], float] = float,
) -> Steps:
    """Repeat x ← x + Δt·F(x). `increment` returns the energy and Δt·F at the present x.

    Hole k is rows starts[k] to starts[k + 1], and its error is relative to scale[k]. A tiny Δt
    looks like rest, so the path is extrapolated a long way; `verify` may correct that estimate.
    """
    holes = Blocks.every(starts)
    drift = Drift(x, lambda change: holes.peak(change) / scale, shortest=11, most=1e5)
    _, change = increment()
    error = 1.0
    while True:
        x += change
        energy, change = increment()
        if (estimate := drift.update(x)) is not None:
            error = verify(estimate.max())
        yield Step(energy, error)


def cycles(
    x: Array,
    cycle: Callable[[Array], float | None],
    starts: Array,
    scale: Array,
    tol: float,
    verify: Callable[[Array], Array] | None = None,
) -> Steps:
    """Repeat `cycle` on the holes that still move. It changes x, and returns the energy.

    `verify` gives a second estimate for the holes whose path says that they have arrived.
    """
    every = Blocks.every(starts)
    drift = Drift(x, lambda change: every.peak(change) / scale, shortest=1, most=1e3)
    error = np.ones(len(scale))
    while True:
        holes = error > tol
        energy = cycle(holes)
        if (estimate := drift.update(x)) is not None:
            error = np.where(holes, estimate, error)
            if verify is not None and (claimed := holes & (error <= tol)).any():
                error = np.where(claimed, np.maximum(verify(claimed), error), error)
        yield Step(energy, error.max())
