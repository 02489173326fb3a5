"""Some holes and their rim, numbered, with a table of neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._linalg.splines import Lattice
from .._native import kernels
from .._types import Array
from .grid import Grid, forward_steps
from .runs import Runs, ranges


@dataclass(frozen=True)
class Mesh:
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
    def of(cls, unknown: Runs, present: Runs, coupling: int) -> Mesh:
        """Number the pixels that are `present`, which include `unknown`.

        Unknowns within `coupling` of each other count as one hole.
        """
        grid = unknown.grid
        hole = unknown.label(coupling)
        starts = np.zeros(hole.max(initial=-1) + 2, np.int64)
        starts[1:] = np.bincount(hole, unknown.lengths).cumsum()

        by_hole = unknown[hole.argsort(kind="stable")]
        rim = present.without(unknown)
        runs = Runs(grid, *map(np.concatenate, zip(by_hole.ends, rim.ends)))
        order = runs.start.argsort(kind="stable")
        first = runs.offsets[order]
        runs = runs[order]

        pixels = np.empty(runs.size, np.int64)
        neighbours = np.empty((len(grid.shape), 2, len(pixels)), np.int32)
        steps = forward_steps(grid.shape, grid.periodic)
        kernels.link_nodes(runs.ends, first, steps, pixels, neighbours)
        return cls(grid, pixels, starts, neighbours)

    @cached_property
    def place(self) -> tuple[Array, ...]:
        """Each node's index along each axis."""
        return np.unravel_index(self.pixels, self.grid.shape)

    @cached_property
    def lengths(self) -> Array:
        """The distances to the neighbours, in their shape. On an even grid, (axes, 1, 1)."""
        if self.grid.metric is None:
            return np.reshape(self.grid.spacing, (-1, 1, 1)).astype(float)
        return self.grid.metric.lengths(self.place)

    @property
    def volumes(self) -> Array | None:
        """The volume of each node's cell, unless they are all alike."""
        return self._finite_volumes[0]

    @property
    def conductances(self) -> Array:
        """The area of each face over the distance across it, in the shape of `lengths`."""
        return self._finite_volumes[1]

    @cached_property
    def _finite_volumes(self) -> tuple[Array | None, Array]:
        if self.grid.metric is None:
            return None, self.lengths**-2
        return self.grid.metric.finite_volumes(self.place)

    @cached_property
    def index(self) -> tuple[Runs, Array]:
        """The nodes as sorted runs, and the number of the first node in each."""
        holes, rim = (Runs.of(self.grid, part) for part in np.split(self.pixels, [self.unknowns]))
        runs = Runs(self.grid, np.append(holes.start, rim.start), np.append(holes.stop, rim.stop))
        order = runs.start.argsort(kind="stable")
        return runs[order], runs.offsets[order]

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
        return ranges(first, first + runs.lengths)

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
        spacing = grid.spacing
        if grid.metric is not None:
            spacing = tuple(np.median(self.lengths[:, :, : self.unknowns], axis=(1, 2)).tolist())
        return Lattice(self.pixels[: self.unknowns], grid.shape, spacing, grid.periodic)

    @cached_property
    def distortion(self) -> float:
        """The factor by which the shape of the unknowns' cells varies: 1 on an even grid."""
        if self.grid.metric is None or self.ndim == 1:
            return 1.0
        widths = self.lengths[:, :, : self.unknowns].mean(axis=1)
        ratios = widths[1:] / widths[0]
        return float((ratios.max(axis=1) / ratios.min(axis=1)).max())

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
        values = np.zeros(self.nodes)
        if per_hole.any():
            values[: self.unknowns] = per_hole.repeat(self.sizes)
            kernels.widen(self.neighbours, rings, values)
        return values.astype(per_hole.dtype, copy=False)
