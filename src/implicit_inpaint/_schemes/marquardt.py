"""Levenberg and Marquardt's damped Gauss–Newton method, for nonlinear equations in each hole."""

from itertools import repeat
from typing import Protocol

import numpy as np

from .._grid.operators import stiffness
from .._linalg.csr import CSR, product, stacked
from .._problems.iterate import Iterate
from .._problems.steps import Step, Steps
from .._problems.tuning import SIXTH_ORDER
from .._types import Array

_FIRST, _SLIGHT, _LEAST = 1.0, 0.05, 1e-9  # μ
_REDUCTION = 0.01  # of the residual, in each linear solve
_PATIENCE = 25  # a relative fall in ∑ r² of this many times `tol` counts as none


class Equations(Protocol):
    hole: Array  # of each equation

    def residual(self, u: Array, rows: Array) -> Array: ...

    def linearised(self, u: Array, rows: Array) -> tuple[Array, CSR]: ...


def marquardt(iterate: Iterate, equations: Equations, u: Array, bounds: Array, tol: float) -> Steps:
    """Minimise ∑ r² over one channel u, within `bounds`. A step s solves

        (JᵀJ + μ Δ²) s = −Jᵀr,

    so damping makes it smooth, not small. μ falls in a hole whose sum falls; elsewhere the step is
    taken back and μ rises. A hole has settled when its step's root mean square is below `tol`, or
    when its sum has stopped falling, as it must where the data are noisy.
    """
    mesh = iterate.mesh
    n = iterate.mesh.unknowns
    scale = iterate.scale.max(axis=1)
    solver = iterate.solver(SIXTH_ORDER)
    bending = stiffness(mesh, mesh.within(1))
    owner = np.maximum(mesh.owner, 0)
    damping = np.full(mesh.holes, _FIRST)
    error = np.ones(mesh.holes)
    while (holes := error > tol).any():
        rows = np.flatnonzero(holes[equations.hole])
        residual, jacobian = equations.linearised(u, rows)
        weight = np.sqrt(damping * holes)[owner]
        damped = stacked([jacobian, bending.scaled(weight)], mesh.nodes)
        back = damped.transposed().first_rows(n)
        slope = back.tocsr() @ np.append(residual, np.zeros(mesh.nodes))
        solution = solver.solve(
            product(back, damped),
            -slope[:, None],
            1e-3 * tol * scale[:, None],
            _REDUCTION,
            holes,
        )
        trial = u.copy()
        trial[:n] = np.clip(u[:n] + solution.x[:, 0], *bounds)
        before, after = (
            np.bincount(equations.hole[rows], r**2, mesh.holes)
            for r in (residual, equations.residual(trial, rows))
        )
        better = after < before
        moved = mesh.rms(trial[:n] - u[:n]) / scale
        np.copyto(u[:n], trial[:n], where=mesh.members(better))
        gain = (1 - after / np.maximum(before, 1e-300)) / _PATIENCE
        stalled = better & (damping < _SLIGHT)
        error[holes] = np.where(stalled, np.minimum(moved, gain), moved)[holes]
        error[holes & (after < 0.9 * before) & (error > 1e-4 * tol)] += tol  # still converging fast
        damping = np.where(better, np.maximum(damping / 3, _LEAST), 5 * damping)
        yield Step(None, error.max(), solution.krylov)
    yield from repeat(Step(None, error.max()))  # while other channels settle
