"""Sorting the masked pixels into independent problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from .runs import Runs

# Unknowns in one batch: enough to hide the interpreter's overhead, few enough to stay in cache.
SMALLEST = 5_000
LARGEST = 30_000

Test = Callable[[Array], Array]  # of flat indices


class Batch(NamedTuple):
    """Unknowns to solve for together, and how far round them to read.

    A piece of a larger hole answers only for its `core`. The hole's next pixels are `walls`.
    """

    unknown: Runs
    reach: int
    core: Runs | None = None
    walls: Runs | None = None
    cost: float = 1.0  # its memory, over that of solving for every pixel


def batches(unknown: Runs, reach: int, smallest: int = SMALLEST) -> list[Batch]:
    """Split into sets that lie more than `reach` apart. A large cluster is a batch of its own.

    The split does not depend on the number of threads, so neither does any result.
    """
    if not len(unknown):
        return []
    if unknown.size <= smallest:
        return [Batch(unknown, reach)]
    cluster = unknown.label(reach)
    sizes = np.bincount(cluster, unknown.lengths)
    small = sizes <= LARGEST
    work = sizes[small] + reach**2  # a speck's rim takes longer than the speck
    target = min(max(work.sum() / 4, smallest), LARGEST)
    batch = -1 - np.arange(len(sizes))
    batch[small] = (work.cumsum() - work / 2) // target
    return [Batch(part, reach) for _, part in unknown.grouped(batch[cluster])]


def stranded(unknown: Runs, known: Test) -> Array:
    """Return which runs belong to a hole that touches no pixel that is `known`."""
    pixels = unknown.pixels()
    touches = np.zeros(len(pixels), bool)
    for axis in range(len(unknown.grid.shape)):
        for side in (-1, 1):
            beside, inside = unknown.grid.step(pixels, axis, side)
            touches[inside] |= known(beside[inside])
    hole = unknown.label()
    return np.bincount(np.repeat(hole, unknown.lengths), touches)[hole] == 0
