"""Trial gaps: the real ones, shifted onto known data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._grid.holes import stranded
from ..._grid.runs import Runs
from ..._models.harmonic import Harmonic
from ..._notice import warn
from ..._types import Array
from ..job import Job
from ..layout import Layout
from ..pairs import Filler
from ..section import Inputs
from .samples import Sample, draw

FEWEST = 20  # trial cells, below which nothing can be said
TOO_LITTLE = "too few known cells lie where trial gaps like the real ones can be cut"

_SPARSE = 0.12  # a share of gaps, below which trial gaps can keep clear of the real ones
_GUARD = 2  # cells, by which they then do
_SCATTER = 0.3  # the correlation of neighbours in a mask, below which it is mere scatter
_THINNED = 0.08  # the share of the known cells that a trial of scatter may take
_TAKEN = 0.3  # and a trial of wider gaps
_PLENTY = 4000  # trial cells, short of which more trials are made
_TILE = 32  # cells a side, beyond which errors count as independent


class Trial(NamedTuple):
    """The `hidden` cells, as flat indices, are known in `image`, and among those of `mask`."""

    sample: Sample
    image: Array
    mask: Array
    exclude: Array | None
    hidden: Array

    def inputs(self, initial: Array | None = None) -> Inputs:
        return Inputs(self.image, self.mask, self.exclude, initial, -1)

    def run(self, fill: Filler, job: Job) -> tuple[Array, Array]:
        """Return the fill, and its absolute errors, with shape (hidden cells, channels)."""
        filled = fill(self.inputs(), self.sample.fitted(job), None).image
        ours, truth = (a.reshape(self.mask.size, -1)[self.hidden] for a in (filled, self.image))
        errors = np.abs(np.subtract(ours, truth, dtype=np.result_type(truth, float)))
        if job.modulo is not None:
            errors = np.minimum(errors % job.modulo, -errors % job.modulo)
        return filled, errors

    def tiles(self) -> Array:
        """Return a number for each hidden cell, which it shares with those near it."""
        shape = self.mask.shape
        place = tuple(x // _TILE for x in np.unravel_index(self.hidden, shape))
        return np.ravel_multi_index(place, [length // _TILE + 1 for length in shape])


def cut(
    fill: Filler, inputs: Inputs, job: Job, axes: Any, seed: int
) -> tuple[list[Trial], list[Sample]]:
    """Return trials, and the samples that they are cut from. `job` is that of one slice."""
    rng = np.random.default_rng(seed)
    samples = draw(inputs, job, axes, rng)
    trials: list[Trial] = []
    for sample in samples:
        trials += _trials(fill, sample, job, rng, 1 / len(samples))
    return trials, samples


def _trials(
    fill: Filler, sample: Sample, job: Job, rng: np.random.Generator, part: float
) -> Iterator[Trial]:
    """Yield this `part` of the usual number of trials, and more if the gaps are tiny."""
    section = sample.section
    image = np.ascontiguousarray(section.image)
    gaps = section.mask
    exclude = section.exclude
    usable = section.known
    if image.dtype.kind in "fc":
        usable &= np.isfinite(image).all(axis=-1)
        if (unusable := ~usable & ~gaps).any():
            exclude = unusable
    if np.count_nonzero(usable) < FEWEST:
        return
    own = sample.fitted(job)
    grid = own.grid(gaps.shape)
    share = np.count_nonzero(gaps) / np.count_nonzero(gaps | usable)
    scattered = _is_scattered(gaps, gaps | usable, share)

    def without_stranded(mask: Array, known: Array) -> tuple[Array, Array | None]:
        if exclude is None:
            return mask, None
        runs = Runs.where(grid, mask)
        lost = np.zeros(mask.shape, bool)
        lost.flat[runs[stranded(runs, known.ravel().take)].pixels()] = True
        return mask & ~lost, exclude | lost

    if share > _TAKEN and not scattered and _width(gaps) > 2 * _width(usable):
        warn("a gap is wider than any known area, so the trial gaps may understate its error")

    beside = gaps
    if share < _SPARSE and not scattered:  # the real gaps are then filled once, and for all
        mask, exclude = without_stranded(gaps, usable)
        plain = Job(Harmonic(), periodic=own.periodic, workers=own.workers, modulo=own.modulo)
        image = fill(Inputs(image, mask, exclude, None, -1), plain, None).image
        usable.flat[Runs.where(grid, gaps).dilate(_GUARD, _GUARD).pixels()] = False
        beside = np.zeros_like(gaps)

    least = part * (3 if beside is gaps else 4)
    found = 0
    for attempt in range(40):
        if attempt >= least and (found > part * _PLENTY or (found and attempt >= 2 * least)):
            return
        hidden = np.roll(gaps, rng.integers(gaps.shape), range(gaps.ndim)) & usable
        if scattered and share > _THINNED:
            hidden &= rng.random(gaps.shape, np.float32) < _THINNED / share
        elif share > _TAKEN:
            hidden &= _patchwork(gaps.shape, _TAKEN / share, rng)
        mask = hidden | beside
        mask, left_out = without_stranded(mask, ~mask if exclude is None else ~(mask | exclude))
        cells = np.flatnonzero(hidden & mask)
        if 0 < len(cells) < 0.8 * np.count_nonzero(section.known):
            found += len(cells)
            yield Trial(sample, image, mask, left_out, cells)


def _is_scattered(gaps: Array, present: Array, share: float) -> bool:
    """Whether a gap's neighbour is hardly more likely to be one than any other cell."""
    for axis in np.flatnonzero(np.array(gaps.shape) > 1):
        beside, there = (np.moveaxis(flags, axis, 0) for flags in (gaps, present))
        both = np.count_nonzero(beside[1:] & beside[:-1])
        either = np.count_nonzero(there[1:] & beside[:-1])
        if both > either * (share + _SCATTER * (1 - share)):
            return False
    return True


def _width(region: Array) -> int:
    from scipy.ndimage import distance_transform_cdt

    return int(distance_transform_cdt(region).max())


def _patchwork(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Array:
    """Choose this share of the array, in a few large blocks."""
    blocks = rng.random((3,) * len(shape)) < share
    return blocks[np.ix_(*(3 * np.arange(length) // length for length in shape))]


def for_slice(inputs: Inputs, job: Job, axes: Any) -> Job:
    return job if axes is None else Layout.of(inputs, axes).for_slice(job)
