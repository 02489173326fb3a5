"""The gradient flow (24)–(25), stepped implicitly or explicitly.

A hole whose `scale` is zero need not settle.
"""

import numpy as np

from ..._linalg.blocks import Blocks
from ..._linalg.krylov import Statistics
from ..._linalg.methods import Method
from ..._linalg.solver import LinearSolver
from ..._problems.steps import Step, Steps
from ..._problems.variation import Terms, Variation
from ..._schemes.drift import Drift
from ..._schemes.newton import advance
from ..._types import Array
from .functional import Functional
from .lagged import ImageSystem, NormalSystem

TOL = 4e-4
FIRST, LONGEST = 1.0, 100.0  # α Δt
MOMENTUM = 0.9
_PINNED = 1e6  # 1/(α Δt) for a pixel that presses against its bound


def implicit(method: Method, lagged: bool, state: Functional, scale: Array, tol: float) -> Steps:
    """Alternate a θ step and a u step: those of Appendix II if `lagged`, and else Newton's.

    In a hole where the energy falls, Δt grows and the next step starts ahead by a part of this
    one. Where it does not, the step is taken back and Δt shrinks. A hole has settled when the
    root mean square of its step is below `tol`; steps shorter than the first count for more.
    """
    mesh = state.band.mesh
    gradients = state.gradients
    blocks = Blocks(mesh.starts, scale > 0)
    scale = np.where(blocks.chosen, scale, 1.0)
    state.measure()
    kinds = (NormalSystem, ImageSystem) if lagged else (NormalStep, _ImageStep)
    normals, image = (kind(method, state, scale) for kind in kinds)
    dt = np.full(mesh.holes, FIRST)
    ahead = np.zeros(mesh.nodes)
    run = np.zeros(mesh.holes)
    error = blocks.chosen * 1.0
    krylov = Statistics()
    for _ in range(0 if state.known_theta or lagged else 6):
        krylov = krylov.then(normals(blocks.chosen, dt))
    energy = state.measure()
    while True:
        holes = blocks.chosen
        u = state.u.copy()
        theta = state.theta.copy()
        if not state.known_theta:
            blocks.combine(np.minimum(run / (run + 3), MOMENTUM), ahead, 1.0, state.u)
            np.clip(state.u, state.low, state.high, out=state.u)
            krylov = krylov.then(normals(holes, dt))
            state.measure()
        krylov = krylov.then(image(holes, dt))
        trial = state.measure()
        ahead = state.u - u
        worse = holes & (trial > energy + 1e-12 * mesh.sizes)
        moved = state.band.rms(ahead) / scale
        if worse.any():
            blocks.only(worse).combine(1.0, u, 0.0, state.u)
            Blocks(gradients.starts, worse).combine(1.0, theta, 0.0, state.theta)
            trial = state.measure()
        error[holes] = (moved * np.maximum(1, FIRST / dt))[holes]
        dt = np.clip(np.where(worse, np.where(run > 0, dt, dt / 4), 2 * dt), 1e-6, LONGEST)
        energy = trial
        run = np.where(worse, 0, run + 1)
        blocks = blocks.only(error > tol)
        yield Step(energy.sum(), error.max(), krylov)
        krylov = Statistics()


def best_normals(state: Functional) -> Array:
    """Minimise over θ alone, in which the energy is convex; return each hole's energy."""
    least = state.measure()
    holes = np.ones(len(least), bool)
    step = NormalStep(Method(), state, np.ones(len(least)))
    for count in range(200):
        step(holes, least)
        energy = state.measure()
        holes &= (count < 10) | (abs(energy - least) > 1e-6 * energy)
        least = np.minimum(least, energy)
        if not holes.any():
            break
    return least


