"""Forward Euler: the classic papers' scheme, kept as the reference."""

from collections.abc import Callable, Iterator

import numpy as np

from .._linalg.blocks import Blocks
from .._types import Array
from .drift import Drift
from .task import Stage, Step, Task

TOL = 5e-4


def stage(task: Task, increment: Callable[[], tuple[float | None, Array]]) -> Stage:
    """Return the stage that steps the task's image."""
    steps = descend(task.x, increment, task.patch.starts, task.scale.min(axis=1))
    return Stage(steps, task.settings.tol or TOL)


def descend(
    x: Array, increment: Callable[[], tuple[float | None, Array]], starts: Array, scale: Array
) -> Iterator[Step]:
    """Repeat x ← x + Δt·F(x). `increment` returns the energy and Δt·F at the present x.

    Hole k is rows starts[k] to starts[k + 1], and its error is relative to scale[k].
    """
    holes = Blocks(starts, np.ones(len(scale), bool))
    drift = Drift(x, lambda change: holes.peak(change) / scale, shortest=11)
    _, change = increment()
    while True:
        x += change
        energy, change = increment()
        drift.update(x)
        yield Step(energy, drift.error.max())
