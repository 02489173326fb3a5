"""Texture by patch matching (Wexler, Shechtman and Irani 2007), with structure from a PDE."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._grid.operators import laplacian
from ..._grid.runs import Runs
from ..._linalg.kernels import apply
from ..._linalg.threads import spread
from ..._schemes.task import Stage, Step, Task
from ..._schemes.tuning import SEAMS
from ..._types import Array
from ..anisotropic.start import default_start
from ..base import Footprint, Model
from .boxes import DISTANCE, Box, boxes
from .pyramid import match

_SCREEN = 0.03  # λ: a seam is spread over 1/√λ pixels, so that colours do not bleed far
_CALM = 0.02  # a root mean square of div g, relative to the hole's scale, below which λ fades


@dataclass(frozen=True)
class Exemplar(Model):
    """Fill a hole so that each patch in it looks like a known one nearby.

    There are three steps. The anisotropic fill gives the structure. Patches are then matched from
    coarse to fine, which gives each pixel a source. Last, Poisson's equation is solved for the
    image whose gradient is nearest to that of the sources, which removes the seams between them.

    Parameters
    ----------
    patch : odd int
        A patch's side, in pixels.
    seed : int
        Another seed gives another fill.
    source : array of the mask's shape, optional
        Non-zero where texture may come from. By default that is all within 128 pixels of a hole.
    """

    patch: int = 7
    seed: int = 0
    source: Array | None = None

    _schemes = ("implicit",)
    _parts = ()
    _planar = True

    def __post_init__(self) -> None:
        self._require("patch", 3, 31, whole=True)
        self._require("seed", 0, whole=True)
        if self.patch % 2 == 0:
            raise ValueError(f"patch must be odd, not {self.patch}")
        if self.source is not None:
            source = np.asarray(self.source)
            if source.dtype.kind not in "biuf" or not source.ndim or not np.isfinite(source).all():
                raise TypeError("source must be a mask: an array of booleans or finite numbers")
            if not self._keep("source", np.ascontiguousarray(source != 0)).any():
                raise ValueError("source is zero everywhere, so there is no texture to take")

    def _footprint(self) -> Footprint:
        return Footprint(DISTANCE, 1, beyond=None if self.source is None else self._far_sources)

    def _far_sources(self, holes: Runs) -> Runs:
        """Return the nearest part of `source` that is some times as large as the holes."""
        assert self.source is not None
        source, distance = Runs.where(holes.grid, self.source), DISTANCE
        enough = min(source.size, 4 * holes.size + 64**2)
        while (near := source.near(holes, distance)).size < enough:
            distance *= 2
        return near

    def _stages(self, task: Task) -> list[Stage]:
        return [Stage(self._steps(task, boxes(task, self.patch, self.source)), 0.0)]

    def _steps(self, task: Task, pieces: list[Box]) -> Iterator[Step]:
        default_start(task)
        yield Step(None, 1.0, stage="start")

        source, guide = np.empty(len(task.x), np.int64), task.x.copy()
        for nodes, found in spread(partial(match, task, self.patch, self.seed), pieces):
            source[nodes] = found
        task.x[:] = task.u.take(source, axis=0)
        yield Step(None, max(task.size(task.x - guide).max(), SEAMS.tol), stage="match")

        yield _blend(task, source)


def _blend(task: Task, source: Array) -> Step:
    """Solve Δu − λ (u − v) = div g, where v is the copy.

    On each edge, g is the mean of the differences at the sources of its two ends.
    """
    patch, n, u = task.patch, len(task.x), task.u
    divergence = np.zeros_like(task.x)
    for sides, h in zip(patch.neighbours, patch.grid.spacing):
        before, after = (u.take(side[source], axis=0) - task.x for side in sides)
        for beside, own, theirs in (sides[0, :n], before, after), (sides[1, :n], after, before):
            inner = (beside < n)[:, None]
            g = np.where(inner, (own - theirs.take(np.minimum(beside, n - 1), axis=0)) / 2, own)
            divergence += g * (beside != np.arange(n))[:, None] / h**2
    rows, tol = laplacian(patch, patch.members()), task.settings.tol or SEAMS.tol
    residual = apply(rows, u) + divergence
    busy = (patch.rms(abs(divergence).max(axis=1)) / task.scale.max(axis=1)) ** 2
    rows.data[rows.indptr[:-1]] += task.spread(_SCREEN * busy / (busy + _CALM**2))[:, 0]
    solution = task.solver(SEAMS).solve(rows, residual, tol * task.scale)
    task.x[:] -= solution.x
    return Step(None, tol * solution.error.max(), solution.effort, solution.error.max() <= 1)
