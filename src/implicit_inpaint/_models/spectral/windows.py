"""The windowed Fourier transform, on the windows that touch a hole."""

from collections.abc import Callable
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ..._grid.grid import Grid
from ..._grid.mesh import Mesh
from ..._grid.operators import stencil_rows
from ..._grid.runs import Runs
from ..._linalg.csr import CSR, apply
from ..._linalg.threads import checkpoint, parallel_map
from ..._native import kernels
from ..._types import Array

OVERLAP = 3  # windows over each pixel, along each axis
_EDGE = 0.35  # of the taper's peak; a window with unknowns only below it is left out
_CHUNK, _PART = 70_000, 280_000  # samples that stay in cache, and that a thread takes at a time


class Windows:
    """Squares of `side` pixels at multiples of side/`OVERLAP`, mirrored at the image's border.

    Each has its own mean taken away, and is tapered by sin² along both axes. An excluded pixel
    counts as that mean.
    A window is left out if `exclude` cuts it in two, or it has no known pixel.

    Attributes
    ----------
    nodes : shape (windows, side²), hole by hole. An excluded pixel has the number `mesh.nodes`.
    hole, place : each window's hole, and its row and column among the windows.
    """

    def __init__(self, mesh: Mesh, side: int, dtype: Any) -> None:
        self.mesh = mesh
        self.side = side
        self.dtype = dtype
        hop = ceil(side / OVERLAP)
        taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
        self.taper = np.outer(taper, taper).ravel() / np.square(taper).sum()
        self.place = _touching(mesh.unknown, side, hop)
        y, x = (
            _folded(hop * k[:, None] - (side - 1) // hop * hop + np.arange(side), length, periodic)
            for k, length, periodic in zip(self.place, mesh.grid.shape, mesh.grid.periodic)
        )
        self.nodes = np.empty((len(y), side * side), np.int32)
        runs, first = mesh.index
        kernels.window_nodes(y * mesh.grid.shape[1], x, runs.ends, first, mesh.nodes, self.nodes)
        least = self.nodes.min(axis=1)
        cut = self.nodes.max(axis=1) == mesh.nodes
        if cut.any():
            present = self.nodes[cut].reshape(-1, side, side) < mesh.nodes
            cut[cut] = [ndimage.label(flags)[1] > 1 for flags in present]
        unknown = self.nodes < mesh.unknowns
        useful = unknown[:, self.taper > _EDGE * self.taper.max()].any(axis=1) & ~unknown.all(
            axis=1
        )
        kept = np.flatnonzero(useful & ~cut)
        hole = mesh.starts.searchsorted(least[kept], "right") - 1
        kept = kept[hole.argsort(kind="stable")]
        self.hole = np.sort(hole)
        self.nodes = self.nodes[kept]
        self.place = self.place[:, kept]
        self._last = self.nodes.max(axis=1, where=unknown[kept], initial=0).astype(np.int64)

    def __len__(self) -> int:
        return len(self.nodes)

    def beside(self, axis: int, step: int) -> Array:
        """Return the next window of the same hole, or each window itself if it has none."""
        shape = self.hole.max(initial=0) + 1, *(self.place.max(axis=1, initial=0) + 3)
        key = np.ravel_multi_index((self.hole, *(self.place + 1)), shape)
        wanted = key + step * (1 if axis else shape[2])
        found = np.minimum(key.searchsorted(wanted), len(key) - 1)
        return np.where(key[found] == wanted, found, np.arange(len(key)))

    def shape(self, channels: int) -> tuple[int, ...]:
        """That of the spectra. The transform of real values needs only half of each."""
        return len(self), channels, self.side, self.side // 2 + 1

    def total(self, spectra: Array) -> Array:
        """Sum over all frequencies, the other half included."""
        k = np.arange(self.side // 2 + 1)
        twice = np.tile(1 + (2 * k % self.side > 0), self.side).astype(spectra.dtype)
        return np.einsum("wck,k->wc", spectra.reshape(*spectra.shape[:2], len(twice)), twice)

    def mean(self, values: Array) -> Array:
        """Average values at the nodes over each window, with the square of the taper."""
        sums = apply(
            self._squares, np.pad(np.column_stack([values, np.ones(len(values))]), [(0, 1), (0, 0)])
        )
        return sums[:, :-1] / sums[:, -1:]

    def deposit(self, values: Array) -> Array:
        """Add each window's values up at the unknowns, with the square of the taper."""
        return (self._squares.tocsr().T @ values)[: self.mesh.unknowns]

    @cached_property
    def _squares(self) -> CSR:
        return stencil_rows(self.nodes, self.taper**2, self.mesh.nodes + 1)

    def each(self, function: Callable[[slice], Array]) -> Array:
        """Join what `function` gives for all the windows, taken a few at a time."""
        step = _PART // self.side**2 + 1
        return np.concatenate(
            parallel_map(function, [slice(k, k + step) for k in range(0, len(self) + 1, step)])
        )

    def power(self, u: Array, factor: Array, holes: Array, out: Array) -> None:
        """Write |F u|² for the chosen holes. F includes a `factor` for each window and channel."""

        def part(chunks: list[slice]) -> None:
            for rows in chunks:
                spectra = self._forward(u, factor, rows)
                np.add(np.square(spectra.real), np.square(spectra.imag), out=out[rows])

        parallel_map(part, self._parts(holes, u.shape[1]))

    def filter(self, u: Array, holes: Array, factor: Array, weight: Array) -> Array:
        """Return Fᵀ W F u at the unknowns of the chosen holes. Rows that u lacks count as zero."""

        def part(chunks: list[slice]) -> tuple[int, Array]:
            own = slice(chunks[0].start, chunks[-1].stop)
            low = int(self.nodes[own].min())
            sums = np.zeros((self._last[own].max() + 1 - low, u.shape[1]))
            for rows in chunks:
                spectra = self._forward(u, factor, rows)
                spectra *= weight[rows]
                tiles = fft.irfft2(spectra, (self.side,) * 2, norm="forward", workers=1)
                kernels.scatter_windows(self._arguments(factor, rows), tiles, low, sums)
            return low, sums

        out = np.zeros((self.mesh.unknowns, u.shape[1]))
        for low, sums in parallel_map(part, self._parts(holes, u.shape[1])):
            out[low : low + len(sums)] += sums
        return out

    def _arguments(self, factor: Array, rows: slice) -> tuple[Any, ...]:
        taper = self.taper.astype(self.dtype)
        return self.nodes[rows], self.mesh.nodes, taper, np.ascontiguousarray(factor[rows])

    def _forward(self, u: Array, factor: Array, rows: slice) -> Array:
        checkpoint()
        tiles = np.empty((rows.stop - rows.start, u.shape[1], self.side**2), self.dtype)
        kernels.gather_windows(self._arguments(factor, rows), u, tiles)
        return fft.rfft2(tiles.reshape(len(tiles), -1, self.side, self.side), workers=1)

    def _parts(self, holes: Array, channels: int) -> list[list[slice]]:
        """Cut the chosen holes' windows into parts, and those into chunks."""
        chunk, most = (max(n // (channels * self.side**2), 1) for n in (_CHUNK, _PART))
        runs = Runs.of(Grid((len(self) // most + 1, most), (), ()), holes[self.hole].nonzero()[0])
        return [
            [slice(k, min(k + chunk, stop)) for k in range(start, stop, chunk)]
            for start, stop in zip(runs.start.tolist(), runs.stop.tolist())
        ]


def _touching(unknown: Runs, side: int, hop: int) -> Array:
    """Return the rows and columns of the windows over or beside the unknowns, in order."""
    extra = (side - 1) // hop
    shape = unknown.grid.shape
    grid = Grid(tuple(-(-n // hop) + extra for n in shape), (), (False, False))
    y, x = np.divmod(unknown.start, shape[1])
    row = y // hop * grid.shape[1]
    cells = Runs.union(grid, row + x // hop, row + (x + unknown.lengths - 1) // hop + 1)
    return np.array(np.unravel_index(cells.dilate(0, extra).pixels(), grid.shape))


def _folded(x: Array, length: int, periodic: bool) -> Array:
    return x % length if periodic else np.minimum(x % (2 * length), (-1 - x) % (2 * length))
