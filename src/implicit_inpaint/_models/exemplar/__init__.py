"""Texture by patch matching (Wexler, Shechtman and Irani 2007), with structure from a PDE."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._grid.operators import stiffness
from ..._grid.runs import Runs
from ..._linalg.csr import apply
from ..._linalg.threads import parallel_map
from ..._problems.domain import Domain
from ..._problems.iterate import Iterate
from ..._problems.problem import Procedure
from ..._problems.steps import Step, Steps
from ..._problems.tuning import SEAMS
from ..._types import Array
from ..base import Footprint, Memory, Model
from ..parameters import keep, require, require_shape
from .boxes import DISTANCE, boxes
from .pyramid import match

_SCREEN = 0.03  # λ: a seam is spread over 1/√λ pixels, so that colours do not bleed far
_CALM = 0.02  # a root mean square of div g, relative to the hole's scale, below which λ fades


@dataclass(frozen=True, eq=False)
class PatchMatching(Procedure):
    """Takes the start for the structure, copies texture over it, and hides the seams."""

    side: int
    seed: int
    allowed: Array | None

    def steps(self, iterate: Iterate) -> Steps:
        pieces = boxes(iterate, self.side, self.allowed)
        yield Step(None, 1.0, stage="start")

        structure = iterate.x.copy()
        source = np.empty(len(structure), np.int64)
        for nodes, found in parallel_map(partial(match, iterate, self.side, self.seed), pieces):
            source[nodes] = found
        iterate.x[:] = iterate.u.take(source, axis=0)
        yield Step(None, iterate.size(iterate.x - structure).max(), stage="match")
        yield _blend(iterate, source)


@dataclass(frozen=True, eq=False)
class Exemplar(Model):
    """Fill a hole so that each patch in it looks like a known one nearby.

    There are three steps. The anisotropic fill gives the structure. Patches are then matched from
    coarse to fine, which gives each pixel a source. Last, Poisson's equation is solved for the
    image whose gradient is nearest to that of the sources, which removes the seams between them.

    Parameters
    ----------
    patch : odd int
        A patch's side, in pixels.
    seed : int
        Another seed gives another fill.
    source : array of the mask's shape, optional
        Non-zero where texture may come from. By default that is all within 128 pixels of a hole.

    References
    ----------
    Y. Wexler, E. Shechtman and M. Irani, "Space-time completion of video", IEEE Transactions on
    Pattern Analysis and Machine Intelligence 29, 2007. https://doi.org/10.1109/TPAMI.2007.60

    C. Barnes, E. Shechtman, A. Finkelstein and D. B. Goldman, "PatchMatch", ACM Transactions on
    Graphics 28, 2009. https://doi.org/10.1145/1531326.1531330

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import Exemplar, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, Exemplar())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 10)
    True
    """

    patch: int = 7
    seed: int = 0
    source: Array | None = None

    reach = DISTANCE
    start = "anisotropic"

    def __post_init__(self) -> None:
        require(self, "patch", 3, 31, whole=True)
        require(self, "seed", 0, whole=True)
        if self.patch % 2 == 0:
            raise ValueError(f"patch must be odd, not {self.patch}")
        if self.source is not None:
            source = np.asarray(self.source)
            if source.dtype.kind not in "biuf" or not source.ndim or not np.isfinite(source).all():
                raise TypeError("source must be a mask: an array of booleans or finite numbers")
            if not keep(self, "source", np.ascontiguousarray(source != 0)).any():
                raise ValueError("source is zero everywhere, so there is no texture to take")

    def problem(self, domain: Domain) -> PatchMatching:
        return PatchMatching(self.patch, self.seed, self.source)

    def _footprint(self) -> Footprint:
        beyond = None if self.source is None else self._far_sources
        footprint = Footprint(self.reach, 1, Memory(1500, 250, 5), beyond=beyond)
        return footprint._replace(planar=True, curved=False, overshoots=True)

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        require_shape(self, "source", shape)

    def _far_sources(self, holes: Runs) -> Runs:
        """Return the nearest part of `source` that is some times as large as the holes."""
        assert self.source is not None
        source = Runs.where(holes.grid, self.source)
        distance = DISTANCE
        enough = min(source.size, 4 * holes.size + 64**2)
        while (near := source.near(holes, distance)).size < enough:
            distance *= 2
        return near


def _blend(iterate: Iterate, source: Array) -> Step:
    """Solve Δu − λ (u − v) = div g, where v is the copy.

    On each edge, g is the mean of the differences at the sources of its two ends.
    """
    mesh = iterate.mesh
    n = len(iterate.x)
    u = iterate.u
    divergence = np.zeros_like(iterate.x)
    for sides, h in zip(mesh.neighbours, mesh.grid.spacing):
        before, after = (u.take(side[source], axis=0) - iterate.x for side in sides)
        for beside, own, theirs in (sides[0, :n], before, after), (sides[1, :n], after, before):
            inner = (beside < n)[:, None]
            g = np.where(inner, (own - theirs.take(np.minimum(beside, n - 1), axis=0)) / 2, own)
            divergence += g * (beside != np.arange(n))[:, None] / h**2
    rows = stiffness(mesh, mesh.members())
    tol = iterate.settings.tol or SEAMS.tol
    residual = apply(rows, u) + divergence
    busy = (mesh.rms(abs(divergence).max(axis=1)) / iterate.scale.max(axis=1)) ** 2
    rows.data[rows.indptr[:-1]] += iterate.per_unknown(_SCREEN * busy / (busy + _CALM**2))[:, 0]
    solution = iterate.solver(SEAMS).solve(rows, residual, tol * iterate.scale)
    iterate.x[:] -= solution.x
    error = solution.error.max()
    return Step(None, tol * error, solution.krylov, "planned" if error <= 1 else "stalled")
