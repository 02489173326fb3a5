"""Sets of pixels as runs along the last axis, so that cost follows the set and not the image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from .._linalg.jit import kernel
from .._linalg.types import Array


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
        return _step(pixels, length, stride, self.periodic[axis], distance)


@dataclass(frozen=True)
class Runs:
    """Sorted, disjoint ranges [start, stop) of flat indices, each within one row."""

    grid: Grid
    start: Array
    stop: Array

    @classmethod
    def of(cls, grid: Grid, pixels: Array) -> Runs:
        """Gather sorted flat indices into runs."""
        return cls(grid, *_merge(pixels, pixels + 1, grid.shape[-1]))

    @classmethod
    def where(cls, grid: Grid, flags: Array) -> Runs:
        """Return the runs of a contiguous boolean array, without listing their pixels."""
        rows = flags.reshape(-1, grid.shape[-1])
        busy = np.flatnonzero(rows.any(axis=1))
        padded = np.zeros((len(busy), rows.shape[1] + 2), bool)
        padded[:, 1:-1] = rows[busy]
        row, column = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), rows.shape[1] + 1)
        ends = busy[row] * rows.shape[1] + column
        return cls(grid, ends[::2].copy(), ends[1::2].copy())

    @classmethod
    def union(cls, grid: Grid, start: Array, stop: Array) -> Runs:
        """Merge ranges that may overlap and come in any order."""
        start, stop = np.sort(start, kind="stable"), np.sort(stop, kind="stable")
        return cls(grid, *_merge(start, stop, grid.shape[-1]))

    def __getitem__(self, which: Array) -> Runs:
        return replace(self, start=self.start[which], stop=self.stop[which])

    @property
    def lengths(self) -> Array:
        return self.stop - self.start

    @property
    def size(self) -> int:
        return int(self.lengths.sum())

    def grouped(self, keys: Array) -> Iterator[tuple[int, Runs]]:
        """Sort into sets by a number for each run."""
        order = np.argsort(keys, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
            yield int(keys[part[0]]), self[part]

    def without(self, other: Runs) -> Runs:
        return Runs(self.grid, *_subtract(self.start, self.stop, other.start, other.stop))

    def near(self, other: Runs, distance: int) -> Runs:
        """Return the part within `distance` of `other` along every axis."""
        return self.without(self.without(other.dilate(distance, distance)))

    def pixels(self) -> Array:
        """Return the flat index of every pixel."""
        return _expand(self.start, self.stop)

    def find(self, pixels: Array) -> Array:
        """Return the run that holds each pixel, or −1."""
        return _find(self.start, self.stop, pixels)

    def dilate(self, before: int, after: int) -> Runs:
        """Grow by a box that reaches `before` pixels back and `after` on, along every axis."""
        grid, width = self.grid, self.grid.shape[-1]
        row = self.start // width * width
        turns = np.array([-width, 0, width] if grid.periodic[-1] else [0])[:, None]
        start = np.maximum(self.start - before + turns, row)
        stop = np.minimum(self.stop + after + turns, row + width)
        runs = Runs.union(grid, start[start < stop], stop[start < stop])
        for axis in range(len(grid.shape) - 1):
            for side, distance in ((-1, before), (1, after)):
                done = 0
                while done < distance:  # each union with a shifted copy doubles the reach
                    shift = min(done + 1, distance - done)
                    start, inside = grid.step(runs.start, axis, side * shift)
                    runs = Runs.union(
                        grid,
                        np.concatenate([runs.start, start[inside]]),
                        np.concatenate([runs.stop, (start + runs.lengths)[inside]]),
                    )
                    done += shift
        return runs

    def label(self, reach: int = 0) -> Array:
        """Number the connected components 0, 1, …; return each run's number.

        Pixels are connected if they share a face, or lie within `reach` along every axis.
        """
        if reach:
            grown = self.dilate(0, reach)
            return grown.label()[grown.find(self.start)]
        # Of two runs that touch, one begins beside a pixel of the other.
        others = []
        for axis in range(len(self.grid.shape)):
            for side in (-1, 1):
                beside, inside = self.grid.step(self.start, axis, side)
                others.append(np.where(inside, self.find(beside), -1))
        return components(np.array(others))


@kernel
def components(links: Array) -> Array:
    """Label the connected components of a graph in which i is joined to each links[:, i] ≥ 0."""
    parent = np.arange(links.shape[1])
    for k in range(len(links)):
        for i in range(len(parent)):
            a, b = i, links[k, i] if links[k, i] >= 0 else i
            while parent[a] != parent[b]:  # Rem's union with splicing: roots are least members
                if parent[a] < parent[b]:
                    a, b = b, a
                above, parent[a] = parent[a], parent[b]
                a = above
    count = 0
    for i in range(len(parent)):
        if parent[i] == i:
            parent[i], count = count, count + 1
        else:
            parent[i] = parent[parent[i]]
    return parent


@kernel
def _step(
    pixels: Array, length: int, stride: int, periodic: bool, distance: int
) -> tuple[Array, Array]:
    moved, inside = np.empty_like(pixels), np.empty(len(pixels), np.bool_)
    for k in range(len(pixels)):
        position = pixels[k] // stride % length
        target = (position + distance) % length if periodic else position + distance
        moved[k], inside[k] = pixels[k] + (target - position) * stride, 0 <= target < length
    return moved, inside


@kernel
def _merge(start: Array, stop: Array, width: int) -> tuple[Array, Array]:
    """Join overlapping ranges, given their starts and their stops each in ascending order."""
    merged = np.empty((2, len(start)), np.int64)
    count = row_end = 0
    for k in range(len(start)):
        if start[k] >= row_end or start[k] > stop[k - 1]:
            merged[0, count] = start[k]
            row_end = (start[k] // width + 1) * width
            count += 1
        merged[1, count - 1] = stop[k]
    return merged[0, :count].copy(), merged[1, :count].copy()


@kernel
def _find(start: Array, stop: Array, pixels: Array) -> Array:
    """Search outwards from the last answer, since pixels come mostly in order."""
    found, low = np.empty(len(pixels), np.int64), 0
    for k in range(len(pixels)):
        pixel, high, stride = pixels[k], low + 1, 1
        while high < len(start) and start[high] <= pixel:
            low, high, stride = high, min(high + stride, len(start)), 2 * stride
        while low > 0 and start[low] > pixel:
            low, high, stride = max(low - stride, 0), low, 2 * stride
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if start[middle] <= pixel else (low, middle)
        found[k] = low if low < len(start) and start[low] <= pixel < stop[low] else -1
    return found


@kernel
def _subtract(start: Array, stop: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """Remove the ranges [first, last) from the ranges [start, stop)."""
    left = np.empty((2, len(start) + len(first)), np.int64)
    count = j = 0
    for k in range(len(start)):
        here = start[k]
        while here < stop[k]:
            while j < len(first) and last[j] <= here:
                j += 1
            end = min(first[j], stop[k]) if j < len(first) else stop[k]
            if here < end:
                left[0, count], left[1, count] = here, end
                count += 1
            here = last[j] if end < stop[k] else end
    return left[0, :count].copy(), left[1, :count].copy()


@kernel
def _expand(start: Array, stop: Array) -> Array:
    size = 0
    for k in range(len(start)):
        size += stop[k] - start[k]
    pixels = np.empty(size, np.int64)
    count = 0
    for k in range(len(start)):
        for pixel in range(start[k], stop[k]):
            pixels[count] = pixel
            count += 1
    return pixels
