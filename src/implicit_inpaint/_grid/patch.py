"""Some holes and their rim, numbered, with a table of neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._linalg.jit import kernel
from .._linalg.splines import Lattice
from .._types import Array
from .runs import Grid, Runs, moves


@dataclass(frozen=True)
class Patch:
    """The nodes that a model works on: first the unknowns, hole by hole, then the known rim.

    Borders, `exclude` and `periodic` are settled here. Where a node has no neighbour, the table
    names the node itself, so any difference across that wall is zero: a Neumann boundary.

    Attributes
    ----------
    pixels : each node's flat index in the grid.
    starts : hole k is nodes starts[k] to starts[k + 1]. No stencil joins two holes.
    neighbours : neighbours[axis, side, node], where side 0 is before and 1 after.
    """

    grid: Grid
    pixels: Array
    starts: Array
    neighbours: Array

    @classmethod
    def of(cls, unknown: Runs, present: Runs, coupling: int) -> Patch:
        """Number the pixels that are `present`, which include `unknown`.

        Unknowns within `coupling` of each other count as one hole.
        """
        grid, hole, rim = unknown.grid, unknown.label(coupling), present.without(unknown)
        starts = np.zeros(hole.max(initial=-1) + 2, np.int64)
        starts[1:] = np.bincount(hole, unknown.lengths).cumsum()
        by_hole = unknown[hole.argsort(kind="stable")]
        start = np.concatenate([by_hole.start, rim.start])
        lengths = np.concatenate([by_hole.lengths, rim.lengths])
        ends, order = lengths.cumsum(), start.argsort(kind="stable")
        pixels = np.empty(ends[-1] if len(ends) else 0, np.int64)
        neighbours = np.empty((len(grid.shape), 2, len(pixels)), np.uint32)
        runs = start[order], (start + lengths)[order], (ends - lengths)[order]
        _link(*runs, moves(grid), pixels, neighbours)
        return cls(grid, pixels, starts, neighbours)

    @cached_property
    def index(self) -> tuple[Runs, Array]:
        """The nodes as sorted runs, and the number of the first node in each."""
        holes, rim = (Runs.of(self.grid, part) for part in np.split(self.pixels, [self.unknowns]))
        runs = Runs(self.grid, np.append(holes.start, rim.start), np.append(holes.stop, rim.stop))
        order = runs.start.argsort(kind="stable")
        return runs[order], (runs.lengths.cumsum() - runs.lengths)[order]

    @cached_property
    def present(self) -> Runs:
        runs = self.index[0]
        return Runs.union(self.grid, runs.start, runs.stop)

    @cached_property
    def unknown(self) -> Runs:
        runs, first = self.index
        return runs[first < self.unknowns]

    def nodes_of(self, runs: Runs) -> Array:
        """Return the nodes of runs that are each wholly known or wholly unknown."""
        first = self.locate(runs.start)
        return Runs(self.grid, first, first + runs.lengths).pixels()

    def locate(self, pixels: Array) -> Array:
        """Return the node at each of these pixels, which must be present."""
        runs, first = self.index
        return pixels + (first - runs.start)[runs.start.searchsorted(pixels, "right") - 1]

    def runs(self, chosen: Array) -> Runs:
        """Return the pixels of the chosen nodes, which may be given for the unknowns only."""
        return Runs.of(self.grid, np.sort(self.pixels[: len(chosen)][chosen], kind="stable"))

    def hole(self, k: int) -> Runs:
        return Runs.of(self.grid, self.pixels[self.starts[k] : self.starts[k + 1]])

    @property
    def unknowns(self) -> int:
        return int(self.starts[-1])

    @property
    def nodes(self) -> int:
        return len(self.pixels)

    @property
    def holes(self) -> int:
        return len(self.starts) - 1

    @property
    def ndim(self) -> int:
        return len(self.grid.shape)

    @cached_property
    def sizes(self) -> Array:
        """The number of unknowns in each hole."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def owner(self) -> Array:
        """The hole that each node is in or beside, diagonally too; −1 for the rest."""
        return self.grow(np.arange(1, self.holes + 1)) - 1

    @property
    def lattice(self) -> Lattice:
        grid = self.grid
        return Lattice(self.pixels[: self.unknowns], grid.shape, grid.spacing, grid.periodic)

    def within(self, steps: int) -> Array:
        """Return which nodes lie at most `steps` faces from an unknown."""
        reached = np.arange(self.nodes) < self.unknowns
        for _ in range(steps):
            reached = reached | reached[self.neighbours].any(axis=(0, 1))
        return reached

    def members(self, holes: Array | None = None) -> Array:
        """Return which unknowns belong to the chosen holes, by default to any."""
        return np.ones(self.unknowns, bool) if holes is None else holes.repeat(self.sizes)

    def rms(self, values: Array) -> Array:
        """Return each hole's root mean square of one value per unknown."""
        return np.sqrt(np.add.reduceat(values**2, self.starts[:-1]) / self.sizes)

    def grow(self, per_hole: Array, rings: int = 1) -> Array:
        """Give each node the largest value of the holes within `rings` along every axis, or 0."""
        values = np.zeros((2, self.nodes))
        values[0, : self.unknowns] = per_hole.repeat(self.sizes)
        passes = self.ndim * rings * int(per_hole.any())
        _widen(self.neighbours, passes, values)
        return values[passes % 2].astype(per_hole.dtype, copy=False)


@kernel
def _widen(neighbours: Array, passes: int, values: Array) -> None:
    for k in range(passes):
        sides, old, new = neighbours[k % len(neighbours)], values[k % 2], values[1 - k % 2]
        for i in range(len(old)):
            if old[i] > 0:
                for j in np.uint32(i), sides[0, i], sides[1, i]:
                    new[j] = old[i] if old[i] > new[j] else new[j]


@kernel
def _link(start: Array, stop: Array, node: Array, moves: Array, pixels: Array, out: Array) -> None:
    """Fill the neighbour table, by laying the sorted runs over shifted copies of themselves."""
    for a in range(len(start)):
        for i in range(np.uint64(node[a]), np.uint64(node[a] + stop[a] - start[a])):
            pixels[i] = start[a] - node[a] + np.int64(i)
    for axis in range(len(out)):
        for i in range(len(pixels)):
            out[axis, 0, i] = out[axis, 1, i] = i
    for move in range(len(moves)):
        axis, offset, block, first, end = moves[move, 0], moves[move, 1], moves[move, 2], 0, 0
        before, after = out[axis, 0], out[axis, 1]
        for a in range(len(start)):
            if start[a] >= end:
                end = (start[a] // block + 1) * block
            low, high = max(start[a] + offset, end - block), min(stop[a] + offset, end)
            for b in range(first, len(start) if low < high else 0):
                if start[b] >= high:
                    break
                first, tail, head = b, node[a] - start[a] - offset, node[b] - start[b]
                for pixel in range(max(low, start[b]), min(high, stop[b])):
                    after[np.uint64(tail + pixel)] = head + pixel
                    before[np.uint64(head + pixel)] = tail + pixel
