"""Sets of pixels as runs along the last axis, so that cost follows the set and not the image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from .._linalg.jit import kernel
from .._types import Array
from .components import label_runs


@dataclass(frozen=True)
class Grid:
    """A regular array of pixels. Spacing is in units of the finest axis."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]

    def squeezed(self, least: int) -> Grid:
        """Drop axes of length one, while more than `least` remain. No flat index changes."""
        single = [a for a, length in enumerate(self.shape) if length == 1]
        dropped = single[: max(len(self.shape) - least, 0)]
        if not dropped:
            return self
        axes = zip(self.shape, self.spacing, self.periodic)
        shape, spacing, periodic = zip(*(axis for a, axis in enumerate(axes) if a not in dropped))
        return Grid(shape, tuple(h / min(spacing) for h in spacing), periodic)

    def step(self, pixels: Array, axis: int, distance: int) -> tuple[Array, Array]:
        """Move flat indices along `axis`; also return which of them stay on the grid."""
        length, stride = self.shape[axis], prod(self.shape[axis + 1 :])
        position = pixels // stride % length
        target = (position + distance) % length if self.periodic[axis] else position + distance
        return pixels + (target - position) * stride, (target >= 0) & (target < length)


@lru_cache(64)
def moves(grid: Grid) -> Array:
    """Return a row (axis, offset, block) for each way to step forwards through a face.

    The step adds `offset` to a flat index, and must leave index // block as it was.
    """
    rows = []
    for axis, periodic in enumerate(grid.periodic):
        stride, block = prod(grid.shape[axis + 1 :]), prod(grid.shape[axis:])
        rows += [(axis, stride, block), (axis, stride - block, block)][: 1 + periodic]
    return np.array(rows)


