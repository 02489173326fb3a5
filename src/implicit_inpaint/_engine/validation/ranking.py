"""Each method's error in the trial gaps, and the choice that ``"auto"`` makes from those."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._models.auto import Auto
from ..._models.biharmonic import Biharmonic
from ..._notice import warn
from ..._types import Array
from ..geometry import Found
from ..job import Job
from ..layout import Layout
from ..options import as_model
from ..pairs import Filler
from ..section import Inputs
from . import trials

USUAL = "anisotropic", "harmonic", "biharmonic", Biharmonic(tension=0.25), "spectral"

# The cells that a step in time may count as. The last all but parts the dates.
_CELLS = (0.25, 0.5, 2.0, 4.0, 8.0, 16.0, 100.0)
_SIGNIFICANT = 2.0  # standard errors
_WORTHWHILE = 0.96  # a ratio of mean squares


class _Entry(NamedTuple):
    """One way to fill, its `Contest.squares`, and any `spacing` that it was tried with."""

    job: Job
    squares: Array
    spacing: Any = None

    def error(self) -> float:
        return float(self.squares.sum())


class Contest:
    """Fills the same trial gaps in several ways."""

    def __init__(self, fill: Filler, inputs: Inputs, job: Job, axes: Any, seed: int) -> None:
        self._fill = fill
        self._layout = Layout.of(inputs, axes)
        self._for_slice = partial(trials.for_slice, inputs, axes=axes)
        self._trials, samples = trials.cut(fill, inputs, self._for_slice(job), axes, seed)
        self.has_gaps = bool(samples)
        self.cells = sum(len(trial.hidden) for trial in self._trials)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._layout.shape[axis] for axis in self._layout.space)

    def squares(self, job: Job) -> Array:
        """Return each tile's share of the mean squared error."""
        sums = []
        for trial in self._trials:
            errors = trial.run(self._fill, self._for_slice(job))[1]
            tile = np.unique(trial.tiles(), return_inverse=True)[1]
            sums.append(np.bincount(tile, np.square(errors).mean(axis=1)))
        return np.concatenate(sums) / self.cells

    def entrants(self, job: Job, methods: Sequence[Any] | None) -> Iterator[tuple[Any, Job, Array]]:
        """Yield each method with its job and its `squares`. A usual one may not suit."""
        grid = job._replace(model=as_model("harmonic")).grid(self.shape)
        for method in USUAL if methods is None else methods:
            own = job._replace(model=as_model(method))
            try:
                if methods is None and not own.model._footprint().curved and grid.metric:
                    continue
                yield method, own, self.squares(own)
            except ValueError:
                if methods is not None or method is USUAL[0]:
                    raise


def ranked(
    fill: Filler, inputs: Inputs, job: Job, axes: Any, methods: Sequence[Any] | None, seed: int
) -> dict[Any, float]:
    """Return each method's root mean square error, the least first."""
    contest = Contest(fill, inputs, job, axes, seed)
    if not contest.has_gaps:
        raise ValueError("there are no gaps for the trial gaps to be like; give a mask")
    if contest.cells < trials.FEWEST:
        raise ValueError(f"the methods cannot be compared: {trials.TOO_LITTLE}")
    errors = {name: float(np.sqrt(own.sum())) for name, _, own in contest.entrants(job, methods)}
    return dict(sorted(errors.items(), key=lambda entry: entry[1]))


def resolved(fill: Filler, inputs: Inputs, job: Job, axes: Any) -> tuple[Job, Any]:
    """Return the job with a model in place of `Auto`, and any `spacing` that was chosen with it."""
    auto = job.model
    if not isinstance(auto, Auto):
        return job, None
    first = job._replace(model=as_model((auto.candidates or USUAL)[0]))
    contest = Contest(fill, inputs, first, axes, auto.seed)
    if contest.cells < trials.FEWEST:
        if contest.has_gaps:
            warn(f"auto takes {type(first.model).__name__} untested: {trials.TOO_LITTLE}")
        return first, None

    entries = [_Entry(own, squares) for _, own, squares in contest.entrants(job, auto.candidates)]
    baseline = entries[0]
    leaders = sorted(entries, key=_Entry.error)[:2]
    finalists = [baseline, *(entry for entry in leaders if entry is not baseline)]
    for spacing, said in _couplings(job.spacing, contest.shape):
        for finalist in finalists:
            own = finalist.job._replace(spacing=spacing)
            entries.append(_Entry(own, contest.squares(own), said))
    better = [entry for entry in entries if _is_clearly_better(entry.squares, baseline.squares)]
    chosen = min(better, key=_Entry.error, default=baseline)
    return chosen.job, chosen.spacing


def _is_clearly_better(squares: Array, baseline: Array) -> bool:
    """A paired test, on the tiles."""
    gains = baseline - squares
    error = gains.std() * len(gains) / np.sqrt(max(len(gains) - 1, 1))
    enough = len(gains) > 3 and squares.sum() < _WORTHWHILE * baseline.sum()
    return bool(enough and gains.sum() > _SIGNIFICANT * error)


def _couplings(spacing: Any, shape: tuple[int, ...]) -> Iterator[tuple[Any, Any]]:
    """Yield other spacings for a series, each also as a caller would give it.

    A series has time among its coordinates, or else three axes, of which time is the first.
    """
    if len(shape) != 3:
        return
    if spacing is None:
        yield from (((cells, 1.0, 1.0),) * 2 for cells in _CELLS)
    elif isinstance(spacing, Found):
        roles = [axis.role for axis in spacing.axes]
        k = roles.index("time") if "time" in roles else 0
        if spacing.axes[k].is_horizontal or spacing.plain != [1.0] * 3:
            return
        for cells in _CELLS:
            entries = list(spacing.spacing)
            entries[k] = entries[k]._replace(cells=cells)
            plain = [cells if axis == k else 1.0 for axis in range(3)]
            yield Found(entries, plain, spacing.axes), {spacing.axes[k].name: cells}
