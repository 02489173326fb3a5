"""The biharmonic equation, with tension."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._grid.diffusion import entries
from .._grid.mesh import Mesh
from .._grid.operators import dirichlet_energy, per_volume, stencil, stiffness
from .._linalg.csr import CSR, apply, product
from .._problems.domain import Domain
from .._problems.equations import Quadratic
from .._types import Array
from .base import Footprint, Memory, Model
from .parameters import require

_LEAST = 1e-12  # tension, which holds a free plate that the data would let tilt


@dataclass(frozen=True, eq=False)
class Biharmonic(Model):
    """Solve (1 − t) Δ²u − t Δu = 0: a thin plate, which continues slopes as well as values.

    Parameters
    ----------
    tension : float in [0, 1]
        t above. It damps the plate's overshoot; 1 gives the harmonic fill.
    border : {"reflect", "natural"}
        At the image's border and at excluded pixels, the plate is level, as if mirrored; or it has
        a free edge, and carries its slope on.

    References
    ----------
    W. H. F. Smith and P. Wessel, "Gridding with continuous curvature splines in tension",
    Geophysics 55, 1990. https://doi.org/10.1190/1.1442837

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Biharmonic, inpaint
    >>> inpaint(np.array([0, 1, np.nan, np.nan, 16, 25]), method=Biharmonic()).round(3)
    array([ 0.,  1.,  4.,  9., 16., 25.])
    """

    tension: float = 0.0
    border: Literal["reflect", "natural"] = "reflect"

    def __post_init__(self) -> None:
        require(self, "tension", 0, 1)
        if self.border not in ("reflect", "natural"):
            raise ValueError(f"border must be 'reflect' or 'natural', not {self.border!r}")

    def problem(self, domain: Domain) -> Quadratic:
        mesh = domain._iterate.mesh
        laplacian = CSR.of(domain.laplacian)
        at_unknowns = laplacian.first_rows(mesh.unknowns)
        tension = self.tension
        if self.border == "natural":
            curvatures = _curvatures(mesh)
            matrix = product(curvatures[:, : mesh.unknowns].T, curvatures)
            tension = max(tension, _LEAST)
        else:
            matrix = product(at_unknowns, laplacian)
        if tension:
            matrix = (1 - tension) * matrix.tocsr() - tension * at_unknowns.tocsr()
        return Quadratic(matrix, order=4, energy=self._energy)

    def _energy(self, mesh: Mesh, u: Array) -> float:
        if self.border == "natural":
            bending = np.square(apply(_curvatures(mesh), u)).sum() / 2
        else:
            rows = stiffness(mesh, mesh.within(1))
            bending = (apply(rows, u) * apply(per_volume(mesh, rows), u)).sum() / 2
        return (1 - self.tension) * bending + self.tension * dirichlet_energy(mesh, u)

    def _footprint(self) -> Footprint:
        memory = Memory(1700, 130, 25)
        return Footprint(self.reach, 2, memory, separable=True, curved=self.border == "reflect")


def _curvatures(mesh: Mesh) -> Any:
    """Return the second derivatives that involve an unknown, wherever their stencils fit.

    The sum of their squares is u_xx² + 2 u_xy² + u_yy², whose gradient is Δ²u away from walls.
    """
    from scipy import sparse

    own = np.arange(mesh.nodes)
    h = mesh.grid.spacing
    parts = []
    for a, b in entries(mesh.ndim):
        before, after = mesh.neighbours[a]
        beside = mesh.neighbours[b, 1]
        if a == b:
            nodes = np.c_[before, own, after]
            fits = (before != own) & (after != own)
            weights = np.array([1, -2, 1]) / h[a] ** 2
        else:
            nodes = np.c_[own, after, beside, beside[after]]
            fits = (after != own) & (beside != own) & (beside[after] != after)
            weights = np.array([1, -1, -1, 1]) * np.sqrt(2) / (h[a] * h[b])
        parts.append(stencil(nodes[fits & (nodes.min(axis=1) < mesh.unknowns)], weights, len(own)))
    return sparse.vstack(parts, format="csr")
