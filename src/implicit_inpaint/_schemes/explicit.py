"""Forward Euler: the classic papers' scheme, kept as the reference."""

from collections.abc import Callable, Iterator

from .._linalg.blocks import Blocks
from .._types import Array
from .drift import Drift
from .task import Stage, Step, Task
from .tuning import EXPLICIT


def stage(task: Task, increment: Callable[[], tuple[float | None, Array]]) -> Stage:
    """Return the stage that steps the task's image."""
    steps = descend(task.x, increment, task.patch.starts, task.scale.min(axis=1))
    return Stage(steps, task.settings.tol or EXPLICIT)


def descend(
    x: Array,
    increment: Callable[[], tuple[float | None, Array]],
    starts: Array,
    scale: Array,
    verify: Callable[[float], float] = float,
) -> Iterator[Step]:
    """Repeat x ← x + Δt·F(x). `increment` returns the energy and Δt·F at the present x.

    Hole k is rows starts[k] to starts[k + 1], and its error is relative to scale[k]. A tiny Δt
    looks like rest, so the path is extrapolated a long way; `verify` may correct that estimate.
    """
    holes = Blocks.every(starts)
    drift = Drift(x, lambda change: holes.peak(change) / scale, shortest=11, most=1e5)
    (_, change), error = increment(), 1.0
    while True:
        x += change
        energy, change = increment()
        if (estimate := drift.update(x)) is not None:
            error = verify(estimate.max())
        yield Step(energy, error)
