"""Sets of pixels as runs along the last axis, so that cost follows the set and not the image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from .._cached import cached
from .._native import kernels
from .._types import Array
from .grid import Grid, forward_steps


@dataclass(frozen=True)
class Runs:
    """Sorted, disjoint ranges [start, stop) of flat indices, each within one row."""

    grid: Grid
    start: Array
    stop: Array

    @classmethod
    def of(cls, grid: Grid, pixels: Array) -> Runs:
        """Gather flat indices into runs, which are sorted if those are."""
        return cls(grid, *kernels.runs_of(np.ascontiguousarray(pixels, np.int64), grid.shape[-1]))

    @classmethod
    def where(cls, grid: Grid, flags: Array) -> Runs:
        """Return the runs of a contiguous boolean array, without listing their pixels."""
        return cls(grid, *kernels.runs_where(flags.view(np.uint8), grid.shape[-1]))

    @classmethod
    def union(cls, grid: Grid, start: Array, stop: Array) -> Runs:
        """Merge ranges that may overlap and come in any order."""
        ranges = cls(grid, np.sort(start, kind="stable"), np.sort(stop, kind="stable"))
        return ranges | ranges[:0]

    def __getitem__(self, which: Array | slice) -> Runs:
        return Runs(self.grid, self.start[which], self.stop[which])

    def __len__(self) -> int:
        return len(self.start)

    @property
    def ends(self) -> tuple[Array, Array]:
        """The runs as the kernels take them."""
        return self.start, self.stop

    @property
    def lengths(self) -> Array:
        return self.stop - self.start

    @cached
    def size(self) -> int:
        """The number of pixels."""
        return int(np.add.reduce(self.stop - self.start))

    @property
    def offsets(self) -> Array:
        """How many pixels come before each run."""
        return offsets_of(self.lengths)

    def grouped(self, keys: Array) -> Iterator[tuple[int, Runs]]:
        """Sort into sets by a number for each run."""
        order = np.argsort(keys, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
            yield int(keys[part[0]]), self[part]

    def without(self, other: Runs) -> Runs:
        return Runs(self.grid, *kernels.clip_runs(self.ends, other.ends, False))

    def __and__(self, other: Runs) -> Runs:
        return Runs(self.grid, *kernels.clip_runs(self.ends, other.ends, True))

    def __or__(self, other: Runs) -> Runs:
        return self._joined(other, np.array([[0, 0, prod(self.grid.shape), 0]], np.int64))

    def near(self, other: Runs, distance: int) -> Runs:
        """Return the part within `distance` of `other` along every axis."""
        return self & other.dilate(distance, distance)

    def rim(self, width: int = 1) -> Runs:
        """Return the other pixels within `width` along every axis."""
        return self.dilate(width, width).without(self)

    def pixels(self) -> Array:
        """Return the flat index of every pixel."""
        return ranges(self.start, self.stop)

    def find(self, pixels: Array) -> Array:
        """Return the run that holds each pixel, or −1."""
        run = self.start.searchsorted(pixels, "right") - 1
        return np.where(pixels < np.append(self.stop, 0)[run], run, -1)

    def places(self, pixels: Array) -> Array:
        """Return where some of the set's pixels come in its `pixels`."""
        return pixels + (self.offsets - self.start)[self.start.searchsorted(pixels, "right") - 1]

    def places_of(self, part: Runs) -> Array:
        """Return the same for every pixel of a subset."""
        first = self.places(part.start)
        return ranges(first, first + part.lengths)

    def dilate(self, before: int, after: int) -> Runs:
        """Grow by a box that reaches `before` pixels back and `after` on, along every axis."""
        return self._joined(self, _dilation(self.grid.shape, self.grid.periodic, before, after))

    def with_shifted(self, other: Runs, axis: int, shifts: list[tuple[int, int]]) -> Runs:
        """Add copies of `other`, whose starts and stops have moved this far along an axis."""
        rows = _shifts(self.grid.shape, self.grid.periodic, axis, shifts, renew=False)
        return self._joined(other, np.array(rows, np.int64))

    def _joined(self, other: Runs, shifts: Array) -> Runs:
        width = self.grid.shape[-1]
        return Runs(self.grid, *kernels.join_shifted(self.ends, other.ends, shifts, width))

    def label(self, reach: int = 0) -> Array:
        """Number the connected components 0, 1, …; return each run's number.

        Pixels are connected if they share a face once they are grown by `reach` in one direction
        along every axis. So are all that lie within `reach` of each other.
        """
        layout = self.grid.shape, self.grid.periodic
        if not reach:
            return kernels.label_runs(self.ends, forward_steps(*layout))
        if self.grid.periodic == (False, False):
            return kernels.label_plane(self.ends, self.grid.shape[1], reach)
        shifts = _dilation(*layout, 0, reach)
        return kernels.label_grown_runs(self.ends, shifts, forward_steps(*layout), layout[0][-1])


def offsets_of(lengths: Array) -> Array:
    """Return where each of some ranges begins, if they are laid end to end."""
    return lengths.cumsum() - lengths


def ranges(start: Array, stop: Array) -> Array:
    """Return every whole number of some ranges, one range after another."""
    out = np.empty(np.add.reduce(stop - start), np.int64)
    kernels.list_pixels((np.ascontiguousarray(start), np.ascontiguousarray(stop)), out)
    return out


def _shifts(
    shape: tuple[int, ...],
    periodic: tuple[bool, ...],
    axis: int,
    shifts: list[tuple[int, int]],
    renew: bool,
) -> list[list[int]]:
    """Return rows for `join_shifted`. On a periodic axis each also comes a turn either way."""
    stride = prod(shape[axis + 1 :])
    block = prod(shape[axis:])
    return [
        [low * stride + turn, high * stride + turn, block, renew and not turn]
        for low, high in shifts
        for turn in ((0, -block, block) if periodic[axis] else (0,))
    ]


@lru_cache(256)
def _dilation(shape: tuple[int, ...], periodic: tuple[bool, ...], before: int, after: int) -> Array:
    rows = _shifts(shape, periodic, len(shape) - 1, [(-before, after)], renew=True)
    for axis in range(len(shape) - 1):
        for side, distance in (-1, before), (1, after):
            done = 0
            while done < distance:  # each union with a shifted copy doubles the reach
                shift = min(done + 1, distance - done)
                rows += _shifts(shape, periodic, axis, [(side * shift,) * 2], renew=True)
                done += shift
    return np.array(rows, np.int64)
