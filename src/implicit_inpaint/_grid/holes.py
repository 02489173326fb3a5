"""Sorting the masked pixels into independent problems."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._types import Array
from .runs import Runs

# Unknowns in one batch: enough to hide the interpreter's overhead, few enough to stay in cache.
_SMALLEST, _LARGEST = 5_000, 30_000
_SPECK = 64  # pixels in a set of holes
_DIVIDED = 64_000  # pixels, with the rim, above which a thin hole may be solved in pieces
_DEPTHS = (3, 6, 12, 24, 36)  # from rim to centre, that count as thin
_OVERLAP = 3  # depths

Test = Callable[[Array], Array]  # of flat indices


class Batch(NamedTuple):
    """Unknowns to solve for together.

    A piece of a larger hole answers only for its `core`. The hole's next pixels are `walls`.
    In a batch of `specks`, every hole is small, and so is all that lies within reach of it.
    """

    unknown: Runs
    core: Runs | None = None
    walls: Runs | None = None
    specks: bool = False


def batches(unknown: Runs, reach: int, divisible: Test | None = None) -> list[Batch]:
    """Split into sets that lie more than `reach` apart, the largest first.

    With `divisible`, which must hold all round it, a long thin hole is cut into pieces that
    overlap, and specks are set apart. The split does not depend on the number of threads, so
    neither does any result.
    """
    if not len(unknown.start):
        return []
    cluster = unknown.label(reach)
    sizes = np.bincount(cluster, unknown.lengths)
    specks = (sizes <= _SPECK) & (divisible is not None)
    if len(sizes) == 1 and sizes[0] <= _LARGEST:
        return [Batch(unknown, specks=bool(specks[0]))]
    batch = -1 - np.arange(len(sizes))  # a large set gets a batch of its own
    for odd, chosen in enumerate([~specks & (sizes <= _LARGEST), specks]):
        work = sizes[chosen] + reach**2  # a speck's rim takes longer than the speck
        target = min(max(work.sum() / 4, _SMALLEST * (1 + 2 * odd)), _LARGEST)
        batch[chosen] = 2 * ((work.cumsum() - work / 2) // target) + odd
    found: list[Batch] = []
    for number, part in unknown.grouped(batch[cluster]):
        if number < 0 and divisible:
            found += _pieces(part, reach, divisible)
        else:
            found.append(Batch(part, specks=number >= 0 and number % 2 == 1))
    return sorted(found, key=lambda part: -part.unknown.size)


def _pieces(hole: Runs, reach: int, divisible: Test) -> Iterator[Batch]:
    """What one part of a thin hole does to another dies away within a few times its depth."""
    count, rim = -(-hole.dilate(reach, reach).size // _DIVIDED), hole.dilate(1, 1).without(hole)
    if count < 2 or not divisible(rim.pixels()).all() or not (depth := _depth(hole, rim)):
        yield Batch(hole)
        return
    margin, todo = _OVERLAP * depth + reach, [(hole, hole, count)]
    while todo:
        core, around, count = todo.pop()
        halves = _halves(core, 5 * margin) if count > 1 else []
        for half in halves:
            share = round(count * half.size / core.size)
            todo.append((half, around.near(half, margin + reach), share))
        if not halves:
            unknown = around.near(core, margin)
            yield Batch(unknown, core, around.without(unknown))


def _depth(hole: Runs, rim: Runs) -> int | None:
    """Return how far from the rim the hole goes, apart from knots, which go a little further."""
    for depth in _DEPTHS:
        near = rim.dilate(depth, depth)
        knots = hole.without(near)
        if knots.size < 0.02 * hole.size and not knots.without(near.dilate(depth, depth)).size:
            return depth
    return None


def _halves(runs: Runs, shortest: int) -> list[Runs]:
    """Cut across the middle of the longest side, unless that is too short."""
    first, last = (np.unravel_index(p, runs.grid.shape) for p in (runs.start, runs.stop - 1))
    low, high = np.min(first, axis=1), np.max(last, axis=1) + 1
    axis = int(np.argmax(high - low))
    if high[axis] - low[axis] < shortest:
        return []
    middle = (low[axis] + high[axis]) // 2
    before = middle - first[axis] if axis == len(low) - 1 else (first[axis] < middle) * runs.lengths
    cut = runs.start + np.clip(before, 0, runs.lengths)
    halves = Runs(runs.grid, runs.start, cut), Runs(runs.grid, cut, runs.stop)
    return [half[half.lengths > 0] for half in halves]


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
