"""The caller's image as the kernels read it: in its own type, whole or in part."""

from typing import Any

import numpy as np

from .._cached import cached
from .._native import kernels
from .._types import Array
from .grid import Grid
from .runs import Runs

# The types that kernels read and write. Any other goes through float64.
NATIVE_TYPES = {np.dtype(letter): ord(letter) for letter in "BHhifd"}
_NO_FLAGS = np.zeros(0, bool)
_NO_INDICES = np.zeros(0, np.int64)


def as_native(values: Array) -> tuple[Array, int, int]:
    """Return an array of shape (pixels, channels) as the kernels take it."""
    if values.dtype == bool:
        values = (values != 0).view(np.uint8)
    elif values.dtype not in NATIVE_TYPES:
        with np.errstate(over="ignore", invalid="ignore"):
            values = values.astype(float)
    rows = np.ascontiguousarray(values)
    return rows.view(np.uint8), NATIVE_TYPES[rows.dtype], rows.shape[1]


class Scene:
    """Arrays with a row for each pixel of a grid, or else for each of the sorted `pixels`."""

    def __init__(
        self, grid: Grid, values: Array, masked: Array, excluded: Array | None, pixels: Array | None
    ) -> None:
        self.grid = grid
        self.values = values
        self.masked = masked
        self.excluded = excluded
        self._pixels = pixels

    def rows(self, pixels: Array) -> Array:
        """Return where pixels of the grid lie in the arrays."""
        return pixels if self._pixels is None else np.searchsorted(self._pixels, pixels)

    def is_known(self, pixels: Array) -> Array:
        rows = self.rows(pixels)
        return ~(
            self.masked[rows] if self.excluded is None else self.masked[rows] | self.excluded[rows]
        )

    @cached
    def plane(self) -> tuple[Any, ...]:
        """All of it, as the kernels take a plane."""
        excluded = _NO_FLAGS if self.excluded is None else self.excluded
        present: tuple[Any, ...] = False, (_NO_INDICES, _NO_INDICES), _NO_INDICES
        if self._pixels is not None:
            runs = Runs.of(self.grid, self._pixels)
            present = True, runs.ends, runs.offsets
        return as_native(self.values), self.masked, excluded, *self.grid.shape, *present

    def contrast(
        self, runs: Runs, hole: Array, crew: Any, extents: bool = True
    ) -> tuple[Array, Array, Array]:
        """Survey the rims of a plane's holes, given the number of each run's.

        For each channel, return the spread of the values, without the extremes, and one from their
        middle. With `extents`, also return the furthest that any value is from that.
        """
        count = hole.max() + 1
        spread, middle = np.empty((2, count, self.values.shape[1]))
        extent = np.zeros(count * extents)
        unwanted = np.zeros(0), _NO_FLAGS, _NO_FLAGS, _NO_INDICES, _NO_INDICES
        findings = spread, middle, extent, *unwanted
        kernels.survey_plane(self.plane, runs.ends, hole, 0, findings, crew)
        return spread, middle, extent

    def troubled(self, runs: Runs, reach: int) -> Array | None:
        """Return which runs of a plane come within `reach` of an excluded or unusable pixel, or of
        a border that wraps round. None stands for none."""
        grid = self.grid
        found = np.zeros(len(runs), bool)
        if self.excluded is not None or self.values.dtype.kind == "f":
            around = runs.dilate(reach, reach)
            unusable = Runs(grid, *kernels.unusable_pixels(self.plane, around.ends))
            found[runs.find(runs.near(unusable, reach).start)] = True
        elif not any(grid.periodic):
            return None
        first = np.divmod(runs.start, grid.shape[1])
        last = np.divmod(runs.stop - 1, grid.shape[1])
        for low, high, length, wraps in zip(first, last, grid.shape, grid.periodic):
            if wraps:
                found |= (low <= reach) | (high >= length - 1 - reach)
        return found if found.any() else None
