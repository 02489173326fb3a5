"""Forward Euler: the classic papers' scheme, kept as the reference."""

from collections.abc import Callable, Iterator

from .._types import Array
from .drift import Drift
from .task import Step, Task

TOL = 5e-4


def descend(
    task: Task, increment: Callable[[Array], tuple[float | None, Array]]
) -> Iterator[Step]:
    """Repeat u ← u + Δt·F(u). `increment` returns the energy of u, and Δt·F(u) on the unknowns."""
    x = task.x
    drift = Drift(x, task.size, shortest=11)
    _, change = increment(task.u)
    while True:
        x += change
        energy, change = increment(task.u)
        yield Step(energy, drift.update(x).max())
