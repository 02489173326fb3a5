"""One hole of a plane task, on square cells of several pixels a side."""

from dataclasses import replace

import numpy as np

from .._grid.patch import Patch
from .._grid.runs import Runs
from .._linalg.jit import kernel
from .._linalg.threads import spread
from .._types import Array
from .task import Task

_SHARE = 200_000  # pixels, that one thread enlarges at a time


class Coarsened:
    """Cells lie at multiples of `factor`, wherever the hole is. One is known if any pixel is.

    Attributes
    ----------
    rim, values : the known pixels within `reach` of the hole, as a patch, and the image there.
    task : the hole on the cells. A known cell has the mean of its known pixels; with `slopes`,
        that is carried along their gradient to the cell's centre.
    """

    def __init__(self, fine: Task, hole: Runs, factor: int, reach: int, slopes: bool) -> None:
        self._fine, self._hole, self.factor, grid = fine, hole, factor, hole.grid
        known = fine.patch.present.near(hole, reach).without(fine.patch.unknown)
        self.rim = Patch.of(known[:0], known, 0)
        self.values = fine.u.take(fine.patch.nodes_of(known), axis=0)

        self._grid = replace(grid, shape=tuple(-(-length // factor) for length in grid.shape))
        given, covered = self._cells(known), self._cells(hole)
        patch = Patch.of(covered.without(given), covered | given, 2)
        first = self._cell_of(known.start)
        shift = (patch.locate(first) - first).repeat(known.lengths)  # along a run, both count on
        self._cell = self._cell_of(self.rim.pixels) + shift
        self._count = np.bincount(self._cell, minlength=patch.nodes)
        u = self.mean(self.values + self._to_centre() if slopes else self.values)
        self.task = Task(patch, u, fine.shift, self._count == 0, fine.settings)

    def mean(self, field: Array) -> Array:
        """Average a field on the `rim` over each cell. It is zero in the unknown ones."""
        sums = [np.bincount(self._cell, column, len(self._count)) for column in field.T]
        return np.stack(sums, axis=1) / np.maximum(self._count, 1)[:, None]

    def pixels_of(self, chosen: Array) -> Runs:
        """Return the hole's pixels that lie in the chosen cells."""
        (height, width), f = self._hole.grid.shape, self.factor
        cells = self.task.patch.runs(chosen)
        y, x = np.divmod(cells.start, self._grid.shape[1])
        row = np.minimum(f * y + np.arange(f)[:, None], height - 1) * width
        start, stop = row + f * x, row + np.minimum(f * (x + cells.lengths), width)
        return self._hole & Runs.union(self._hole.grid, start.ravel(), stop.ravel())

    def enlarge(self, smooth: bool) -> None:
        """Fill the fine hole by a linear spline, or by a quadratic one if it must be `smooth`."""
        f, hole, coarse = self.factor, self._hole, self.task
        t = (np.arange(f) + 0.5) / f - 0.5
        sides = np.stack([0.5 - t, 0.5 + t]) ** 2 / 2 if smooth else np.maximum([-t, t], 0)
        weights = np.stack([sides[0], 1 - sides.sum(axis=0), sides[1]], axis=1)
        y, x = np.divmod(hole.start, hole.grid.shape[1])
        first, cell = self._fine.patch.locate(hole.start), self._cell_of(hole.start)
        runs = np.stack([first, hole.lengths, coarse.patch.locate(cell), y % f, x % f], axis=1)
        spread(
            lambda part: _enlarge(part, weights, coarse.patch.neighbours, coarse.u, self._fine.u),
            np.array_split(runs, hole.size // _SHARE + 1),
        )

    def _cell_of(self, pixels: Array) -> Array:
        width, f = self._hole.grid.shape[1], self.factor
        y = pixels // width
        return y // f * self._grid.shape[1] + (pixels - y * width) // f

    def _cells(self, runs: Runs) -> Runs:
        return Runs.union(self._grid, self._cell_of(runs.start), self._cell_of(runs.stop - 1) + 1)

    def _to_centre(self) -> Array:
        own, change, f = np.arange(self.rim.nodes), np.zeros_like(self.values), self.factor
        place = np.divmod(self.rim.pixels, self._hole.grid.shape[1])
        for (before, after), x in zip(self.rim.neighbours, place):
            steps = np.maximum(1.0 * (before != own) + (after != own), 1)
            rise = self.values.take(after, axis=0) - self.values.take(before, axis=0)
            change += rise * (((f - 1) / 2 - x % f) / steps)[:, None]
        return change


@kernel
def _enlarge(runs: Array, weights: Array, neighbours: Array, coarse: Array, fine: Array) -> None:
    up, down, left, right = neighbours[0, 0], neighbours[0, 1], neighbours[1, 0], neighbours[1, 1]
    for run in range(len(runs)):
        wy = weights[runs[run, 3]]
        for c in range(fine.shape[1]):
            cell, phase, a, b, d = left[runs[run, 2]], runs[run, 4], 0.0, 0.0, 0.0
            due, after = 3, np.uint32(runs[run, 2])  # a, b and d are three columns of cells
            for i in range(runs[run, 0], runs[run, 0] + runs[run, 1]):
                for _ in range(due):
                    a, b = b, d
                    d = wy[0] * coarse[up[cell], c] + wy[1] * coarse[cell, c]
                    d += wy[2] * coarse[down[cell], c]
                    cell, after = after, right[after]
                fine[i, c] = b + weights[phase, 0] * (a - b) + weights[phase, 2] * (d - b)
                due, phase = (1, 0) if phase + 1 == len(weights) else (0, phase + 1)
