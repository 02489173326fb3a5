"""The image under repair: iterates are cut from it, and fills are painted on it."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._grid import holes
from .._grid.grid import Grid
from .._grid.mesh import Mesh
from .._grid.runs import Runs, ranges
from .._grid.scene import Scene
from .._models.base import Footprint
from .._native import kernels
from .._notice import warn
from .._problems.iterate import Iterate, Settings
from .._types import Array
from .section import Section
from .values import Levels

NOTHING_KNOWN = "every pixel is masked or excluded: there is nothing to fill from"
_NEXT = 12  # pixels from a hole, beyond which one that is not finite is merely left out


class Guess(NamedTuple):
    """A fill of all the masked pixels, in their order and in the image's units, not yet rounded."""

    runs: Runs
    values: Array

    def paint(self, runs: Runs, fill: Array) -> None:
        """Take the fill of some runs. Known pixels among them are passed over."""
        pixels = runs.pixels()
        masked = self.runs.find(pixels) >= 0
        self.values[self.runs.places(pixels[masked])] = fill[masked]


class Canvas:
    """A copy of the image that is painted in place.

    Attributes
    ----------
    masked : the pixels to fill, without those that `exclude` cuts off from all data.
    """

    def __init__(self, section: Section, grid: Grid, levels: Levels) -> None:
        self.section = section
        self.levels = levels
        own = section.expendable and section.image.flags.writeable
        self._image = np.array(section.image, order="C", copy=None if own else True)
        self._blanks = None if section.blanks is None else np.array(section.blanks, order="C")
        self.scene = Scene(
            grid,
            self._image.reshape(-1, self._image.shape[-1]),
            section.mask.reshape(-1),
            None if section.exclude is None else section.exclude.reshape(-1),
            None if section.excerpt is None else section.excerpt.pixels,
        )
        self.masked = section.runs(grid)
        unused = self.masked.size if section.exclude is None else np.count_nonzero(section.unused)
        if self.masked.size and unused == section.mask.size:
            raise ValueError(NOTHING_KNOWN)
        if section.exclude is not None and self.masked.size:
            self._leave_stranded()

    def picture(self) -> Array:
        """Return the image as it stands, in the caller's layout."""
        if self._blanks is None:
            return self.section.restore(self._image)
        return self.section.restore(np.ma.MaskedArray(self._image, self._blanks))

    def without_initial(self) -> "Canvas":
        """Return the same canvas, as if the caller had given no start."""
        other = copy(self)
        other.section = replace(self.section, initial=None)
        return other

    def _leave_stranded(self) -> None:
        cut_off = holes.stranded(self.masked, self.scene.is_known)
        if cut_off.any():
            pixels = self.masked[cut_off].pixels()
            warn(
                f"{len(pixels)} masked pixels, the first at {self._place(pixels[0])}, are cut off "
                "from every known pixel by exclude, and are left as they were"
            )
            stranded = np.zeros_like(self.scene.masked)
            stranded[self.scene.rows(pixels)] = True
            self.scene.masked = self.scene.masked & ~stranded
            self.scene.excluded = stranded | self.scene.excluded
            self.masked = self.masked[~cut_off]

    def unknowns(self, band: int | None) -> Runs:
        """Return the masked pixels with this band of known ones; if None, with all of them."""
        if band == 0:
            return self.masked
        pixels = (
            self.section.everywhere if band is None else self.masked.dilate(band, band).pixels()
        )
        return self._without(pixels, self.scene.excluded)

    def _without(self, pixels: Array, excluded: Array | None) -> Runs:
        kept = pixels if excluded is None else pixels[~excluded[self.scene.rows(pixels)]]
        return Runs.of(self.scene.grid, kept)

    def _place(self, pixel: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(pixel, self.section.shape)))

    def _sample(self, values: Array, rows: Array) -> Array:
        """Read one of the section's arrays, in whatever layout it has."""
        return values[np.unravel_index(rows, self.section.mask.shape)]

    def cut(
        self, batch: holes.Batch, footprint: Footprint, settings: Settings, guess: Guess | None
    ) -> tuple[Iterate, Array]:
        """Return a batch's iterate, and the median that its values are centred on."""
        mesh, missing, u = self._read(batch, footprint, self.scene.excluded)
        known = (~missing).nonzero()[0]
        sample = np.sort(u.take(known[:: len(known) // 64 + 1], axis=0), axis=0)
        centre = sample[len(sample) // 2]
        span = self.levels.span
        u -= centre
        u /= span

        start = None
        if guess is not None:
            found = guess.values[guess.runs.places(mesh.pixels[missing])]
            u[missing] = (found - centre) / span
            start = u[: mesh.unknowns].copy()
        given = self.section.initial is not None
        if given:
            u[missing] = self.initial(mesh, centre)[missing]
            if not np.isfinite(u).all():
                raise ValueError("initial must be finite on the masked pixels")

        offset = centre / span
        iterate = Iterate.of(mesh, u, missing, settings, offset, given=given or start is not None)
        outermost = None
        if footprint.guarded:
            outermost = ~mesh.grow(iterate.every_hole, batch.reach - 1)
        return replace(iterate, given=given, span=span, start=start, outermost=outermost), centre

    def initial(self, mesh: Mesh, centre: Array) -> Array:
        """Return the caller's start at a mesh's nodes, in an iterate's units."""
        assert self.section.initial is not None
        values = self._sample(self.section.initial, self.scene.rows(mesh.pixels))
        return (values - centre) / self.levels.span

    def _read(
        self, batch: holes.Batch, footprint: Footprint, excluded: Array | None
    ) -> tuple[Mesh, Array, Array]:
        around = batch.unknown.dilate(batch.reach, batch.reach)
        if footprint.beyond and self.section.excerpt is None:
            around = around | footprint.beyond(batch.unknown)
        if batch.walls is not None:
            around = around.without(batch.walls)
        if excluded is not None:
            around = self._without(around.pixels(), excluded)
        mesh = Mesh.of(batch.unknown, around, footprint.coupling)

        rows = self.scene.rows(mesh.pixels)
        missing = self.scene.masked[rows]
        values = self.scene.values.take(rows, axis=0)
        values[slice(mesh.unknowns) if footprint.band == 0 else missing] = 0
        if values.dtype.kind != "f" or np.isfinite(values).all():
            return mesh, missing, values.astype(float)

        bad = ~np.isfinite(values).all(axis=1)
        needed = bad & mesh.within(min(batch.reach - footprint.guarded, _NEXT))
        if needed.any():
            raise ValueError(
                f"the known pixel at {self._place(mesh.pixels[needed].min())}, next to a hole, is "
                "NaN or infinite; to fill it too, pass mask | ~np.isfinite(image), or exclude it"
            )
        wider = np.zeros_like(self.scene.masked) if excluded is None else excluded.copy()
        wider[rows[bad]] = True  # behind a wall or past a corner: not needed
        return self._read(batch, footprint, wider)

    def paint(self, runs: Runs, fill: Array) -> None:
        """Clip and round a fill that is in the image's units, and write it into the image."""
        self._write(runs, self.levels.stored(fill, self._image.dtype))

    def copy(self, runs: Runs, sources: Array) -> None:
        """Give each pixel the very bits of its source."""
        self._write(runs, self.scene.values.take(self.scene.rows(sources), axis=0))

    def _write(self, runs: Runs, fill: Array) -> None:
        values = self.scene.values
        first = self.scene.rows(runs.start)
        ends = first, first + runs.lengths
        if self.section.gaps is not None and values.shape[1] > 1:
            rows = ranges(*ends)
            gaps = self._sample(self.section.gaps, rows) | ~self.scene.masked[rows, None]
            fill = np.where(gaps, fill, values[rows]).astype(values.dtype)
        kernels.paste_runs(fill.view(np.uint8), ends, values.view(np.uint8))
        if self._blanks is not None:
            self._blanks.reshape(values.shape)[ranges(*ends)] = False
