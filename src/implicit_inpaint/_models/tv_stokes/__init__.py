"""TV-Stokes: Tai, Osher and Holm, as appended to Holm's thesis (2005)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import sparse

from ..._grid.operators import laplacian
from ..._grid.stars import Stars
from ..._linalg import lanes
from ..._linalg.kernels import apply
from ..._schemes import accelerated, explicit
from ..._schemes.lagged import lagged
from ..._schemes.task import Stage, Step, Task
from ..._schemes.tuning import EXPLICIT, MEMBRANE, VARIATION
from ..._types import Array
from ..._variation.energy import Variation
from ..._variation.stages import minimise
from ..base import Fields, Footprint, Model, System
from ..biharmonic import biharmonic_start
from .tangents import Tangents


@dataclass(frozen=True)
class TVStokes(Model):
    """Continue the level lines' tangents τ, then find the image d that fits their normals n.

    Step one minimises ∑ |∇τ|_ε subject to div τ = 0: (3), or (2) with a band. Step two minimises
    ∑ |∇d|_ε − ∇d · n/|n|_ε: (8), or (7). Norms run over all channels. The rim of `exclude` is
    the paper's ∂Ω_N.

    Parameters
    ----------
    eps : float
        ε of step one, relative to `data_range`. The papers' ε is (255 · eps)².
    band : int
        0 takes Dirichlet data from the rim. Otherwise τ and d are also unknown on this many known
        pixels around the hole, and are drawn to the data there. Those pixels are not changed.
    fidelity : float
        The weight ½ · fidelity · |· − data|² on the band, for intensities divided by `data_range`.
    image_eps : float
        ε of step two; the paper uses one value for both. It matters only where τ disagrees with
        the data, as at an island. A large one spreads the misfit out; a small one leaves a jump.
    """

    eps: float = 1e-3
    band: int = 0
    fidelity: float = 1000.0
    image_eps: float = 0.3

    _schemes = ("implicit", "lagged", "accelerated", "explicit", "explicit-arrow-hurwicz")
    _parts = ("tau", "image")
    _planar = _staged = True
    _max_iter = 2000

    def __post_init__(self) -> None:
        self._require("eps", 0, above=True)
        self._require("image_eps", 0, above=True)
        self._require("band", 0, whole=True)
        self._require("fidelity", 0, above=True)

    def _footprint(self) -> Footprint:
        return Footprint(0, 1, self.band) if self.band else Footprint(reach=2, coupling=2)

    def _stages(self, task: Task) -> list[Stage]:
        biharmonic_start(task)
        tangents, settings = self._tangents(task, task.settings.scheme == "implicit"), task.settings
        task.fields, tol = (
            tangents.fields,
            settings.tol or (EXPLICIT if settings.explicit else VARIATION.tol),
        )
        where = tangents.starts, tangents.scale
        if settings.scheme == "accelerated":
            first = accelerated.cycles(tangents.x, tangents.accelerated(), *where, tol)
        elif settings.explicit:
            increment = tangents.explicit(project=settings.scheme == "explicit")
            first = explicit.descend(tangents.x, increment, *where)
        else:
            first = lagged(tangents, tol, accelerate=True)

        def second() -> Iterator[Step]:
            task.settings = replace(settings, dt=None)  # that step was for τ
            problem = self._fit(task, tangents, integrate=not settings.explicit)
            yield from minimise(task, problem, "newton").steps

        return [Stage(first, tol, "tau"), Stage(second(), tol)]

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        tangents, holes = self._tangents(task), np.ones(task.patch.holes, bool)
        if "tau" not in fields:
            return tangents.evaluate(holes).sum()
        tangents.load(fields["tau"])
        problem = self._fit(task, tangents, integrate=False)
        problem.x[:] = lanes.pad(
            np.where(task.missing[:, None], task.u, fields.get("_d", task.u))[: len(task.x)]
        )
        return problem.evaluate(holes).sum()

    def _system(self, task: Task, part: str) -> System:
        biharmonic_start(task)
        tangents = self._tangents(task)
        if part == "tau":
            return tangents.system()
        steps = islice(lagged(tangents, VARIATION.tol, accelerate=True), self._max_iter)
        any(step.residual <= VARIATION.tol for step in steps)
        return System.of_step(task, *self._fit(task, tangents, integrate=True).lagged_system())

    def _tangents(self, task: Task, shortcut: bool = False) -> Tangents:
        return Tangents(task, self.eps, self.fidelity if self.band else None, shortcut)

    def _fit(self, task: Task, tangents: Tangents, integrate: bool) -> Variation:
        """Step two. ∇d and n are normalised alike, so that d is exact if n = ∇d."""
        grid, stars, n = tangents.grid, Stars.of(task.patch, symmetric=True), len(task.x)
        centre, arms = stars.nodes[:, 0], stars.nodes[:, 1:].T
        forward = stars.sides[stars.kind].T
        edges = np.take_along_axis(grid.number, np.where(forward, centre, arms), axis=1)
        padded = np.vstack([tangents.n, np.zeros_like(task.u[:1])])
        normal = padded[np.where(arms == centre, -1, edges)] * (2.0 * forward - 1)[..., None]
        normal /= np.sqrt(np.einsum("asc,asc->s", normal, normal) + self.image_eps**2)[:, None]

        fidelity, force = (
            self.fidelity * ~task.missing[:n] if self.band else None,
            stars.divergence(normal),
        )
        problem = Variation.on(task, stars, self.image_eps, fidelity=fidelity, force=force[:n])
        rim = np.einsum("ic,ic->i", force[n:], task.u[n:])  # its share of −∑ ∇d · n/|n|
        problem.offset[:] = np.bincount(task.patch.owner[n:] + 1, rim, task.patch.holes + 1)[1:]
        if integrate:
            problem.start_from(self._integral(task, tangents), dual=normal)
        return problem

    def _integral(self, task: Task, tangents: Tangents) -> Array:
        """Return the d with ∇d nearest to n in least squares. Without islands it is the answer."""
        n, gradient = len(task.x), tangents.grid.gradient
        rows = laplacian(task.patch, task.patch.members()).tocsr()
        if self.band:
            rows = sparse.csr_array(rows + sparse.diags_array(1e3 * ~task.missing))
        misfit = gradient.T[:n] @ (tangents.n - apply(gradient, task.u))
        return (
            task.x
            + task.solver(MEMBRANE._replace(degree=0), guess=True)
            .solve(rows, misfit, 1e-6 * task.scale)
            .x
        )
