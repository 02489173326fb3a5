"""The problem that joint interpolation poses."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..._linalg.methods import Method
from ..._problems.iterate import Iterate
from ..._problems.problem import Fields, GradientFlow, System
from ..._problems.steps import Field, Steps, showing, until
from ..._types import Array
from . import flows
from .band import Band
from .functional import Functional, Weights
from .lagged import ImageSystem, NormalSystem
from .level_sets import Flow, by_level_sets


@dataclass(frozen=True, eq=False)
class JointEnergy(GradientFlow):
    """Functional (10) of the paper, or (21) if `theta` is known."""

    weights: Weights
    band: int
    level_sets: bool
    theta: Array | None

    _parts = ("theta", "image")

    def steps(self, iterate: Iterate) -> Steps:
        return self._follow(iterate, partial(flows.implicit, iterate.settings.linear, False))

    def lagged_steps(self, iterate: Iterate) -> Steps:
        return self._follow(iterate, partial(flows.implicit, iterate.settings.linear, True))

    def explicit_steps(self, iterate: Iterate, dt: float | None) -> Steps:
        return self._follow(iterate, partial(flows.steepest_descent, dt))

    def _follow(self, iterate: Iterate, flow: Flow) -> Steps:
        state = self._functional(iterate)
        tol = iterate.settings.tol or flows.TOL

        def whole_image() -> Steps:
            for step in flow(state, iterate.scale.T.ravel(), tol):
                state.band.scatter(state.u, iterate.u)
                yield step

        def fields() -> dict[str, Field]:
            return {"theta": Field(state.normals()), "_theta": Field(state.exact())}

        if self.level_sets:
            return showing(by_level_sets(iterate, state, flow), fields)
        return showing(until(whole_image(), tol, "settled"), fields)

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float:
        if self.level_sets:
            raise ValueError("with level_sets, each level has an energy, and the image has none")
        state = self._functional(iterate)
        state.u = state.band.gather(iterate.u)  # as it is, even beyond the bounds
        if "_theta" in fields:
            state.restore(fields["_theta"])
        elif not state.known_theta:
            return flows.best_normals(state).sum()
        return state.measure().sum()

    def _system(self, iterate: Iterate, part: str) -> System:
        """The first step's system for θ, or that for u which follows it, without the bounds."""
        if self.level_sets or (part == "theta" and self.theta is not None):
            raise ValueError(f"with level_sets or a known theta, there is no one system for {part}")
        state = self._functional(iterate)
        state.measure()
        band = state.band
        scale = np.ones(state.band.mesh.holes)
        normals = NormalSystem(Method("direct"), state, scale)
        dt = flows.FIRST * scale
        if part == "theta":
            system, rhs = normals.frozen(dt)
            rows = np.arange(state.theta.size)
            values = state.theta.ravel()
            sides = state.gradients.sides[state.gradients.kind]
            nodes = state.gradients.nodes[:, 0].repeat(2)
            signs = 2.0 * sides.ravel() - 1
            components = 2 * state.gradients.kind.repeat(2) + rows % 2
        else:
            if not state.known_theta:
                normals(scale > 0, dt)
                state.measure()
            system, rhs = ImageSystem(Method(), state, scale).frozen(dt)
            nodes = rows = np.flatnonzero(band.missing)
            values = state.u[rows]
            signs = np.ones(len(rows))
            components = 0 * rows
        matrix = system.assemble()[rows][:, rows]
        turn = sparse.diags_array(signs)
        channel, node = np.divmod(nodes.astype(int), len(band.nodes))
        whole = (
            sparse.csr_array(turn @ matrix @ turn),
            (signs * (matrix @ values + rhs[rows]))[:, None],
        )
        return System(
            *whole, {part: len(rows)}, band.nodes[node], components, channel, True, part == "image"
        )

    def _functional(self, iterate: Iterate) -> Functional:
        state = Functional(Band(iterate, self.band), self.weights)
        state.load(iterate.u, None if self.theta is None else self._known_theta(iterate))
        return state

    def _known_theta(self, iterate: Iterate) -> Array:
        theta = np.asarray(self.theta)
        theta = theta.reshape(theta.shape[0] * theta.shape[1], -1, 2)[iterate.mesh.pixels]
        if theta.shape[1] not in (1, iterate.u.shape[1]):
            raise ValueError(
                f"theta has {theta.shape[1]} channels, but the image has {iterate.u.shape[1]}"
            )
        return np.broadcast_to(theta, (*iterate.u.shape, 2))
