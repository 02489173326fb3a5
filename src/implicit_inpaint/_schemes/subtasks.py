"""Smaller tasks made from a task: a part of it, or all of it at half the resolution."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._grid import holes
from .._grid.patch import Patch
from .._grid.runs import Runs
from .._types import Array
from .task import Task


class Part(NamedTuple):
    """Some unknowns and their rim: the `nodes` of a larger task, in the order of `patch`."""

    patch: Patch
    nodes: Array

    @classmethod
    def of(
        cls, whole: Patch, unknown: Runs, reach: int, coupling: int, walls: Runs | None = None
    ) -> "Part":
        around = whole.present.near(unknown, reach)
        patch = Patch.of(unknown, around if walls is None else around.without(walls), coupling)
        return cls(patch, whole.locate(patch.pixels))

    def task(self, whole: Task) -> Task:
        """Return a task with the present values, which count as its start."""
        missing = whole.missing[self.nodes] & (np.arange(len(self.nodes)) < self.patch.unknowns)
        u = whole.u.take(self.nodes, axis=0)
        task = Task(self.patch, u, whole.shift, missing, whole.settings)
        task.x[:] = whole.u.take(self.nodes[: len(task.x)], axis=0)
        return task


def surroundings(task: Task, band: int) -> Iterator[Part]:
    """Yield the masked pixels with a `band` of known ones, in independent batches."""
    patch = task.patch
    masked = patch.runs(task.missing)
    for batch in holes.batches(patch.present.near(masked, band), 2):
        yield Part.of(patch, batch.unknown, 1, 1)


class Halved:
    """A task on cells of two pixels a side. A cell is known if any of its pixels is."""

    def __init__(self, fine: Task) -> None:
        grid, self._fine = fine.patch.grid, fine
        self._place = np.unravel_index(fine.patch.pixels, grid.shape)
        grid = replace(grid, shape=tuple((length + 1) // 2 for length in grid.shape))
        cells = np.ravel_multi_index([x >> 1 for x in self._place], grid.shape)
        raster, cell = np.unique(cells, return_inverse=True)
        known = np.bincount(cell, ~fine.missing)
        patch = Patch.of(Runs.of(grid, raster[known == 0]), Runs.of(grid, raster), 1)
        order = np.searchsorted(raster, patch.pixels)
        sums = np.stack([np.bincount(cell, values * ~fine.missing) for values in fine.u.T], axis=1)
        u = (sums / np.maximum(known, 1)[:, None])[order]
        self.task = Task(patch, u, fine.shift, known[order] == 0, fine.settings)
        self.parent = np.argsort(order)[cell]  # each fine node's cell

    def enlarge(self) -> None:
        """Interpolate the fill linearly, into the fine task."""
        fine, coarse = self._fine, self.task
        own = self.parent[: len(fine.x)]
        fine.x[:] = centre = coarse.u[own]
        for sides, x in zip(coarse.patch.neighbours, self._place):
            fine.x[:] += (coarse.u[sides[x[: len(own)] & 1, own]] - centre) / 4