@dataclass(frozen=True)
class Runs:
    """Sorted, disjoint ranges [start, stop) of flat indices, each within one row."""

    grid: Grid
    start: Array
    stop: Array

    @classmethod
    def of(cls, grid: Grid, pixels: Array) -> Runs:
        """Gather flat indices into runs, which are sorted if those are."""
        breaks = np.flatnonzero(pixels[1:] - pixels[:-1] != 1)
        start, last = (
            np.append(pixels[:1], pixels[breaks + 1]),
            np.append(pixels[breaks], pixels[-1:]),
        )
        width = grid.shape[-1]
        rows = last // width - start // width + 1
        if rows.max(initial=1) == 1:
            return cls(grid, start, last + 1)
        row = _ranges(start // width, rows) * width
        return cls(
            grid,
            np.maximum(start.repeat(rows), row),
            np.minimum(last.repeat(rows) + 1, row + width),
        )

    @classmethod
    def where(cls, grid: Grid, flags: Array) -> Runs:
        """Return the runs of a contiguous boolean array, without listing their pixels."""
        rows = flags.reshape(-1, grid.shape[-1])
        busy = np.logical_or.reduce(rows, axis=1).nonzero()[0]
        padded = np.zeros((len(busy), rows.shape[1] + 2), bool)
        padded[:, 1:-1] = rows[busy]
        changes = (padded[:, 1:] != padded[:, :-1]).ravel().nonzero()[0]
        row, column = np.divmod(changes, rows.shape[1] + 1)
        ends = busy[row] * rows.shape[1] + column
        return cls(grid, ends[::2].copy(), ends[1::2].copy())

    @classmethod
    def union(cls, grid: Grid, start: Array, stop: Array) -> Runs:
        """Merge ranges that may overlap and come in any order."""
        ranges = cls(grid, np.sort(start, kind="stable"), np.sort(stop, kind="stable"))
        return ranges | ranges[:0]

    def __getitem__(self, which: Array | slice) -> Runs:
        return Runs(self.grid, self.start[which], self.stop[which])

    @property
    def lengths(self) -> Array:
        return self.stop - self.start

    @property
    def size(self) -> int:
        return int(np.add.reduce(self.stop - self.start))

    def grouped(self, keys: Array) -> Iterator[tuple[int, Runs]]:
        """Sort into sets by a number for each run."""
        order = np.argsort(keys, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
            yield int(keys[part[0]]), self[part]

    def without(self, other: Runs) -> Runs:
        start, stop = self._ends(other.stop, other.start)
        return Runs(self.grid, start, stop)[start < stop]

    def __and__(self, other: Runs) -> Runs:
        start, stop = self._ends(other.start, other.stop)
        return Runs(self.grid, start[1:], stop[:-1])[start[1:] < stop[:-1]]

    def __or__(self, other: Runs) -> Runs:
        return self._joined(other, np.array([[0, 0, prod(self.grid.shape), 0]]))

    def _ends(self, start: Array, stop: Array) -> tuple[Array, Array]:
        """Add starts and stops. A pixel is in as many ranges as there are more starts before it."""
        start, stop = np.concatenate([self.start, start]), np.concatenate([self.stop, stop])
        start.sort(kind="stable")
        stop.sort(kind="stable")
        return start, stop

    def near(self, other: Runs, distance: int) -> Runs:
        """Return the part within `distance` of `other` along every axis."""
        return self & other.dilate(distance, distance)

    def pixels(self) -> Array:
        """Return the flat index of every pixel."""
        return _ranges(self.start, self.lengths)

    def find(self, pixels: Array) -> Array:
        """Return the run that holds each pixel, or −1."""
        run = self.start.searchsorted(pixels, "right") - 1
        return np.where(pixels < np.append(self.stop, 0)[run], run, -1)

    def dilate(self, before: int, after: int) -> Runs:
        """Grow by a box that reaches `before` pixels back and `after` on, along every axis."""
        return self._joined(self, _dilation(self.grid, before, after))

    def with_shifted(self, other: Runs, axis: int, shifts: list[tuple[int, int]]) -> Runs:
        """Add copies of `other`, whose starts and stops have moved this far along an axis."""
        return self._joined(other, np.array(_shifts(self.grid, axis, shifts, renew=False)))

    def _joined(self, other: Runs, unions: Array) -> Runs:
        room = 2 * (len(self.start) + len(other.start)) + 64
        while True:
            out = np.empty((3, 2, room), np.int64)
            ends = self.start, self.stop, other.start, other.stop
            if (count := _unions(*ends, unions, self.grid.shape[-1], out)) >= 0:
                return Runs(self.grid, *out[0, :, :count].copy())
            room *= 4

    def label(self, reach: int = 0) -> Array:
        """Number the connected components 0, 1, …; return each run's number.

        Pixels are connected if they share a face, or lie within `reach` along every axis.
        """
        if reach:
            grown = self.dilate(0, reach)
            return grown.label()[grown.start.searchsorted(self.start, "right") - 1]
        parent = np.arange(len(self.start))
        label_runs(self.start, self.stop, moves(self.grid), parent)
        return parent


def _ranges(start: Array, lengths: Array) -> Array:
    out = (start + lengths - lengths.cumsum()).repeat(lengths)
    out += np.arange(len(out))
    return out


def _shifts(grid: Grid, axis: int, shifts: list[tuple[int, int]], renew: bool) -> list[list[int]]:
    """Return rows for `_unions`. On a periodic axis each shift also comes a turn either way."""
    stride, block = prod(grid.shape[axis + 1 :]), prod(grid.shape[axis:])
    return [
        [low * stride + turn, high * stride + turn, block, renew and not turn]
        for low, high in shifts
        for turn in ((0, -block, block) if grid.periodic[axis] else (0,))
    ]


@lru_cache(64)
def _dilation(grid: Grid, before: int, after: int) -> Array:
    unions = _shifts(grid, len(grid.shape) - 1, [(-before, after)], renew=True)
    for axis in range(len(grid.shape) - 1):
        for side, distance in (-1, before), (1, after):
            done = 0
            while done < distance:  # each union with a shifted copy doubles the reach
                shift = min(done + 1, distance - done)
                unions += _shifts(grid, axis, [(side * shift,) * 2], renew=True)
                done += shift
    return np.array(unions)


@kernel
def _unions(
    start: Array, stop: Array, first: Array, last: Array, unions: Array, width: int, out: Array
) -> int:
    """Add to the first runs, for each row (low, high, block, renew) of `unions`, the ranges
    [start + low, stop + high) of the second, as far as they stay within their block. With
    `renew`, the result so far first becomes the second. Return a count, or −1 if out of room.
    """
    own, added, count, size = 0, 1, len(start), len(first)
    for k in range(count):
        out[own, 0, k], out[own, 1, k] = start[k], stop[k]
    for k in range(size):
        out[added, 0, k], out[added, 1, k] = first[k], last[k]
    for k in range(len(unions)):
        low, high, block = unions[k, 0], unions[k, 1], unions[k, 2]
        added, size = (own, count) if unions[k, 3] else (added, size)
        if count + size > out.shape[2]:
            return -1
        new = (own + 1) % 3 if (own + 1) % 3 != added else (own + 2) % 3
        made = i = j = end = reached = 0
        while i < count or j < size:
            a = b = 0
            if j < size:
                if out[added, 0, j] >= end:
                    end = (out[added, 0, j] // block + 1) * block
                a, b = max(out[added, 0, j] + low, end - block), min(out[added, 1, j] + high, end)
            if j == size or (a < b and i < count and out[own, 0, i] <= a):
                a, b, i = out[own, 0, i], out[own, 1, i], i + 1
            else:
                j += 1
            if a < b:
                if made == 0 or a > reached or (a == reached and a % width == 0):
                    out[new, 0, made], made = a, made + 1
                out[new, 1, made - 1] = reached = max(reached, b)
        own, count = new, made
    for k in range(count):
        out[0, 0, k], out[0, 1, k] = out[own, 0, k], out[own, 1, k]
    return count
