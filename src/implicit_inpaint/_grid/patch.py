"""Some holes and their rim, numbered, with a table of neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from .._linalg.jit import kernel
from .._linalg.splines import Lattice
from .._linalg.types import Array
from .runs import Grid, Runs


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
    def of(cls, unknown: Runs, raster: Array, coupling: int) -> Patch:
        """Number the pixels of `raster`, which is sorted and includes `unknown`.

        Unknowns within `coupling` of each other count as one hole.
        """
        grid = unknown.grid
        hole = unknown.label(coupling)
        starts = np.append(0, np.cumsum(np.bincount(hole, unknown.lengths))).astype(np.int64)
        by_hole = unknown[np.argsort(hole, kind="stable")]
        pixels = np.empty(len(raster), np.int64)
        node = _number(raster, np.searchsorted(raster, by_hole.start), by_hole.lengths, pixels)
        neighbours = np.empty((len(grid.shape), 2, len(raster)), np.uint32)
        for axis, length in enumerate(grid.shape):
            stride = prod(grid.shape[axis + 1 :])
            _link(raster, node, stride, length, grid.periodic[axis], neighbours[axis])
        return cls(grid, pixels, starts, neighbours)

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
        return np.diff(self.starts)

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
            reached = np.logical_or.reduce([_widen(sides, reached) for sides in self.neighbours])
        return reached

    def members(self, holes: Array | None = None) -> Array:
        """Return which unknowns belong to the chosen holes, by default to any."""
        return np.ones(self.unknowns, bool) if holes is None else np.repeat(holes, self.sizes)

    def rms(self, values: Array) -> Array:
        """Return each hole's root mean square of one value per unknown."""
        return np.sqrt(np.add.reduceat(values**2, self.starts[:-1]) / self.sizes)

    def grow(self, per_hole: Array, rings: int = 1) -> Array:
        """Give each node the largest value of the holes within `rings` along every axis, or 0."""
        values = np.zeros(self.nodes, per_hole.dtype)
        values[: self.unknowns] = np.repeat(per_hole, self.sizes)
        for _ in range(rings * per_hole.any()):
            for sides in self.neighbours:
                values = _widen(sides, values)
        return values


@kernel
def _widen(sides: Array, values: Array) -> Array:
    out = np.empty_like(values)
    for i in range(len(values)):
        out[i] = np.maximum(values[i], np.maximum(values[sides[0, i]], values[sides[1, i]]))
    return out


@kernel
def _number(raster: Array, first: Array, lengths: Array, pixels: Array) -> Array:
    """Number the given runs of `raster`, then the rest; write the pixels in that order."""
    node = np.full(len(raster), -1, np.int32)
    count = 0
    for run in range(len(first)):
        for k in range(first[run], first[run] + lengths[run]):
            node[k] = count
            count += 1
    for k in range(len(raster)):
        if node[k] < 0:
            node[k] = count
            count += 1
        pixels[node[k]] = raster[k]
    return node


@kernel
def _link(raster: Array, node: Array, stride: int, length: int, periodic: bool, out: Array) -> None:
    """Fill one axis of the neighbour table, by walking two cursors along the sorted pixels."""
    for i in range(len(raster)):
        out[0, i] = out[1, i] = i
    ahead = end = 0
    for k in range(len(raster)):
        if raster[k] >= end:
            end = (raster[k] // (stride * length) + 1) * stride * length
        wanted = raster[k] + stride
        if wanted < end:
            while ahead < len(raster) - 1 and raster[ahead] < wanted:
                ahead += 1
            found = ahead
        elif periodic:
            wanted -= stride * length
            found, above = 0, k
            while found < above:
                middle = (found + above) // 2
                found, above = (middle + 1, above) if raster[middle] < wanted else (found, middle)
        else:
            continue
        if raster[found] == wanted:
            out[1, node[k]], out[0, node[found]] = node[found], node[k]
