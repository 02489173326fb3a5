"""The default's plan on a plain plane, by kernels that go from pixels in to pixels out.

They work in single precision, on dense tiles that stay in cache. `plan` is their twin.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._grid.runs import Runs, ranges
from ..._grid.scene import Scene
from ..._grid.survey import Layers
from ..._linalg.krylov import Statistics
from ..._linalg.threads import checkpoint, parallel_map, team_size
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
        cluster = unknown.label(REACH)
        troubled = scene.troubled(unknown, REACH)
        if troubled is not None:
            plain = ~np.isin(cluster, cluster[troubled])
            unknown = unknown[plain]
            cluster = cluster[plain]
        self.runs = unknown
        if len(unknown):
            self._survey(cluster)

    def _survey(self, cluster: Array) -> None:
        runs = self.runs
        values = self._scene.values
        hole = runs.label(2)
        size = np.bincount(hole, runs.lengths)
        count = len(size)
        self._workers = team_size() if np.add.reduce(size) > _SHARED else 1

        spread, self._middle = np.empty((2, count, values.shape[1]))
        extent = np.zeros(count if values.itemsize > 1 else 0)
        self._rims = Rims(
            np.empty((count, 2)), np.empty(count, bool), np.empty(count, np.int64), size
        )
        self._labels = _Labels(hole, cluster, np.empty(len(runs), np.int64))
        rims = self._rims.roughness, self._rims.spiked, self._rims.depth
        findings = spread, self._middle, extent, *rims, self._labels.depth
        kernels.survey_plane(
            self._scene.plane, runs.ends, hole, findings, self._workers, checkpoint
        )
        span = self._request.span
        self._scale = span * scale_of(spread / span).max(axis=1)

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
        if self._rims.brief[self._labels.hole].all():
            yield self._fill(fill, 1)[0]
            return
        first, second = self._fill(fill, 1 if self._request.stepwise else 2)
        yield first._replace(status=None)
        yield self._fill(fill, 2)[1] if self._request.stepwise else second

    def _fill(self, fill: Array, rounds: int) -> tuple[Step, Step]:
        hole, cluster, _ = self._labels
        is_wide = wide.is_wide(self._rims)[hole]
        if not is_wide.any():
            return self._tiles(
                self.runs, self._labels, _NOTHING_FILLED, rounds, fill, self._workers
            )

        numbers = np.unique(cluster[is_wide])
        parts = [cluster == number for number in numbers]
        parts.sort(key=lambda chosen: -self.runs[chosen].size)
        if (thin := ~np.isin(cluster, numbers)).any():
            parts.append(thin)
        workers = self._workers if len(parts) == 1 else 1
        first = self.runs.offsets

        def fill_part(chosen: Array) -> tuple[Step, Step]:
            runs = self.runs[chosen]
            labels = self._labels.of(chosen)
            values = fill if len(parts) == 1 else np.empty((runs.size, fill.shape[1]))
            if is_wide[chosen].any():
                steps = self._with_wide_holes(runs, labels, rounds, values, workers)
            else:
                steps = self._tiles(runs, labels, _NOTHING_FILLED, rounds, values, self._workers)
            if values is not fill:
                _paste(values, first[chosen], runs, fill)
            return steps

        firsts, seconds = zip(*parallel_map(fill_part, parts))
        return merged(firsts), merged(seconds)

    def _with_wide_holes(
        self, runs: Runs, labels: _Labels, rounds: int, values: Array, workers: int
    ) -> tuple[Step, Step]:
        """Fill one cluster: its wide holes on cells, then its others, then the wide ones' bands."""
        first = runs.offsets
        is_wide = wide.is_wide(self._rims)[labels.hole]
        holes = {}
        coarse = []
        for k in np.unique(labels.hole[is_wide]).tolist():
            own = labels.hole == k
            holes[k] = self._coarsened(runs[own], runs, k)
            coarse.append(self._solve_on_cells(holes[k]))
            holes[k].enlarge(first[own], values)

        def solve(part: Runs, own: _Labels, count: int, refine: bool) -> tuple[Step, Step]:
            out = np.empty((part.size, values.shape[1]))
            steps = self._tiles(part, own, (runs.ends, first, values, refine), count, out, workers)
            _paste(out, runs.places(part.start), part, values)
            return steps

        if not is_wide.all():
            coarse.append(in_turn(solve(runs[~is_wide], labels.of(~is_wide), 2, refine=False)))
        fine = []
        for k, hole in holes.items() if rounds == 2 else ():
            band, count = hole.to_refine()
            same = np.zeros(len(band), np.int64)
            fine.append(
                in_turn(
                    solve(band, _Labels(same + k, same, same + _BAND_DEPTH), count, True)[:count]
                )
            )
        return merged(coarse), merged(fine or coarse)

    def _coarsened(self, hole: Runs, cluster: Runs, k: int) -> wide.WideHole:
        scene = self._scene
        known = hole.dilate(REACH, REACH).without(cluster)
        first = scene.rows(known.start)
        values = scene.values.take(ranges(first, first + known.lengths), axis=0).astype(float)
        return wide.WideHole(hole, known, values, self._rims[[k]], self._scale[k])

    def _solve_on_cells(self, hole: wide.WideHole) -> Step:
        mesh = hole.cells.mesh
        layers = Layers.of(mesh, hole.cells.missing)
        layers.peel(mesh, hole.u)
        cells = mesh.pixels, mesh.grid.shape[1], mesh.unknowns, hole.factor, int(layers.layer.max())
        rim = hole.rim_on_cells
        traits = (
            np.array([hole.scale]),
            rim.contrast,
            rim.smooth,
            rim.spiked,
            ~rim.smooth,
            rim.brief,
        )
        known = hole.known_structure(hole.scale)
        plan = self._plan(2, CELL_REDUCTION)
        reports = kernels.steer_cells(cells, known, traits, plan, hole.u, checkpoint)
        return in_turn(map(self._as_step, reports))

    def _tiles(
        self, runs: Runs, labels: _Labels, filled: Any, rounds: int, out: Array, workers: int
    ) -> tuple[Step, Step]:
        """Solve for some runs, beside the `filled` ones. A band starts from its values there."""
        rims = self._rims
        refine = filled[-1]
        unknowns = runs.ends, *labels, len(out) if refine else SPECK
        traits = self._scale, rims.contrast, rims.smooth, rims.spiked, rims.extended, rims.brief
        problem = unknowns, filled, traits, self._middle, self._plan(rounds, TILE_REDUCTION)
        first, second = kernels.steer_tiles(self._scene.plane, *problem, out, workers, checkpoint)
        return self._as_step(first), self._as_step(second)

    def _plan(self, rounds: int, reduction: float) -> tuple[Any, ...]:
        reductions = reduction, min(reduction, PLATE_REDUCTION), min(reduction, DEEP_REDUCTION)
        traced = self._request.settings.linear.traced
        return rounds, *reductions, TRUST, FAINT_TRUST, self._scene.grid.spacing, traced

    def _as_step(self, report: tuple[float, bool, int, Array]) -> Step:
        change, solved, iterations, residuals = report
        curve = tuple((residuals / self._request.span).tolist()) if len(residuals) else ()
        return Step(None, change, Statistics(iterations, curve), "planned" if solved else "stalled")


def _paste(values: Array, first: Array, runs: Runs, into: Array) -> None:
    """Copy the values of some runs to where those begin in a larger array."""
    kernels.paste_runs(values.view(np.uint8), (first, first + runs.lengths), into.view(np.uint8))
