"""Large holes of a plane are solved by a multigrid that needs no matrix and no mesh."""

from functools import partial

import numpy as np

from ..._grid.runs import Runs
from ..._grid.scene import Scene
from ..._linalg.krylov import Statistics
from ..._linalg.threads import kernel_crew, team_size
from ..._native import kernels
from ..._problems.iterate import scale_of
from ..._problems.steps import Step, Steps
from ..._problems.strategy import Request, Shortcut, Strategy
from ..._problems.tuning import SECOND_ORDER
from ..._types import Array

_SMALLEST = 2000  # pixels in a hole
_SPARSEST = 4  # times as many in its bounding box
_BYTES = 50  # for each pixel of that box, and as many again for each thread


class MatrixFree(Strategy):
    def shortcuts(self, scene: Scene, unknown: Runs, request: Request) -> list[Shortcut]:
        if request.given or request.settings.linear.kind != "auto" or unknown.size < _SMALLEST:
            return []
        hole = unknown.label()
        large = np.bincount(hole, unknown.lengths)[hole] >= _SMALLEST
        channels = scene.values.shape[1]
        found = []
        for _, runs in unknown[large].grouped(hole[large]):
            y, x = np.divmod(runs.start, scene.grid.shape[1])
            box = (np.ptp(y) + 1) * ((x + runs.lengths).max() - x.min()) / runs.size
            if box <= _SPARSEST and scene.troubled(runs, 1) is None:
                memory = box * _BYTES * (1 + min(team_size(), channels)) + 16 * channels
                found.append(Shortcut(runs, memory, partial(_steps, scene, runs, request)))
        return found


def _steps(scene: Scene, hole: Runs, request: Request, fill: Array) -> Steps:
    labels = np.zeros(len(hole), np.int64)
    spread, middle, _ = scene.contrast(hole, labels, kernel_crew(), extents=False)
    span = request.span
    tol = request.settings.tol or SECOND_ORDER.tol
    traced = request.settings.linear.traced
    goal = tol, span * scale_of(spread / span), middle, traced
    energy = np.empty(fill.shape[1])
    error, iterations, residuals = kernels.harmonic_fill(
        scene.plane, hole.ends, scene.grid.spacing, goal, fill, energy, kernel_crew()
    )
    yield Step(
        energy.sum() / span / span if traced else None,
        error,
        Statistics(iterations, tuple((residuals / span).tolist())),
        "tolerance" if error <= tol else None,
    )
