"""What Dask's tasks do. A chunk holds one tile of one or more slices, which k numbers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import engine
from .._core.engine import Job
from .._core.problem import Excerpt, Inputs, Problem
from .._core.values import known_range
from .._grid.runs import Runs
from .._types import Array
from .layout import slice_problems
from .slices import merged, stacked, unmerge
from .tiling import Outline, Survey, Tile, Tiling

Solved = dict[int, tuple[Array, Array]]  # for each slice, pixels and their values


class Reading(NamedTuple):
    bounds: Array  # of each slice's known values
    pieces: dict[Tile, dict[int, Problem]]  # for each leading tile, an excerpt of each slice


@dataclass(frozen=True)
class Tasks:
    """`blocks` are always a chunk of the image, the mask, `exclude` and `initial`, or None."""

    tiling: Tiling
    job: Job
    depth: int  # the number of slice axes
    channel_axis: int | None

    def survey(self, tile: Tile, blocks: list[Any]) -> list[Survey]:
        return [self.tiling.survey(tile, p.mask, p.known) for p in self._problems(blocks)]

    def outline(self, tile: Tile, blocks: list[Any]) -> list[Outline]:
        runs = partial(self.tiling.runs, tile)
        return [Outline(runs(p.mask), runs(p.known)) for p in self._problems(blocks)]

    def read(self, tile: Tile, wanted: dict[Tile, dict[int, Runs]], blocks: list[Any]) -> Reading:
        """First pass: take the range of the known values, and cut out what lies at the seams."""
        problems = self._problems(blocks)
        pieces = {
            leader: {k: self._excerpt(tile, problems[k], runs) for k, runs in parts.items()}
            for leader, parts in wanted.items()
        }
        return Reading(np.array([known_range(p.image, p.known) for p in problems]), pieces)

    def solve_seams(self, leader: Tile, bounds: Array, readings: list[Reading]) -> Solved:
        pieces = [reading.pieces[leader] for reading in readings]
        slices = sorted(set().union(*pieces))
        return self._solve({k: _join([p[k] for p in pieces if k in p]) for k in slices}, bounds)

    def finish(self, tile: Tile, bounds: Array, seams: list[Solved], blocks: list[Any]) -> Array:
        """Second pass: paste the seams' holes in, and fill the others."""
        problems, inner = self._problems(blocks), {}
        stack = stacked(problems)

        def paste(k: int, pixels: Array, values: Array) -> tuple[Array, ...]:
            inside, where = self.tiling.locate(tile, pixels)
            stack[k][where] = values[inside]
            return where

        for k, problem in enumerate(problems):
            left, pasted = problem.mask.copy(), [solved[k] for solved in seams if k in solved]
            for pixels, values in pasted:
                left[paste(k, pixels, values)] = False
            if left.any() or (self.tiling.footprint.band is None and not pasted):
                runs = self.tiling.with_rim(self.tiling.holes(tile, left))
                inner[k] = self._excerpt(tile, problem, runs)
        for k, (pixels, values) in self._solve(inner, bounds).items():
            paste(k, pixels, values)
        return stack.reshape(blocks[0].shape)

    def _problems(self, blocks: list[Any]) -> list[Problem]:
        image, mask, exclude, initial = blocks
        return slice_problems(Inputs(image, mask, exclude, initial, self.channel_axis), self.depth)

    def _excerpt(self, tile: Tile, problem: Problem, runs: Runs) -> Problem:
        pixels = runs.pixels()
        _, where = self.tiling.locate(tile, pixels)
        image, mask = problem.image[where], problem.mask[where]
        exclude = np.zeros_like(mask) if problem.exclude is None else problem.exclude[where]
        optional = problem.initial, problem.gaps, problem.blanks
        initial, gaps, blanks = (a if a is None else a[where] for a in optional)
        excerpt = Excerpt(pixels, self.tiling.grid.shape)
        return Problem(image, mask, exclude, initial, -1, gaps, blanks, excerpt)

    def _solve(self, excerpts: dict[int, Problem], bounds: Array) -> Solved:
        slices, problems = list(excerpts), list(excerpts.values())
        images = [stacked([problem])[0] for problem in problems]
        for members, problem in merged(problems, self.job):
            if not np.any(problem.exclude):
                problem = replace(problem, exclude=None)
            ranges = np.hstack([bounds[slices[m]] for m in members])
            filled = engine.run(problem, self.job, ranges).image
            for m, image in zip(members, unmerge(filled, members)):
                images[m] = image
        return {k: (p.everywhere, image) for k, p, image in zip(slices, problems, images)}


def bounds_of(reading: Reading) -> Array:
    return reading.bounds


def widest(bounds: list[Array]) -> Array:
    lows, highs = np.moveaxis(np.array(bounds), 2, 0)
    return np.stack([lows.min(axis=0), highs.max(axis=0)], axis=1)


def _join(pieces: list[Problem]) -> Problem:
    """Merge excerpts that have no pixel in common."""
    pixels = np.concatenate([piece.everywhere for piece in pieces])
    if any(piece.blanks is not None for piece in pieces):  # not every chunk need be a masked array
        pieces = [replace(p, blanks=np.ma.getmaskarray(stacked([p])[0])) for p in pieces]
    order, first = np.argsort(pixels, kind="stable"), pieces[0]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces])[order]
        for name in ("image", "mask", "exclude", "initial", "gaps", "blanks")
        if getattr(first, name) is not None
    }
    return replace(first, excerpt=Excerpt(pixels[order], first.shape), **arrays)
