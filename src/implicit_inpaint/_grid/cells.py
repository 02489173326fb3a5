"""Holes and their rims on square cells of several pixels a side."""

from dataclasses import replace

import numpy as np

from .._linalg.threads import parallel_map
from .._native import kernels
from .._types import Array
from .mesh import Mesh
from .runs import Runs

_SHARE = 200_000  # pixels, that one thread enlarges at a time


class Cells:
    """Cells lie at multiples of `factor`, wherever the holes are. One is known if any pixel is.

    Attributes
    ----------
    mesh : the cells that hold one of the `masked` or the `known` pixels.
    missing : which of them hold no known one.
    """

    def __init__(self, masked: Runs, known: Runs, factor: int, coupling: int) -> None:
        self.masked = masked
        self.factor = factor
        self._grid = masked.grid.coarsened(factor)
        given = self._covering(known)
        covered = self._covering(masked)
        self.mesh = Mesh.of(covered.without(given), covered | given, coupling)
        self._cell_of_known = self.cell_of(known.pixels())
        self._count = np.bincount(self._cell_of_known, minlength=self.mesh.nodes)
        self.missing = self._count == 0

    @property
    def known_only(self) -> Mesh:
        """The same mesh, with walls round the missing cells."""
        table = self.mesh.neighbours
        own = np.arange(self.mesh.nodes, dtype=table.dtype)
        return replace(
            self.mesh, neighbours=np.where(self.missing[table] | self.missing, own, table)
        )

    def cell_of(self, pixels: Array) -> Array:
        """Return the node that each pixel lies in."""
        return self.mesh.locate(self._flat_index(pixels))

    def mean(self, field: Array) -> Array:
        """Average a field on the known pixels over each cell. It is zero in the missing ones."""
        sums = [np.bincount(self._cell_of_known, column, self.mesh.nodes) for column in field.T]
        return np.stack(sums, axis=1) / np.maximum(self._count, 1)[:, None]

    def pixels_of(self, chosen: Array) -> Runs:
        """Return the masked pixels of a plane that lie in the chosen cells."""
        height, width = self.masked.grid.shape
        cells = self.mesh.runs(chosen)
        y, x = np.divmod(cells.start, self._grid.shape[1])
        row = np.minimum(self.factor * y + np.arange(self.factor)[:, None], height - 1) * width
        start = row + self.factor * x
        stop = row + np.minimum(self.factor * (x + cells.lengths), width)
        return self.masked & Runs.union(self.masked.grid, start.ravel(), stop.ravel())

    def enlarge(self, coarse: Array, first: Array, fine: Array, smooth: bool) -> None:
        """Interpolate into the masked pixels, whose runs begin at the `first` rows of `fine`.

        The spline is linear, or in a plane quadratic if it must be `smooth`.
        """
        offsets = (np.arange(self.factor) + 0.5) / self.factor - 0.5
        if self.mesh.ndim != 2:
            return self._enlarge_along_axes(coarse, first, fine, offsets)
        if smooth:
            before, after = np.stack([0.5 - offsets, 0.5 + offsets]) ** 2 / 2
        else:
            before, after = np.maximum([-offsets, offsets], 0)
        weights = np.stack([before, 1 - before - after, after], axis=1)
        masked = self.masked
        phases = np.stack(np.divmod(masked.start, masked.grid.shape[1])) % self.factor
        runs = np.stack([first, masked.lengths, self.cell_of(masked.start), *phases], axis=1)
        parallel_map(
            lambda part: kernels.enlarge(part, weights, self.mesh.neighbours, coarse, fine),
            np.array_split(runs, masked.size // _SHARE + 1),
        )

    def _enlarge_along_axes(self, coarse: Array, first: Array, fine: Array, offsets: Array) -> None:
        pixels = self.masked.pixels()
        cell = self.cell_of(pixels)
        values = coarse[cell]
        for sides, x in zip(self.mesh.neighbours, np.unravel_index(pixels, self.masked.grid.shape)):
            offset = offsets[x % self.factor]
            values += abs(offset)[:, None] * (coarse[sides[1 * (offset > 0), cell]] - coarse[cell])
        fine[np.arange(len(pixels)) + (first - self.masked.offsets).repeat(self.masked.lengths)] = (
            values
        )

    def _flat_index(self, pixels: Array) -> Array:
        index = 0 * pixels
        stride = 1
        for fine, coarse in zip(self.masked.grid.shape[::-1], self._grid.shape[::-1]):
            rest = pixels // fine
            index += (pixels - rest * fine) // self.factor * stride
            pixels = rest
            stride *= coarse
        return index

    def _covering(self, runs: Runs) -> Runs:
        first = self._flat_index(runs.start)
        return Runs.union(self._grid, first, self._flat_index(runs.stop - 1) + 1)
