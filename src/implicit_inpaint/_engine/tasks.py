"""What Dask's tasks do. A chunk holds one tile of one or more slices, which k numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._grid.runs import Runs
from .._problems.steps import Status
from .._types import Array
from . import run
from .job import Job
from .layout import sections_of
from .section import Excerpt, Inputs, Section
from .slices import merged, stacked, unmerge
from .tiling import Outline, Survey, Tile, Tiling
from .values import known_range

Solved = dict[int, tuple[Array, Array]]  # for each slice, pixels and their values


_gathered: ContextVar[list[Status] | None] = ContextVar("statuses", default=None)


@contextmanager
def gathering_statuses() -> Iterator[list[Status]]:
    """Lend a list, to which the graphs that are built in the block add their statuses.

    That needs a scheduler that runs in this process.
    """
    statuses: list[Status] = []
    token = _gathered.set(statuses)
    try:
        yield statuses
    finally:
        _gathered.reset(token)


class Reading(NamedTuple):
    bounds: Array  # of each slice's known values
    pieces: dict[Tile, dict[int, Section]]  # for each leading tile, an excerpt of each slice


@dataclass(frozen=True)
class Tasks:
    """`blocks` are always a chunk of the image, the mask, `exclude` and `initial`, or None."""

    tiling: Tiling
    job: Job
    depth: int  # the number of slice axes
    channel_axis: int | None
    statuses: list[Status] | None = field(default_factory=_gathered.get)

    def survey(self, tile: Tile, blocks: list[Any]) -> list[Survey]:
        return [self.tiling.survey(tile, p.mask, p.known) for p in self._sections(blocks)]

    def outline(self, tile: Tile, blocks: list[Any]) -> list[Outline]:
        runs = partial(self.tiling.runs, tile)
        return [Outline(runs(p.mask), runs(p.known)) for p in self._sections(blocks)]

    def read(self, tile: Tile, wanted: dict[Tile, dict[int, Runs]], blocks: list[Any]) -> Reading:
        """First pass: take the range of the known values, and cut out what lies at the seams."""
        sections = self._sections(blocks)
        pieces = {
            leader: {k: self._excerpt(tile, sections[k], runs) for k, runs in parts.items()}
            for leader, parts in wanted.items()
        }
        return Reading(np.array([known_range(p.image, p.unused) for p in sections]), pieces)

    def solve_seams(self, leader: Tile, bounds: Array, readings: list[Reading]) -> Solved:
        pieces = [reading.pieces[leader] for reading in readings]
        slices = sorted(set().union(*pieces))
        return self._solve({k: _join([p[k] for p in pieces if k in p]) for k in slices}, bounds)

    def finish(self, tile: Tile, bounds: Array, seams: list[Solved], blocks: list[Any]) -> Array:
        """Second pass: paste the seams' holes in, and fill the others."""
        sections = self._sections(blocks)
        inner = {}
        stack = stacked(sections)

        def paste(k: int, pixels: Array, values: Array) -> tuple[Array, ...]:
            inside, where = self.tiling.locate(tile, pixels)
            stack[k][where] = values[inside]
            return where

        for k, section in enumerate(sections):
            left = section.mask.copy()
            pasted = [solved[k] for solved in seams if k in solved]
            for pixels, values in pasted:
                left[paste(k, pixels, values)] = False
            if left.any() or (self.tiling.footprint.band is None and not pasted):
                runs = self.tiling.with_rim(self.tiling.holes(tile, left))
                inner[k] = self._excerpt(tile, section, runs)
        for k, (pixels, values) in self._solve(inner, bounds).items():
            paste(k, pixels, values)
        return stack.reshape(blocks[0].shape)

    def _sections(self, blocks: list[Any]) -> list[Section]:
        image, mask, exclude, initial = blocks
        return sections_of(Inputs(image, mask, exclude, initial, self.channel_axis), self.depth)

    def _excerpt(self, tile: Tile, section: Section, runs: Runs) -> Section:
        pixels = runs.pixels()
        _, where = self.tiling.locate(tile, pixels)
        image = section.image[where]
        mask = section.mask[where]
        exclude = np.zeros_like(mask) if section.exclude is None else section.exclude[where]
        optional = section.initial, section.gaps, section.blanks
        initial, gaps, blanks = (a if a is None else a[where] for a in optional)
        excerpt = Excerpt(pixels, self.tiling.grid.shape)
        return Section(image, mask, exclude, initial, -1, gaps, blanks, excerpt)

    def _solve(self, excerpts: dict[int, Section], bounds: Array) -> Solved:
        slices = list(excerpts)
        sections = list(excerpts.values())
        images = [stacked([section])[0] for section in sections]
        for members, section in merged(sections, self.job):
            if not np.any(section.exclude):
                section = replace(section, exclude=None)
            ranges = np.hstack([bounds[slices[m]] for m in members])
            result = run.fill(section, self.job, ranges)
            if self.statuses is not None:
                self.statuses.append(result.status)
            for m, image in zip(members, unmerge(result.image, members)):
                images[m] = image
        return {k: (p.everywhere, image) for k, p, image in zip(slices, sections, images)}


def bounds_of(reading: Reading) -> Array:
    return reading.bounds


def widest(bounds: list[Array]) -> Array:
    lows, highs = np.moveaxis(np.array(bounds), 2, 0)
    return np.stack([lows.min(axis=0), highs.max(axis=0)], axis=1)


def _join(pieces: list[Section]) -> Section:
    """Merge excerpts that have no pixel in common."""
    pixels = np.concatenate([piece.everywhere for piece in pieces])
    if any(piece.blanks is not None for piece in pieces):  # not every chunk need be a masked array
        pieces = [replace(p, blanks=np.ma.getmaskarray(stacked([p])[0])) for p in pieces]
    order = np.argsort(pixels, kind="stable")
    first = pieces[0]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces])[order]
        for name in ("image", "mask", "exclude", "initial", "gaps", "blanks")
        if getattr(first, name) is not None
    }
    return replace(first, excerpt=Excerpt(pixels[order], first.shape), **arrays)
