"""Step two of TV-Stokes: the image whose level lines fit given normals."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._grid.gradients import Gradients
from ..._grid.operators import stiffness
from ..._grid.staggered import Staggered
from ..._linalg.csr import apply
from ..._problems.energies import SmoothedNorm
from ..._problems.iterate import Iterate
from ..._problems.tuning import SECOND_ORDER
from ..._problems.variation import Variation
from ..._types import Array


@dataclass(frozen=True, eq=False)
class FitToNormals(SmoothedNorm):
    """∑ |∇d|_ε − ∇d · n/|n|_ε + ½ ∑_band fidelity · (d − d₀)², for `n` on the edges of the grid.

    ∇d and n are normalised alike, so that d is exact if n = ∇d. With `integrate`, d starts as the
    image whose gradient is nearest to n.
    """

    grid: Staggered
    n: Array
    eps: float
    fidelity: float | None
    integrate: bool

    def on(self, iterate: Iterate) -> Variation:
        mesh = iterate.mesh
        count = mesh.unknowns
        gradients = Gradients.of(mesh, symmetric=True)
        normals = self._unit_normals(gradients)
        force = gradients.divergence(normals)
        fidelity = None if self.fidelity is None else self.fidelity * ~iterate.missing[:count]
        energy = Variation.on(iterate, gradients, self.eps, fidelity=fidelity, force=force[:count])

        on_rim = np.einsum("ic,ic->i", force[count:], iterate.u[count:])  # its share of −∑ ∇d · n
        energy.offset[:] = np.bincount(mesh.owner[count:] + 1, on_rim, mesh.holes + 1)[1:]
        if self.integrate:
            energy.start_from(self._integral(iterate), dual=normals)
        return energy

    def _unit_normals(self, gradients: Gradients) -> Array:
        """Return n/|n|_ε along each one-sided gradient's arms: (2, gradients, channels)."""
        centre = gradients.nodes[:, 0]
        arms = gradients.nodes[:, 1:].T
        forward = gradients.sides[gradients.kind].T
        edges = np.take_along_axis(self.grid.number, np.where(forward, centre, arms), axis=1)
        padded = np.vstack([self.n, np.zeros((1, self.n.shape[1]))])
        along_edges = padded.take(np.where(arms == centre, -1, edges), axis=0)
        normals = along_edges * (2.0 * forward - 1)[..., None]
        return normals / np.sqrt(np.einsum("asc,asc->s", normals, normals) + self.eps**2)[:, None]

    def _integral(self, iterate: Iterate) -> Array:
        """Return the d with ∇d nearest to n in least squares. Without islands it is the answer."""
        gradient = self.grid.gradient
        rows = stiffness(iterate.mesh, iterate.mesh.members()).tocsr()
        if self.fidelity is not None:
            rows = rows + sparse.diags_array(1e3 * ~iterate.missing)
        misfit = gradient.T[: len(iterate.x)] @ (self.n - apply(gradient, iterate.u))
        solver = iterate.solver(SECOND_ORDER._replace(degree=0), guess=True)
        return iterate.x + solver.solve(rows, misfit, 1e-6 * iterate.scale).x
