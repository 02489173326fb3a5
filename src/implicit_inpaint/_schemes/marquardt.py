"""Levenberg and Marquardt's damped Gauss–Newton method, for nonlinear equations in each hole."""

from collections.abc import Iterator
from itertools import repeat
from typing import Protocol

import numpy as np

from .._grid.operators import laplacian
from .._linalg.matrices import Bare
from .._linalg.products import bare_product
from .._types import Array
from .task import Step, Task
from .tuning import SIXTH

_FIRST, _SLIGHT, _LEAST = 1.0, 0.05, 1e-9  # μ
_REDUCTION = 0.01  # of the residual, in each linear solve
_PATIENCE = 25  # a relative fall in ∑ r² of this many times `tol` counts as none


class Equations(Protocol):
    hole: Array  # of each equation

    def residual(self, u: Array, rows: Array) -> Array: ...

    def linearised(self, u: Array, rows: Array) -> tuple[Array, Bare]: ...


def marquardt(
    task: Task, equations: Equations, u: Array, bounds: Array, tol: float
) -> Iterator[Step]:
    """Minimise ∑ r² over one channel u, within `bounds`. A step s solves

        (JᵀJ + μ Δ²) s = −Jᵀr,

    so damping makes it smooth, not small. μ falls in a hole whose sum falls; elsewhere the step is
    taken back and μ rises. A hole has settled when its step's root mean square is below `tol`, or
    when its sum has stopped falling, as it must where the data are noisy.
    """
    patch, n, scale = task.patch, task.patch.unknowns, task.scale.max(axis=1)
    solver, bending = task.solver(SIXTH), laplacian(patch, patch.within(1))
    owner, rim = np.maximum(patch.owner, 0), np.diff(bending.indptr)
    damping, error = np.full(patch.holes, _FIRST), np.ones(patch.holes)
    while (holes := error > tol).any():
        rows = np.flatnonzero(holes[equations.hole])
        residual, jacobian = equations.linearised(u, rows)
        weight = np.sqrt(damping * holes)[owner]
        damped = _below(jacobian, bending._replace(data=bending.data * np.repeat(weight, rim)))
        back = damped.transposed()
        back = back._replace(indptr=back.indptr[: n + 1], shape=(n, back.shape[1]))
        slope = back.tocsr() @ np.append(residual, np.zeros(patch.nodes))
        solution = solver.solve(
            bare_product(back, damped),
            -slope[:, None],
            1e-3 * tol * scale[:, None],
            _REDUCTION,
            holes,
        )
        trial = u.copy()
        trial[:n] = np.clip(u[:n] + solution.x[:, 0], *bounds)
        before, after = (
            np.bincount(equations.hole[rows], r**2, patch.holes)
            for r in (residual, equations.residual(trial, rows))
        )
        better, moved = after < before, patch.rms(trial[:n] - u[:n]) / scale
        np.copyto(u[:n], trial[:n], where=patch.members(better))
        gain = (1 - after / np.maximum(before, 1e-300)) / _PATIENCE
        stalled = better & (damping < _SLIGHT)
        error[holes] = np.where(stalled, np.minimum(moved, gain), moved)[holes]
        error[holes & (after < 0.9 * before) & (error > 1e-4 * tol)] += tol  # still converging fast
        damping = np.where(better, np.maximum(damping / 3, _LEAST), 5 * damping)
        yield Step(None, error.max(), solution.effort)
    yield from repeat(Step(None, error.max()))  # while other channels settle


def _below(top: Bare, bottom: Bare) -> Bare:
    data, indices = (np.concatenate([top[k], bottom[k]]) for k in range(2))
    indptr = np.append(top.indptr, top.indptr[-1] + bottom.indptr[1:])
    return Bare(data, indices, indptr, (len(indptr) - 1, top.shape[1]))
