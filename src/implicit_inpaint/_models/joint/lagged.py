"""The two linear systems of Appendix II: (32) for the change in θ, and (33) for that in u.

Each is a step of backward Euler with lagged coefficients, solved by preconditioned CG. The bounds
are imposed after it, by brute force.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg.blocks import Blocks
from ..._linalg.krylov import Statistics
from ..._linalg.methods import Method
from ..._linalg.solver import Coupled, LinearSolver
from ..._types import Array
from .functional import Functional

_REDUCTION = 0.05
_RATE = 0.1  # the Δt for u over that for θ


class _System(ABC):
    """(diagonal + Cᵀ diag(weight) C) change = −slope, where C is a product of sparse factors."""

    state: Functional
    solver: LinearSolver

    @abstractmethod
    def frozen(self, dt: Array) -> tuple[Coupled, Array]:
        """Return the system, divided by α, and its right-hand side."""

    def _solve(self, holes: Array, dt: Array) -> tuple[Array, Statistics]:
        system, rhs = self.frozen(dt)
        accuracy = np.full(len(holes), 1e-10)
        solution = self.solver.solve_coupled(system, rhs[:, None], accuracy, _REDUCTION, holes)
        return solution.x[:, 0], solution.krylov


class NormalSystem(_System):
    """(1/Δt + μ) ξ − ∇(H div ξ) = ∇(H div θ) + α∇u − μθ, where H = p h |div θ|^(p − 2).

    μ = αε/√(1 − |θ|²) comes from rounding off the bound on θ. It is lagged too, and is renewed
    from the force on θ, which stays finite at the bound.
    """

    def __init__(self, method: Method, state: Functional, scale: Array) -> None:
        self.state = state
        starts = 2 * state.gradients.starts
        self.solver = LinearSolver(method, starts, np.zeros(len(scale), bool))
        self._hole = np.repeat(np.arange(len(scale)), np.diff(starts))
        self._squares = state.slopes.power(2)
        eps = state.weights.eps
        self._mu = eps / np.sqrt(np.maximum(1 - np.square(state.theta).sum(axis=1), eps**2))

    def frozen(self, dt: Array) -> tuple[Coupled, Array]:
        state = self.state
        mu = self._mu.repeat(2)
        stiffness = state.stiffness / state.weights.alpha
        diagonal = mu + _RATE / dt[self._hole]

        def multiply(v: Array, out: Array, _: Array) -> None:
            out[:, 0] = diagonal * v[:, 0] + state.slopes @ (stiffness * (state.adjoint @ v[:, 0]))

        def assemble() -> Any:
            wide = state.slopes @ sparse.diags_array(stiffness) @ state.adjoint
            return sparse.csr_array(wide + sparse.diags_array(diagonal))

        jacobi = sparse.diags_array(diagonal + state.gradients.share * (self._squares @ stiffness))
        push = state.slopes @ (state.u + stiffness * state.curvature)
        return Coupled(jacobi.tocsr(), multiply, assemble), push - mu * state.theta.ravel()

    def __call__(self, holes: Array, dt: Array) -> Statistics:
        state = self.state
        state.measure()
        change, krylov = self._solve(holes, dt)
        theta = state.theta + change.reshape(-1, 2)
        force = self._mu[:, None] * theta + (_RATE * change / dt[self._hole]).reshape(-1, 2)
        mu = np.sqrt(np.einsum("sa,sa->s", force, force) + state.weights.eps**2)
        theta /= np.sqrt(np.maximum(np.einsum("sa,sa->s", theta, theta), 1))[:, None]
        blocks = Blocks(state.gradients.starts, holes)
        blocks.combine(1.0, mu, 0.0, self._mu)
        blocks.combine(1.0, theta, 0.0, state.theta)
        return krylov


class ImageSystem(_System):
    """v/Δt − α div(∇v/|∇u|_ε) − k∗div(g ∇k∗v/|∇k∗u|_ε) = −∇E, with v = 0 on the band."""

    def __init__(self, method: Method, state: Functional, scale: Array) -> None:
        self.state = state
        mesh = state.band.mesh
        self.solver = LinearSolver(method, mesh.starts, np.zeros(len(scale), bool))

    def frozen(self, dt: Array) -> tuple[Coupled, Array]:
        state = self.state
        slope, norm = state.slope()
        pressing = ((state.u <= state.low) & (slope > 0)) | ((state.u >= state.high) & (slope < 0))
        free = 1.0 * (state.band.missing & ~pressing)
        rate = np.repeat(1 / dt, state.band.mesh.sizes)
        keep = sparse.diags_array(free)
        weight = (1 / norm).repeat(2)
        bending = np.tile(state.bending_weight, 2)

        def multiply(v: Array, out: Array, _: Array) -> None:
            inner = free * v[:, 0]
            blurred = state.centred.T @ (bending * (state.centred @ state.smooth(inner)))
            flow = state.adjoint @ (weight * (state.slopes @ inner)) + state.smooth(blurred)
            out[:, 0] = rate * v[:, 0] + free * flow

        def diffusion(weight: Array, more: Any = 0) -> Any:
            flow = state.adjoint @ sparse.diags_array(weight) @ state.slopes + more
            return sparse.csr_array(keep @ flow @ keep + sparse.diags_array(rate))

        def assemble() -> Any:
            blur = state.centred @ state.smoothing()
            return diffusion(weight, blur.T @ sparse.diags_array(bending) @ blur)

        bound = 0.3 * state.rigidity()[state.gradients.nodes[:, 0]].repeat(2)
        return Coupled(diffusion(weight + bound), multiply, assemble), -free * slope

    def __call__(self, holes: Array, dt: Array) -> Statistics:
        change, krylov = self._solve(holes, dt)
        np.clip(self.state.u + change, self.state.low, self.state.high, out=self.state.u)
        return krylov