class NormalStep:
    """With w = u + H div θ/α, the condition for θ to be at rest is θ = ∇w/|∇w|_ε.

    That makes w the minimiser of ∑ |∇w|_ε + ½ ∑ (α/H)(w − u)², and θ its dual field. So a
    primal-dual Newton step for w gives θ, with |θ| ≤ 1, and avoids the null space of grad div.
    """

    def __init__(self, method: Method, state: Functional, scale: Array) -> None:
        mesh = state.band.mesh
        gradients = state.gradients
        self.state = state
        solver = LinearSolver(method, mesh.starts, np.zeros(mesh.holes, bool))
        w = state.smooth(state.u)[:, None]
        self.problem = Variation(
            gradients, w, state.weights.eps, np.ones(len(gradients.nodes)), Terms(), scale, solver
        )

    def __call__(self, holes: Array, dt: Array) -> Statistics:
        state = self.state
        problem = self.problem
        fidelity = state.weights.alpha / state.stiffness
        problem.terms = Terms(fidelity[:, None], state.u[:, None], -state.outflow[:, None])
        krylov = advance(problem, holes, problem.evaluate(holes), 1e-9).krylov
        Blocks(state.gradients.starts, holes).combine(
            1.0, problem.dual.reshape(-1, 2), 0.0, state.theta
        )
        return krylov


class _ImageStep:
    """Backward Euler, linearised in the same way.

    The kernel's term would widen the stencil, so a diffusion that bounds it takes its place.
    """

    def __init__(self, method: Method, state: Functional, scale: Array) -> None:
        gradients, self.nodes, picked = state.gradients.part(state.band.missing)
        self.state = state
        self.inner = self.nodes[: gradients.holes[-1]]
        self.hole = np.searchsorted(state.band.mesh.starts, self.inner, side="right") - 1
        self.centres = self.nodes[gradients.nodes[:, 0]]
        self.parent = self.hole[gradients.holes[:-1]]
        solver = LinearSolver(method, gradients.holes, np.zeros(len(self.parent), bool))
        u = state.u[self.nodes, None]
        ones = np.ones(len(picked))
        self.problem = Variation(
            gradients, u, state.weights.eps, ones, Terms(), scale[self.parent], solver
        )
        self.problem.dual = state.theta[picked].ravel()

    def __call__(self, holes: Array, dt: Array) -> Statistics:
        state = self.state
        problem = self.problem
        inner = self.inner
        parts = holes[self.parent]
        u = state.u[inner]
        low = state.low[inner]
        high = state.high[inner]
        problem.x[:, 0] = u
        rate = 1 / dt[self.hole]
        problem.terms = Terms(rate[:, None], u[:, None], state.force[inner, None])
        energy = problem.evaluate(parts)
        slope = problem.gradient[: len(u), 0]
        rate[((u <= low) & (slope > 0)) | ((u >= high) & (slope < 0))] = _PINNED
        # Half the bound would be just stable.
        problem.stiffening = 0.6 * problem.gradients.share * state.rigidity()[self.centres]
        krylov = advance(problem, parts, energy, 1e-9).krylov
        state.u[inner] = np.clip(problem.x[:, 0], low, high)
        return krylov


def steepest_descent(given_dt: float | None, state: Functional, scale: Array, tol: float) -> Steps:
    """Step θ and u by turns, each at its stability limit, and project them on their bounds."""
    alpha = state.weights.alpha
    eps = state.weights.eps
    laplace = state.gradients.laplacian_bound
    scale = np.where(scale > 0, scale, np.inf)
    drift = Drift(state.u, lambda change: state.band.rms(change) / scale, shortest=11)
    third = np.sqrt(np.maximum(1 - np.square(state.theta).sum(axis=1), 0))
    state.measure()
    while True:
        if not state.known_theta:
            dt = 1.5 / (laplace * state.stiffness.max() + alpha * eps)
            push = (state.slopes @ (state.stiffness * state.curvature)).reshape(-1, 2)
            theta = state.theta + dt * (push + alpha * state.gradient())
            third = third + dt * alpha * eps
            length = np.sqrt(np.maximum(np.einsum("sa,sa->s", theta, theta) + third**2, 1))
            state.theta = theta / length[:, None]
            third = third / length
            state.measure()
        slope, _ = state.slope()
        dt = alpha * given_dt if given_dt else 1.8 / (laplace / eps + state.rigidity().max())
        state.u -= dt * slope * state.band.missing
        np.clip(state.u, state.low, state.high, out=state.u)
        drift.update(state.u)
        yield Step(state.measure().sum(), drift.error.max())
