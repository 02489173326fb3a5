"""TV-Stokes: Tai, Osher and Holm, as appended to Holm's thesis (2005)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._grid.operators import laplacian
from ..._grid.stars import Stars
from ..._linalg.kernels import apply
from ..._linalg.types import Array
from ..._schemes import explicit
from ..._schemes.lagged import lagged
from ..._schemes.newton import newton
from ..._schemes.task import Stage, Step, Task
from ..._variation.energy import Variation
from ..._variation.stages import steepest_descent
from .. import harmonic
from ..base import Footprint, Model
from ..biharmonic import biharmonic_start
from .tangents import Tangents

TOL = 1e-3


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

    _schemes = ("implicit", "lagged", "explicit", "explicit-arrow-hurwicz")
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
        scheme, tol = task.settings.scheme, task.settings.tol
        if not self.band:
            biharmonic_start(task)
        tangents = Tangents(
            task, self.eps, self.fidelity if self.band else None, scheme == "implicit"
        )
        task.fields = tangents.fields
        if task.settings.explicit:
            tol, increment = tol or explicit.TOL, tangents.explicit(project=scheme == "explicit")
            first = explicit.descend(tangents.x, increment, tangents.starts, tangents.scale)
        else:
            tol = tol or TOL
            first = lagged(tangents, tol, accelerate=True)
        return [Stage(first, tol, "tau"), Stage(self._fit(task, tangents, tol), tol)]

    def _fit(self, task: Task, tangents: Tangents, tol: float) -> Iterator[Step]:
        """Step two. ∇d and n are normalised alike, so that d is exact if n = ∇d."""
        grid, stars, n = tangents.grid, Stars.of(task.patch, symmetric=True), len(task.x)
        centre, arms = stars.nodes[:, 0], stars.nodes[:, 1:].T
        forward = stars.sides[stars.kind].T
        edges = np.take_along_axis(grid.number, np.where(forward, centre, arms), axis=1)
        padded = np.vstack([tangents.n, np.zeros_like(task.u[:1])])
        normal = padded[np.where(arms == centre, -1, edges)] * (2.0 * forward - 1)[..., None]
        normal /= np.sqrt(np.einsum("asc,asc->s", normal, normal) + self.image_eps**2)[:, None]

        fidelity = self.fidelity * ~task.missing[:n] if self.band else None
        problem = Variation.on(
            task, stars, self.image_eps, fidelity=fidelity, force=stars.divergence(normal)[:n]
        )
        if task.settings.explicit:
            yield from steepest_descent(problem, tol)
        else:
            problem.start_from(self._integral(task, tangents), dual=normal)
            yield from newton(problem, tol)

    def _integral(self, task: Task, tangents: Tangents) -> Array:
        """Return the d with ∇d nearest to n in least squares. Without islands it is the answer."""
        n, gradient = len(task.x), tangents.grid.gradient
        rows = laplacian(task.patch, task.patch.members())
        if self.band:
            rows = sparse.csr_array(rows + sparse.diags_array(1e3 * ~task.missing))
        misfit = gradient.T[:n] @ (tangents.n - apply(gradient, task.u))
        return task.x + task.solver(harmonic.THIN).solve(rows, misfit, 1e-6 * task.scale).x
