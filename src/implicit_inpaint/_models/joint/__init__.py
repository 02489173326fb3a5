"""Joint interpolation of θ and u: Ballester, Bertalmío, Caselles, Sapiro and Verdera (2001)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._linalg.types import Array
from ..._schemes.task import Field, Stage, Step, Task
from ..anisotropic import Anisotropic, anisotropic_start
from ..base import Footprint, Model
from . import flows
from .band import Band
from .functional import Functional, Weights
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
        The weights above, for intensities divided by `data_range`.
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
    a: float = 0.1
    b: float = 1.5
    alpha: float = 1.0
    band: int = 4
    level_sets: bool = False
    sigma: float = 1.0
    eps: float = 0.01
    theta: Array | None = None

    _planar = True
    _max_iter = 1000

    def __post_init__(self) -> None:
        self._require("p", 1, 2)
        for name in "a", "alpha", "eps":
            self._require(name, 0, above=True)
        self._require("b", 0)
        self._require("sigma", 0)
        self._require("band", 1, whole=True)
        if not isinstance(self.level_sets, bool | np.bool_):
            raise TypeError(f"level_sets must be True or False, not {self.level_sets!r}")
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
        band, settings = Band(task, self.band), task.settings
        weights = Weights(self.p, self.a, self.b, self.alpha, self.sigma, self.eps)
        functional = Functional(band, weights)
        flow = (
            flows.steepest_descent
            if settings.explicit
            else partial(flows.implicit, settings.linear_solver)
        )
        task.fields = lambda: {"theta": Field(functional.normals())}
        if self.level_sets:
            return [Stage(by_level_sets(task, functional, flow), 0.0)]

        anisotropic_start(task)
        functional.load(task.u, None if self.theta is None else self._known_theta(task))
        tol = settings.tol or flows.TOL

        def steps() -> Iterator[Step]:
            for step in flow(functional, task.scale.T.ravel(), tol):
                band.scatter(functional.u, task.u)
                yield step

        return [Stage(steps(), tol)]

    def _known_theta(self, task: Task) -> Array:
        theta = np.asarray(self.theta)
        theta = theta.reshape(theta.shape[0] * theta.shape[1], -1, 2)[task.patch.pixels]
        if theta.shape[1] not in (1, task.u.shape[1]):
            raise ValueError(
                f"theta has {theta.shape[1]} channels, but the image has {task.u.shape[1]}"
            )
        return np.broadcast_to(theta, (*task.u.shape, 2))
