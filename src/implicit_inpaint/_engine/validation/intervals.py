"""Error bars: a regression of the trial errors on their predictors, scaled to hold its share.

The mean error is taken as the exponential of a linear function, which a gamma regression fits.
The scale is a quantile of error over prediction, where no trial is predicted by a fit to itself.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._notice import warn
from ..._problems.iterate import Settings
from ..._schemes.catalog import Implicit
from ..._types import Array
from ..foreign import is_lazy
from ..job import Job
from ..pairs import Filler, fill_as_pairs
from ..result import Result
from ..section import Inputs
from . import ranking, trials
from .predictors import DEPTH, Predictors, Reader

_ROWS = 30_000  # of the regression, at most
_RIDGE = 1e-3
_DEEPER = 1.5  # how much deeper than any trial gap a real one may be, unremarked
_INDEPENDENT = 5  # tiles that trial gaps must reach, unremarked


class Regression(NamedTuple):
    """Predicts the mean error. A predictor is held within the range that the trials had."""

    low: Array
    high: Array
    weights: Array
    intercept: float

    @classmethod
    def fit(cls, rows: Array, errors: Array) -> "Regression":
        centre = rows.mean(axis=0)
        spread = rows.std(axis=0) + 1e-3
        design = np.c_[(rows - centre) / spread, np.ones(len(rows))]
        ridge = np.diag([_RIDGE * len(rows) + 3] * len(centre) + [0])
        normal = design.T @ design + ridge
        errors = errors + 1e-3 * errors.mean() + 1e-300
        fitted = np.linalg.solve(normal, design.T @ np.log(errors + 0.1 * errors.mean()))
        for _ in range(5):  # Fisher's scoring
            misfit = np.minimum(errors * np.exp(-design @ fitted), 10) - 1
            fitted += np.linalg.solve(normal, design.T @ misfit - ridge @ fitted)
        weights = fitted[:-1] / spread
        return cls(rows.min(axis=0), rows.max(axis=0), weights, fitted[-1] - centre @ weights)

    def __call__(self, rows: Array) -> Array:
        return np.exp(np.clip(rows, self.low, self.high) @ self.weights + self.intercept)


def half_widths(
    fill: Filler, level: float, seed: int, inputs: Inputs, job: Job, axes: Any
) -> Result:
    """Return, as the result's image, the half-width of each filled cell, and zero elsewhere."""
    image = inputs.image
    if image.dtype.kind == "c":
        result = fill_as_pairs(partial(_in_the_gaps, fill, level, seed), inputs, job, axes)
    else:
        result = _in_the_gaps(fill, level, seed, inputs, job, axes)
    if is_lazy(image):
        widths = result.image.rechunk(image.chunks)
        meta = np.empty((0,) * image.ndim, widths.dtype)
        return replace(result, image=widths.map_blocks(_zero_if_kept, image, meta=meta))
    return replace(result, image=_zero_if_kept(result.image, image))


def _zero_if_kept(widths: Array, image: Array) -> Array:
    widths = widths.copy()
    values = np.ma.getdata(widths)
    kept = values == np.ma.getdata(image).astype(values.dtype)
    if values.dtype.kind != "c":
        np.maximum(values, 0, out=values)
    values[kept] = 0
    return widths


def _in_the_gaps(
    fill: Filler, level: float, seed: int, inputs: Inputs, job: Job, axes: Any
) -> Result:
    """Return the image as floats, with half-widths in place of its gaps."""
    job = ranking.resolved(fill, inputs, job, axes)[0]
    result = fill(inputs, job, axes)
    floats = inputs.image.astype(np.result_type(inputs.image.dtype, np.float32))
    own = trials.for_slice(inputs, job, axes)
    made, samples = trials.cut(fill, inputs, own, axes, seed)
    if not samples:
        return replace(result, image=floats)
    if sum(len(trial.hidden) for trial in made) < trials.FEWEST:
        raise ValueError(f"the uncertainty cannot be estimated: {trials.TOO_LITTLE}")

    first = made[0].image.reshape(made[0].mask.size, -1)
    known = np.flatnonzero(made[0].sample.section.known)
    values = first[known[:: len(known) // 2000 + 1]].astype(float)
    spread = np.nanstd(np.where(np.isfinite(values), values, np.nan), axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    rows, errors = zip(*(_measured(fill, trial, own, spread, len(made)) for trial in made))
    regression, factors = _calibrated(rows, errors, level)

    doubts = []
    if sum(len(np.unique(trial.tiles())) for trial in made) < _INDEPENDENT:
        doubts.append("the trial gaps are few")
    if level > 1 - 3 / sum(map(len, rows)):
        doubts.append(f"the trial cells are too few for level={level}")
    for doubt in doubts:
        warn(f"{doubt}, so the uncertainty is itself uncertain")

    def widths(_: Array, rows: Array) -> Array:
        if rows[:, DEPTH].max() > regression.high[DEPTH] + np.log(_DEEPER):
            warn("a gap is wider than any trial gap, so its uncertainty is probably too small")
        return regression(rows)[:, None] * factors * spread

    initial = result.image.astype(floats.dtype)
    return fill(inputs._replace(image=floats, initial=initial), _reading(job, spread, widths), axes)


def _reading(job: Job, spread: Array, read: Reader) -> Job:
    """Return the job that finds the predictors, in the same gaps and on the same grid."""
    plain = Job(Predictors(spread, read), Implicit(), Settings(), clip=False, workers=job.workers)
    return plain._replace(spacing=job.spacing, periodic=job.periodic, choice=job.choice)


def _measured(
    fill: Filler, trial: trials.Trial, job: Job, spread: Array, count: int
) -> tuple[Array, Array]:
    """Return the predictors of some of a trial's hidden cells, and their errors over `spread`."""
    filled, errors = trial.run(fill, job)
    every = len(errors) * count // _ROWS + 1
    cells = trial.hidden[::every]
    found = {}

    def keep(pixels: Array, rows: Array) -> float:
        places = np.searchsorted(cells, pixels).clip(max=len(cells) - 1)
        wanted = cells[places] == pixels
        found[int(pixels[0])] = places[wanted], rows[wanted]
        return 0.0

    fill(trial.inputs(filled), trial.sample.fitted(_reading(job, spread, keep)), None)
    places, rows = map(np.concatenate, zip(*found.values()))
    return rows[np.argsort(places)].astype(float), errors[::every] / spread


def _calibrated(
    rows: tuple[Array, ...], errors: tuple[Array, ...], level: float
) -> tuple[Regression, Array]:
    """Return the regression, and the factor for each channel that makes it a half-width."""
    fold = np.concatenate([np.full(len(own), k % 3) for k, own in enumerate(rows)])
    predictors = np.concatenate(rows)
    misses = np.concatenate(errors)
    mean = misses.mean(axis=1)
    regression = Regression.fit(predictors, mean)
    predicted = regression(predictors)
    for k in range(3):
        if np.count_nonzero(others := fold != k) >= trials.FEWEST:
            predicted[~others] = Regression.fit(predictors[others], mean[others])(
                predictors[~others]
            )
    return regression, np.quantile(misses / predicted[:, None], level, axis=0)
