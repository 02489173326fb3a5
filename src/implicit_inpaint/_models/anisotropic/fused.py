"""The default's plan on a plain plane, by kernels that go from pixels in to pixels out.

They work in single precision, on dense tiles that stay in cache. `plan` is their twin.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._grid.runs import Runs
from ..._grid.scene import Scene
from ..._linalg.krylov import Statistics
from ..._linalg.threads import kernel_crew, send_helpers_home
from ..._native import kernels
from ..._problems.iterate import scale_of
from ..._problems.steps import Step, Steps
from ..._problems.strategy import Request
from ..._types import Array
from . import wide
from .plan import in_turn, merged
from .rims import (
    CELL_REDUCTION,
    DEEP_REDUCTION,
    FAINT_TRUST,
    PLATE_REDUCTION,
    REACH,
    SPECK,
    TILE_REDUCTION,
    TRUST,
    Rims,
)

_DIGITS = 2000  # scales that the values of one cluster may span, in single precision
_SHARED = 1000  # pixels, below which a second thread is not worth starting
_BAND_DEPTH = 5  # layers that a refined band is taken to have
_NO_INDICES = np.zeros(0, np.int64)
_NOTHING_FILLED = (_NO_INDICES, _NO_INDICES), _NO_INDICES, np.zeros(0), False


class _Labels(NamedTuple):
    """For each run: its hole, its cluster of holes within reach of each other, and its depth."""

    hole: Array
    cluster: Array
    depth: Array

    def of(self, chosen: Array) -> "_Labels":
        return _Labels(self.hole[chosen], self.cluster[chosen], self.depth[chosen])


class Fused:
    """Surveys the holes of a scene. `runs` are those of the clusters that the kernels can take.

    The others come near an excluded or unusable pixel, or a border that wraps round, or have
    values too far apart for single precision.
    """

    def __init__(self, scene: Scene, unknown: Runs, request: Request) -> None:
        self._scene = scene
        self._request = request
        self._crew = kernel_crew(unknown.size > _SHARED)
        troubled = scene.troubled(unknown, REACH)
        if troubled is not None:
            cluster = unknown.label(REACH)
            unknown = unknown[~np.isin(cluster, cluster[troubled])]
        self.runs = unknown
        if len(unknown):
            self._survey()

    def _survey(self) -> None:
        runs = self.runs
        values = self._scene.values
        hole = runs.label(2)
        size = np.bincount(hole, runs.lengths)
        count = len(size)

        spread = np.empty((count, values.shape[1]))
        self._middle = np.empty_like(spread)
        extent = np.zeros(count if values.itemsize > 1 else 0)
        spiked = np.empty(count, bool)
        sparse = np.empty(count, bool)
        rims = np.empty((count, 2)), spiked, sparse, np.empty(count, np.int64)
        self._rims = Rims(*rims, size)
        depth = np.empty(len(runs), np.int64)
        findings = spread, self._middle, extent, *rims, depth
        plane = self._scene.plane
        cluster = kernels.survey_plane(plane, runs.ends, hole, REACH, findings, self._crew)
        self._labels = _Labels(hole, cluster, depth)
        span = self._request.span
        widest = reduce(np.maximum, spread.T)
        self._scale = span * scale_of(widest[:, None] / span)[:, 0]

        if len(extent) and not (narrow := self._fits_single_precision(extent)).all():
            self.runs = runs[narrow]
            self._labels = self._labels.of(narrow)

    def _fits_single_precision(self, extent: Array) -> Array:
        """Return that for each run's cluster."""
        hole, cluster, _ = self._labels
        of_hole = np.empty(len(extent), np.int64)
        of_hole[hole] = cluster
        leader = np.empty(cluster.max() + 1, np.int64)
        leader[of_hole] = np.arange(len(extent))
        apart = extent + np.abs(self._middle - self._middle[leader[of_hole]]).max(axis=1)
        furthest = np.zeros(len(leader))
        least = np.full(len(leader), np.inf)
        np.maximum.at(furthest, of_hole, apart)
        np.minimum.at(least, of_hole, self._scale)
        return ((furthest / _DIGITS < least) & (least > 1e-30) & (least < 1e30))[cluster]

    def steps(self, fill: Array) -> Steps:
        """Both rounds are taken at once. For someone who watches, the first is also taken alone."""
        brief = np.count_nonzero(self._rims.brief[self._labels.hole]) == len(self.runs)
        watched = self._request.stepwise and not brief
        if watched:
            yield _not_last(self._fill(fill, 1)[0])
        first, second = self._fill(fill, 1 if brief else 2)
        send_helpers_home()
        if not (brief or watched):
            yield _not_last(first)
        yield first if brief else second

    def _fill(self, fill: Array, rounds: int) -> tuple[Step, Step]:
        """Fill the wide holes on cells, then the others, and then the wide ones' bands."""
        runs = self.runs
        is_wide = wide.is_wide(self._rims)
        if not np.count_nonzero(is_wide) or not (on_cells := is_wide[self._labels.hole]).any():
            return self._tiles(runs, self._labels, _NOTHING_FILLED, rounds, fill)

        first = runs.offsets
        numbers, number = np.unique(self._labels.hole[on_cells], return_inverse=True)
        holes = [part for _, part in runs[on_cells].grouped(number)]
        step, edges = self._on_cells(numbers, holes, fill)
        coarse = [step]

        def solve(part: Runs, labels: _Labels, filled: Any, brief: Any = None) -> tuple[Step, Step]:
            out = np.empty((part.size, fill.shape[1]))
            steps = self._tiles(part, labels, filled, 2, out, brief)
            starts = runs.places(part.start)
            ends = starts, starts + part.lengths
            kernels.paste_runs(out.view(np.uint8), ends, fill.view(np.uint8))
            return steps

        if not on_cells.all():
            beside = runs[on_cells].ends, first[on_cells], fill, False
            coarse.append(in_turn(solve(runs[~on_cells], self._labels.of(~on_cells), beside)))
        if rounds == 1:
            return merged(coarse), merged(coarse)

        factors = wide.factors(self._rims)[numbers].tolist()
        bands, counts = zip(*map(wide.to_refine, holes, factors, edges))
        band, number = _numbered(bands)
        brief = np.zeros_like(is_wide)
        brief[numbers] = np.equal(counts, 1)
        labels = _Labels(numbers[number], number, np.full_like(number, _BAND_DEPTH))
        fine = solve(band, labels, (runs.ends, first, fill, True), brief)
        return merged(coarse), in_turn(fine[: max(counts)])

    def _on_cells(self, numbers: Array, holes: list[Runs], fill: Array) -> tuple[Step, list[Runs]]:
        """Fill these wide holes from their cells; also return where edges cross each."""
        masked, number = _numbered(holes)
        known, of_known = _numbered(
            [hole.dilate(REACH, REACH).without(self.runs) for hole in holes]
        )
        pixels = (masked.ends, number), self.runs.places(masked.start), (known.ends, of_known)

        rims = self._rims[numbers]
        own = wide.on_cells(rims)
        traits = self._scale[numbers], own.contrast, own.smooth, own.spiked, ~own.smooth, own.brief
        cells = wide.factors(rims), self._middle[numbers], wide.most_edges(rims), wide.EDGE
        problem = *pixels, traits, cells, self._plan(2, CELL_REDUCTION)
        reports, (start, stop), counts = kernels.steer_cells(
            self._scene.plane, *problem, fill, self._crew
        )
        edges = [
            Runs.union(masked.grid, start[low:high], stop[low:high])
            for low, high in pairwise([0, *counts.cumsum().tolist()])
        ]
        return in_turn(map(self._as_step, reports)), edges

    def _tiles(
        self, runs: Runs, labels: _Labels, filled: Any, rounds: int, out: Array, brief: Any = None
    ) -> tuple[Step, Step]:
        """Solve for some runs, beside the `filled` ones. A band starts from its values there."""
        rims = self._rims
        refine = filled[-1]
        unknowns = runs.ends, *labels, len(out) if refine else SPECK
        brief = rims.brief if brief is None else brief
        traits = self._scale, rims.contrast, rims.smooth, rims.spiked, rims.extended, brief
        problem = unknowns, filled, traits, self._middle, self._plan(rounds, TILE_REDUCTION)
        first, second = kernels.steer_tiles(self._scene.plane, *problem, out, self._crew)
        return self._as_step(first), self._as_step(second)

    def _plan(self, rounds: int, reduction: float) -> tuple[Any, ...]:
        reductions = reduction, min(reduction, PLATE_REDUCTION), min(reduction, DEEP_REDUCTION)
        traced = self._request.settings.linear.traced
        return rounds, *reductions, TRUST, FAINT_TRUST, self._scene.grid.spacing, traced

    def _as_step(self, report: tuple[float, bool, int, Array]) -> Step:
        change, solved, iterations, residuals = report
        curve = tuple((residuals / self._request.span).tolist()) if len(residuals) else ()
        return Step(None, change, Statistics(iterations, curve), "planned" if solved else "stalled")


def _not_last(step: Step) -> Step:
    return Step(step.energy, step.residual, step.krylov)


def _numbered(sets: Sequence[Runs]) -> tuple[Runs, Array]:
    """Return the runs of one set after another, and the number of each one's set."""
    ends = map(np.concatenate, zip(*(runs.ends for runs in sets)))
    return Runs(sets[0].grid, *ends), np.arange(len(sets)).repeat([len(runs) for runs in sets])
