"""Joint interpolation of θ and u: Ballester, Bertalmío, Caselles, Sapiro and Verdera (2001)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..._linalg.methods import Method
from ..._schemes.task import Field, Stage, Step, Task
from ..._types import Array
from ..anisotropic import Anisotropic
from ..anisotropic.start import default_start
from ..base import Fields, Footprint, Model, System
from . import flows
from .band import Band
from .functional import Functional, Weights
from .lagged import ImageSystem, NormalSystem
from .level_sets import by_level_sets


@dataclass(frozen=True)
class JointInterpolation(Model):
    """Minimise their (10) over the image u in the hole, and its normals θ there and in a band:

        ∑ |div θ|^p (a + b |∇k∗u|) + α ∑ (|∇u| − θ · ∇u),    |θ| ≤ 1.

    u stays within the band's range, and θ · n is given on the band's outer edge. Channels are
    independent. The energy is not convex: the flow starts from the anisotropic fill, or `initial`.

    Parameters
    ----------
    p : 1 or 2, or any number between
    a, b, alpha : float
        The weights above, for intensities divided by `data_range`. With a much above 0.03, a
        thin bar has less energy broken than joined.
    band : int
        The width of the band, in pixels.
    level_sets : bool
        Interpolate each upper level set as a shape, and rebuild u from them. This does not depend
        on contrast, and takes one solve for each of up to 256 levels.
    sigma : float
        The standard deviation of the kernel k, in pixels; 0 leaves it out.
    eps : float
        ε, a gradient relative to `data_range`.
    theta : array of shape (rows, columns, 2) or (rows, columns, channels, 2), optional
        Known normals, with components along axes 0 and 1. Then only (21) is solved, for u.
    """

    p: float = 1
    a: float = 0.01
    b: float = 1.5
    alpha: float = 1.0
    band: int = 4
    level_sets: bool = False
    sigma: float = 1.0
    eps: float = 0.01
    theta: Array | None = None

    _schemes = ("implicit", "lagged", "explicit")
    _parts = ("theta", "image")
    _planar = True
    _max_iter = 1000

    def __post_init__(self) -> None:
        self._require("p", 1, 2)
        for name in "a", "alpha", "eps":
            self._require(name, 0, above=True)
        self._require("b", 0)
        self._require("sigma", 0)
        self._require("band", 1, whole=True)
        self._require_flag("level_sets")
        if self.theta is not None:
            if np.ndim(self.theta) not in (3, 4) or np.shape(self.theta)[-1] != 2:
                raise ValueError(
                    f"theta must have shape (rows, columns, 2), not {np.shape(self.theta)}"
                )
            self._require("theta", -1.001, 1.001, per_pixel=True)
            if self.level_sets:
                raise ValueError("a known theta leaves nothing for level_sets to do; give only one")

    def _map_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape + np.asarray(self.theta).shape[2:]

    def _footprint(self) -> Footprint:
        coupling = 2 * self.band + 1
        return Footprint(max(coupling, Anisotropic()._footprint().reach), coupling)

    def _stages(self, task: Task) -> list[Stage]:
        settings = task.settings
        flow = partial(flows.steepest_descent if settings.explicit else flows.implicit, settings)
        if not self.level_sets:
            default_start(task)
        state, tol = self._functional(task), settings.tol or flows.TOL
        task.fields = lambda: {"theta": Field(state.normals()), "_theta": Field(state.exact())}
        if self.level_sets:
            return [Stage(by_level_sets(task, state, flow), 0.0)]

        def steps() -> Iterator[Step]:
            for step in flow(state, task.scale.T.ravel(), tol):
                state.band.scatter(state.u, task.u)
                yield step

        return [Stage(steps(), tol)]

    def _require_energy(self) -> None:
        if self.level_sets:
            raise ValueError("with level_sets, each level has an energy, and the image has none")

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        state = self._functional(task)
        state.u = state.band.gather(task.u)  # as it is, even beyond the bounds
        if "_theta" in fields:
            state.restore(fields["_theta"])
        elif not state.known_theta:
            return flows.best_normals(state).sum()
        return state.measure().sum()

    def _system(self, task: Task, part: str) -> System:
        """The first step's system for θ, or that for u which follows it, without the bounds."""
        if self.level_sets or (part == "theta" and self.theta is not None):
            raise ValueError(f"with level_sets or a known theta, there is no one system for {part}")
        default_start(task)
        state = self._functional(task)
        state.measure()
        band, scale = state.band, np.ones(state.band.patch.holes)
        normals, dt = NormalSystem(Method("direct"), state, scale), flows.FIRST * scale
        if part == "theta":
            (system, rhs), rows = normals.frozen(dt), np.arange(state.theta.size)
            values, sides = state.theta.ravel(), state.stars.sides[state.stars.kind]
            nodes, signs = state.stars.nodes[:, 0].repeat(2), 2.0 * sides.ravel() - 1
            components = 2 * state.stars.kind.repeat(2) + rows % 2
        else:
            if not state.known_theta:
                normals(scale > 0, dt)
                state.measure()
            system, rhs = ImageSystem(Method(), state, scale).frozen(dt)
            nodes = rows = np.flatnonzero(band.missing)
            values, signs, components = state.u[rows], np.ones(len(rows)), 0 * rows
        matrix, turn = system.assemble()[rows][:, rows], sparse.diags_array(signs)
        channel, node = np.divmod(nodes.astype(int), len(band.nodes))
        whole = (
            sparse.csr_array(turn @ matrix @ turn),
            (signs * (matrix @ values + rhs[rows]))[:, None],
        )
        return System(
            *whole, {part: len(rows)}, band.nodes[node], components, channel, True, part == "image"
        )

    def _functional(self, task: Task) -> Functional:
        weights = Weights(self.p, self.a, self.b, self.alpha, self.sigma, self.eps)
        state = Functional(Band(task, self.band), weights)
        state.load(task.u, None if self.theta is None else self._known_theta(task))
        return state

    def _known_theta(self, task: Task) -> Array:
        theta = np.asarray(self.theta)
        theta = theta.reshape(theta.shape[0] * theta.shape[1], -1, 2)[task.patch.pixels]
        if theta.shape[1] not in (1, task.u.shape[1]):
            raise ValueError(
                f"theta has {theta.shape[1]} channels, but the image has {task.u.shape[1]}"
            )
        return np.broadcast_to(theta, (*task.u.shape, 2))
