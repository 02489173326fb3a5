"""Sorting the masked pixels into independent problems."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from .runs import Runs

# Unknowns in one batch: enough to hide the interpreter's overhead, few enough to stay in cache.
_SMALLEST, _LARGEST = 5_000, 30_000


def batches(unknown: Runs, reach: int) -> list[Runs]:
    """Split into sets that lie more than `reach` apart, the largest first.

    The split does not depend on the number of threads, so neither does any result.
    """
    if not len(unknown.start):
        return []
    cluster = unknown.label(reach)
    sizes = np.bincount(cluster, unknown.lengths)
    target = np.clip(sizes.sum() / 4, _SMALLEST, _LARGEST)
    batch = ((np.cumsum(sizes) - sizes / 2) // target).astype(np.int64)[cluster]
    order = np.argsort(batch, kind="stable")
    parts = [unknown[part] for part in np.split(order, np.flatnonzero(np.diff(batch[order])) + 1)]
    return sorted(parts, key=lambda part: -part.lengths.sum())


def stranded(unknown: Runs, known: Callable[[Array], Array]) -> Array:
    """Return which runs belong to a hole that touches no pixel that is `known`."""
    pixels = unknown.pixels()
    touches = np.zeros(len(pixels), bool)
    for axis in range(len(unknown.grid.shape)):
        for side in (-1, 1):
            beside, inside = unknown.grid.step(pixels, axis, side)
            touches[inside] |= known(beside[inside])
    hole = unknown.label()
    return np.bincount(np.repeat(hole, unknown.lengths), touches)[hole] == 0
