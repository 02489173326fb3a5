"""∑ |∇n|_ε for a field n on the edges of the staggered grid."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._grid.operators import stencil
from ..._grid.staggered import Staggered
from ..._linalg import lanes
from ..._linalg.jit import allocating
from ..._linalg.kernels import Rows, rows_of
from ..._linalg.lanes import load, store, total
from ..._types import Array


class Bending:
    """|∇n|² = S (K n)² is taken at pixels.

    ∂₀n₀ and ∂₁n₁ lie there, and the squares of the mixed derivatives are averaged over the four
    cells around. The gradient of the sum is Kᵀ diag(viscosity) K n, with viscosity = Sᵀ 1/|∇n|_ε.
    A `free` boundary puts no condition on n; otherwise n · ν = 0 on walls.
    """

    def __init__(self, grid: Staggered, eps: float, free: bool) -> None:
        patch, self.eps = grid.patch, eps
        samples = np.flatnonzero(patch.owner >= 0)
        first, second = patch.neighbours[:, 1, grid.corner]
        corners = np.stack([grid.corner, first, second, patch.neighbours[1, 1, first]], axis=1)
        share = stencil(corners, [0.25] * 4, patch.nodes)[:, samples]
        cells = np.flatnonzero(np.diff(share.indptr))
        whole = (patch.neighbours[:, :, samples] != samples).all(axis=1) | (not free)
        k = [grid.along(a, samples) for a in range(2)] + [grid.across(a, cells) for a in range(2)]
        s = [sparse.diags_array(1.0 * counts, format="csr") for counts in whole]
        s += [share[cells]] * 2
        self.k: Any = sparse.vstack(k, format="csr")
        self.s: Any = sparse.vstack(s, format="csr").T.tocsr()
        self.viscosity = np.zeros(self.k.shape[0])
        self._hole = patch.owner[samples]
        self._row_hole = np.concatenate(
            [self._hole] * 2 + [patch.owner[corners[cells]].max(axis=1)] * 2
        )

    def evaluate(self, n: Array, holes: Array) -> tuple[Array, Array]:
        """Return the chosen holes' sums and the gradient. Their `viscosity` is renewed."""
        padded = lanes.pad(n)
        gradient, groups = np.zeros_like(padded), len(lanes.groups(padded))
        slopes = lanes.view(np.empty((len(self.viscosity), padded.shape[1])))
        matrices, owners = (rows_of(self.k), rows_of(self.s)), (self._row_hole, self._hole)
        fields = lanes.view(padded), slopes, lanes.view(gradient)
        energy = _evaluate(*matrices, *owners, holes, self.eps, groups, *fields, self.viscosity)
        return energy, gradient[:, : n.shape[1]]


@allocating
def _evaluate(
    k: Rows,
    s: Rows,
    row_hole: Array,
    hole: Array,
    chosen: Array,
    eps: float,
    groups: int,
    n: Array,
    slopes: Array,
    gradient: Array,
    viscosity: Array,
) -> Array:
    energy, squares = np.zeros(len(chosen)), np.zeros(len(viscosity))
    for row in range(len(viscosity)):
        if chosen[row_hole[row]]:
            viscosity[row] = 0.0
            for g in range(groups):
                slope = 0.0 * load(n, 0)
                for e in range(k[0][row], k[0][row + 1]):
                    slope = slope + k[2][e] * load(n, k[1][e] * groups + g)
                store(slopes, row * groups + g, slope)
                squares[row] += total(slope * slope)
    for i in range(len(hole)):
        if chosen[hole[i]]:
            square = eps * eps
            for e in range(s[0][i], s[0][i + 1]):
                square += s[2][e] * squares[s[1][e]]
            inverse = 1 / np.sqrt(square)
            energy[hole[i]] += square * inverse
            for e in range(s[0][i], s[0][i + 1]):
                viscosity[s[1][e]] += s[2][e] * inverse
    for row in range(len(viscosity)):
        for g in range(groups if chosen[row_hole[row]] else 0):
            flux = viscosity[row] * load(slopes, row * groups + g)
            for e in range(k[0][row], k[0][row + 1]):
                j = k[1][e] * groups + g
                store(gradient, j, load(gradient, j) + k[2][e] * flux)
    return energy
