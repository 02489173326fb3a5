"""Choosing which gaps to fill: the near, the small or the enclosed."""

from math import floor, sqrt
from typing import NamedTuple

import numpy as np

from .._types import Array
from .runs import Runs

_SLACK = 1 + 1e-12  # so that a cell at just the distance is not lost to rounding


class Choice(NamedTuple):
    """The keywords of `inpaint` of the same names."""

    max_distance: float | None = None
    max_area: int | None = None
    enclosed: bool = False

    def of(self, masked: Runs, known: Runs) -> Runs:
        """Return the masked cells to fill."""
        if (self.max_area or self.enclosed) and len(masked.start):
            gap = masked.label()
            wanted = np.bincount(gap, masked.lengths) <= (self.max_area or np.inf)
            if self.enclosed:
                wanted[gap[_at_border(masked)]] = False
            masked = masked[wanted[gap]]
        if self.max_distance is not None and len(masked.start):
            masked = masked & _ball(known, 0, (self.max_distance * _SLACK) ** 2)
        return masked


EVERY_GAP = Choice()


def _at_border(runs: Runs) -> Array:
    grid = runs.grid
    touches = np.zeros(len(runs.start), bool)
    first, last = (np.unravel_index(p, grid.shape) for p in (runs.start, runs.stop - 1))
    for low, high, length, periodic in zip(first, last, grid.shape, grid.periodic):
        if length > 1 and not periodic:
            touches |= (low == 0) | (high == length - 1)
    return touches


def _ball(runs: Runs, axis: int, square: float) -> Runs:
    """Grow by a ball in the axes from `axis` on, as a union of shifted balls in the later ones."""
    grid = runs.grid
    h = grid.spacing[axis]
    length = grid.shape[axis]
    reach = min(floor(sqrt(max(square, 0)) / h), length - 1)
    if axis == len(grid.shape) - 1:
        return runs.with_shifted(runs, axis, [(-reach, reach)])
    grown = runs
    for step in range(reach + 1):
        layer = _ball(runs, axis + 1, square - (step * h) ** 2)
        grown = grown.with_shifted(layer, axis, [(step, step), (-step, -step)])
    return grown
