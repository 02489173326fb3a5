"""Levenberg and Marquardt's damped Gauss–Newton method, for nonlinear equations in each hole."""

from itertools import repeat
from typing import Protocol

import numpy as np

from .._grid.mesh import Mesh
from .._grid.operators import stencil_rows, stiffness
from .._linalg.csr import CSR, Gram, stacked
from .._problems.iterate import Iterate
from .._problems.steps import Step, Steps
from .._problems.tuning import SIXTH_ORDER
from .._types import Array

_FIRST, _SLIGHT, _LEAST = 1.0, 0.05, 1e-9  # μ
# By how much each solve lowers the residual. SSOR leaves a smooth error that its residual hides.
_THIN_REDUCTION = 0.01
_THICK_REDUCTION = 0.04
_PATIENCE = 25  # a relative fall in ∑ r² of this many times `tol` counts as none


class Equations(Protocol):
    hole: Array  # of each equation
    nodes: Array  # that each depends on, in a row

    def residual(self, u: Array, rows: Array) -> Array: ...

    def linearised(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """Return the residual of some rows, and its derivatives in their `nodes`."""


class NormalEquations:
    """JᵀJ + μ Δ² and Jᵀr. Their pattern is found once, and serves all steps and all channels."""

    def __init__(self, mesh: Mesh, equations: Equations) -> None:
        self.equations = equations
        self._mesh = mesh
        nodes = equations.nodes
        pattern = stencil_rows(nodes, np.zeros(nodes.shape), mesh.nodes)
        both = stacked([pattern, stiffness(mesh, mesh.within(1))], mesh.nodes)
        self._gram = Gram(both, mesh.unknowns)
        self._jacobian = both.data[: nodes.size].reshape(nodes.shape)  # a view, which `_gram` reads

    def at(self, u: Array, rows: Array, holes: Array, damping: Array) -> tuple[CSR, Array, Array]:
        """Return the matrix, Jᵀr and r for some `holes`, whose equations are these `rows`."""
        mesh = self._mesh
        residual, entries = self.equations.linearised(u, rows)
        self._jacobian[rows] = entries
        weight = np.append(np.ones(len(self._jacobian)), damping[mesh.owner])
        jacobian = stencil_rows(self.equations.nodes.take(rows, axis=0), entries, mesh.nodes)
        slope = jacobian.tocsr().T @ residual
        return self._gram(weight, mesh.members(holes)), slope[: mesh.unknowns], residual


def marquardt(
    iterate: Iterate, normal: NormalEquations, u: Array, bounds: Array, tol: float
) -> Steps:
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
    equations = normal.equations
    damping = np.full(mesh.holes, _FIRST)
    error = np.ones(mesh.holes)
    while (holes := error > tol).any():
        rows = np.flatnonzero(holes[equations.hole])
        matrix, slope, residual = normal.at(u, rows, holes, damping)
        accuracy = 1e-3 * tol * scale[:, None]
        reduction = np.where(solver.thick, _THICK_REDUCTION, _THIN_REDUCTION)
        solution = solver.solve(matrix, -slope[:, None], accuracy, reduction, holes)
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
