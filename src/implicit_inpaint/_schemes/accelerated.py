"""Matrix-free schemes with momentum: what one would use in place of forward Euler.

An outer step is a cycle of compiled iterations, so that the interpreter costs them nothing.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._linalg import lanes
from .._linalg.blocks import Blocks
from .._linalg.jit import kernel
from .._linalg.kernels import rows_of, subtract
from .._linalg.lanes import load, store
from .._types import Array
from .drift import Drift
from .task import Stage, Step, Task
from .tuning import EXPLICIT

CYCLE = 24  # iterations


def cycles(
    x: Array,
    cycle: Callable[[Array], float | None],
    starts: Array,
    scale: Array,
    tol: float,
    verify: Callable[[Array], Array] | None = None,
) -> Iterator[Step]:
    """Repeat `cycle` on the holes that still move. It changes x, and returns the energy.

    `verify` gives a second estimate for the holes whose path says that they have arrived.
    """
    every = Blocks.every(starts)
    drift = Drift(x, lambda change: every.peak(change) / scale, shortest=1, most=1e3)
    error = np.ones(len(scale))
    while True:
        holes = error > tol
        energy = cycle(holes)
        if (estimate := drift.update(x)) is not None:
            error = np.where(holes, estimate, error)
            if verify is not None and (claimed := holes & (error <= tol)).any():
                error = np.where(claimed, np.maximum(verify(claimed), error), error)
        yield Step(energy, error.max())


def chebyshev(task: Task, rows: Any, energy: Callable[[], float]) -> Stage:
    """Polyak's momentum for the Laplacian, at the optimum for a strip as deep as each hole."""
    slowest = np.cos(np.pi / (2 * task.depth + 1)) / task.patch.ndim + 1 - 1 / task.patch.ndim
    weights = np.tile(2 / (1 + np.sqrt(1 - slowest**2))[:, None], CYCLE)
    relaxation, step = Relaxation(task), np.full(len(task.x), 1 / rows.diagonal().max())

    def cycle(holes: Array) -> float:
        relaxation.run(rows, step, weights, holes)
        return energy()

    tol = task.settings.tol or EXPLICIT
    return Stage(cycles(task.x, cycle, task.patch.starts, task.scale.min(axis=1), tol), tol)


def fast_explicit(task: Task, freeze: Callable[[Array], list[tuple[Any, Array]]]) -> Stage:
    """Fast explicit diffusion, in the stable form of Hafner, Ochs, Weickert and others (2016).

    `freeze` returns stencils, each with the holes that it is for. They hold for one cycle, whose
    n steps cover n (n + 1)/3 times the longest stable one.
    """
    relaxation, k = Relaxation(task), np.arange(int(np.clip(6 * task.depth.max(), CYCLE, 400)))
    weights = np.tile((4 * k + 2) / (2 * k + 3), (task.patch.holes, 1))

    def cycle(holes: Array) -> None:
        relaxation.rest()
        for rows, chosen in freeze(holes):
            sums = abs(rows.tocsr()).sum(axis=1)
            relaxation.run(rows, 2 / np.maximum(sums, 1e-300), weights, chosen)

    tol = task.settings.tol or EXPLICIT
    return Stage(cycles(task.x, cycle, task.patch.starts, task.scale.min(axis=1), tol), tol)


class Relaxation:
    """u ← u₋ + α (u − step · Au − u₋), where u₋ is the iterate before u."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.rest()

    def rest(self) -> None:
        self._pairs = [
            (part, np.stack([lanes.pad(self._task.u[:, part])] * 2))
            for part in lanes.groups(self._task.u)
        ]

    def run(self, rows: Any, step: Array, weights: Array, holes: Array) -> None:
        """Take a step for each column of `weights`, of which there must be an even number."""
        x, starts = self._task.x, self._task.patch.starts
        for part, (now, before) in self._pairs:
            _relax(
                *rows_of(rows), starts, holes, step, weights, lanes.view(now), lanes.view(before)
            )
            x[:, part] = now[: len(x), : x[:, part].shape[1]]


@kernel
def _relax(
    indptr: Array,
    indices: Array,
    data: Array,
    starts: Array,
    chosen: Array,
    step: Array,
    weights: Array,
    now: Array,
    before: Array,
) -> None:
    zero = 0.0 * load(now, 0)
    for hole in range(len(chosen)):
        for alpha in weights[hole]:
            for i in range(np.uint32(starts[hole]), np.uint32(starts[hole + chosen[hole]])):
                flow = step[i] * subtract(zero, indptr[i], indptr[i + 1], indices, data, now)
                store(before, i, load(before, i) + alpha * (load(now, i) + flow - load(before, i)))
            now, before = before, now
