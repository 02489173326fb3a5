"""A grid cut into tiles, and which holes must be solved across their seams."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from .._grid.gaps import Choice
from .._grid.grid import Grid
from .._grid.runs import Runs
from .._models.base import Footprint
from .._types import Array

Tile = tuple[int, ...]
Plan = dict[Tile, dict[Tile, Runs]]  # for each tile that leads a solve, what it needs of each tile


class Survey(NamedTuple):
    """What one tile of a mask tells the planner."""

    seam: Runs  # the holes that may depend on another tile
    any_known: bool


class Outline(NamedTuple):
    """One tile of a mask, whole."""

    masked: Runs
    known: Runs

    @property
    def any_known(self) -> bool:
        return bool(len(self.known.start))


@dataclass(frozen=True)
class Tiling:
    """Tile i along axis a runs from edges[a][i] to edges[a][i + 1].

    A hole, here, is all the masked pixels that the model's `footprint` links. None may have more
    than `limit` pixels.
    """

    grid: Grid
    edges: tuple[Array, ...]
    footprint: Footprint
    limit: int

    @property
    def counts(self) -> Tile:
        return tuple(len(edges) - 1 for edges in self.edges)

    def holes(self, tile: Tile, mask: Array) -> Runs:
        """Return the unknowns of a tile with this mask, as runs of the whole grid."""
        return self.runs(tile, np.ones_like(mask) if self.footprint.band is None else mask)

    def runs(self, tile: Tile, flags: Array) -> Runs:
        local = Runs.where(Grid(flags.shape, (), ()), flags)
        place = np.unravel_index(local.start, flags.shape)
        shifted = [x + edges[i] for x, edges, i in zip(place, self.edges, tile)]
        start = np.asarray(np.ravel_multi_index(shifted, self.grid.shape))
        return Runs(self.grid, start, start + local.lengths)

    def flags(self, tile: Tile, slices: tuple[int, ...], parts: list[Runs | None]) -> Array:
        """Undo `runs`, for each of some slices."""
        shape = [edges[i + 1] - edges[i] for edges, i in zip(self.edges, tile)]
        steps = np.zeros((len(parts), prod(shape) + 1), np.int8)
        for own, runs in zip(steps, parts):
            if runs is not None:
                start = np.ravel_multi_index(self.locate(tile, runs.start)[1], shape)
                own[start] = 1
                own[start + runs.lengths] -= 1
        return steps[:, :-1].cumsum(axis=1, dtype=np.int8).view(bool).reshape(*slices, *shape)

    def left_out(self, choice: Choice, outlines: list[Outline]) -> dict[Tile, Runs]:
        masked, known = (self._union(parts) for parts in zip(*outlines))
        return self._cut(masked.without(choice.of(masked, known)))

    def _union(self, parts: Iterable[Runs]) -> Runs:
        return Runs.union(self.grid, *np.concatenate([(p.start, p.stop) for p in parts], axis=1))

    def with_rim(self, holes: Runs) -> Runs:
        reach = self.footprint.reach + (self.footprint.band or 0)
        return holes.dilate(max(reach, 1), max(reach, 1))

    def locate(self, tile: Tile, pixels: Array) -> tuple[Array, tuple[Array, ...]]:
        """Return which pixels lie in a tile, and their coordinates there."""
        place = np.unravel_index(pixels, self.grid.shape)
        inside = np.ones(len(pixels), bool)
        for x, edges, i in zip(place, self.edges, tile):
            inside &= (edges[i] <= x) & (x < edges[i + 1])
        return inside, tuple(x[inside] - edges[i] for x, edges, i in zip(place, self.edges, tile))

    def survey(self, tile: Tile, mask: Array, known: Array) -> Survey:
        holes = self.holes(tile, mask)
        label = self._label(holes)
        near = np.zeros(len(holes.start), bool)
        first, last = (np.unravel_index(p, self.grid.shape) for p in (holes.start, holes.stop - 1))
        for axis, (edges, i, count) in enumerate(zip(self.edges, tile, self.counts)):
            wraps = self.grid.periodic[axis] and count > 1
            if wraps or i > 0:
                near |= first[axis] < edges[i] + self._link
            if wraps or i < count - 1:
                near |= last[axis] >= edges[i + 1] - self._link
        return Survey(holes[np.isin(label, label[near])], bool(known.any()))

    def plan(self, surveys: list[Survey]) -> Plan:
        """Join the holes across the seams. Each is led by the tile of its first pixel."""
        holes = self._union(survey.seam for survey in surveys)
        label = self._label(holes)
        leader = self._tiles(holes.start[np.unique(label, return_index=True)[1]])[label]
        parts = self._by_tile(holes, leader).items()
        return {tile: self._cut(self.with_rim(part)) for tile, part in parts}

    @property
    def _link(self) -> int:
        """Masked pixels further apart than this are independent."""
        return max(self.footprint.reach, 1) + 2 * (self.footprint.band or 0)

    def _label(self, holes: Runs) -> Array:
        label = holes.label(self._link) if len(holes.start) else holes.start
        sizes = np.bincount(label, holes.lengths)
        if sizes.max(initial=0) > self.limit:
            place = np.unravel_index(holes.start[label == sizes.argmax()][0], self.grid.shape)
            raise ValueError(
                f"the hole at {tuple(map(int, place))} is too large for one task: it has at least "
                f"{int(sizes.max()):,} pixels, counting holes up to {self._link} pixels apart as "
                f"one, and the limit is {self.limit:,}. Fill less, with max_distance, max_area, "
                "enclosed or exclude; or, if there is memory for it, raise the limit with "
                "dask.config.set({'implicit-inpaint.max-hole': pixels})"
            )
        return label

    def _tiles(self, pixels: Array) -> Array:
        place = np.unravel_index(pixels, self.grid.shape)
        index = [np.searchsorted(edges, x, side="right") - 1 for edges, x in zip(self.edges, place)]
        return np.asarray(np.ravel_multi_index(index, self.counts))

    def _cut(self, runs: Runs) -> dict[Tile, Runs]:
        """Break runs at the seams, and sort them into tiles."""
        first = self._tiles(runs.start)
        last = self._tiles(runs.stop - 1)
        run = np.repeat(np.arange(len(first)), last - first + 1)
        tile = Runs(self.grid, first, last + 1).pixels()
        row = runs.start[run] // self.grid.shape[-1] * self.grid.shape[-1]
        left, right = (row + self.edges[-1][tile % self.counts[-1] + side] for side in (0, 1))
        pieces = Runs(
            self.grid, np.maximum(runs.start[run], left), np.minimum(runs.stop[run], right)
        )
        return self._by_tile(pieces, tile)

    def _by_tile(self, runs: Runs, tile: Array) -> dict[Tile, Runs]:
        parts = runs.grouped(tile)
        return {tuple(map(int, np.unravel_index(k, self.counts))): part for k, part in parts}
