"""∑ |∇n|_ε for a field n on the edges of the staggered grid."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._grid.operators import stencil
from ..._grid.staggered import Staggered
from ..._linalg import lanes
from ..._linalg.csr import CSR
from ..._native import kernels
from ..._types import Array


class Bending:
    """|∇n|² = S (K n)² is taken at pixels.

    ∂₀n₀ and ∂₁n₁ lie there, and the squares of the mixed derivatives are averaged over the four
    cells around. The gradient of the sum is Kᵀ diag(viscosity) K n, with viscosity = Sᵀ 1/|∇n|_ε.
    A `free` boundary puts no condition on n; otherwise n · ν = 0 on walls.

    Attributes
    ----------
    samples : the pixels at which it is taken.
    whole : for each axis, at which of them ∂ₐnₐ counts.
    """

    def __init__(self, grid: Staggered, eps: float, free: bool) -> None:
        mesh = grid.mesh
        self.eps = eps
        self.samples = samples = np.flatnonzero(mesh.owner >= 0)
        first, second = mesh.neighbours[:, 1, grid.corner]
        corners = np.stack([grid.corner, first, second, mesh.neighbours[1, 1, first]], axis=1)
        share = stencil(corners, [0.25] * 4, mesh.nodes)[:, samples]
        cells = np.flatnonzero(np.diff(share.indptr))
        whole = (mesh.neighbours[:, :, samples] != samples).all(axis=1) | (not free)
        self.whole = whole
        k = [grid.along(a, samples) for a in range(2)] + [grid.across(a, cells) for a in range(2)]
        s = [sparse.diags_array(1.0 * counts, format="csr") for counts in whole]
        s += [share[cells]] * 2
        self.k: Any = sparse.vstack(k, format="csr")
        self.s: Any = sparse.vstack(s, format="csr").T.tocsr()
        self._matrices = CSR.of(self.k), CSR.of(self.s)
        self.viscosity = np.zeros(self.k.shape[0])
        self._hole = mesh.owner[samples]
        self._row_hole = np.concatenate(
            [self._hole] * 2 + [mesh.owner[corners[cells]].max(axis=1)] * 2
        )

    def evaluate(self, n: Array, holes: Array) -> tuple[Array, Array]:
        """Return the chosen holes' sums and the gradient. Their `viscosity` is renewed."""
        padded = lanes.pad(n)
        gradient = np.zeros_like(padded)
        energy = np.zeros(len(holes))
        owners = self._row_hole, self._hole, holes
        outputs = gradient, self.viscosity, energy
        kernels.bending_energy(*self._matrices, owners, self.eps, padded, *outputs)
        return energy, lanes.resized(gradient, n.shape[1])
