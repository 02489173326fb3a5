"""The operator −div(D∇u) for a tensor D given at the nodes.

The energy ∇uᵀD∇u is summed over cells of 2^d nodes, with D averaged over the corners:

    ∑ₐ Dₐₐ mean(δₐu)² + ∑_{a<b} (2 D_ab gₐ g_b − κ_ab t_ab²).

δₐu are the differences along the cell's edges, gₐ is their mean and t_ab the cell's twist.
Since mean(δₐu)² ≥ gₐ² + ∑_b t_ab², the form is non-negative for κ_ab ≤ Dₐₐ + D_bb, and it is
symmetric under flips. With κ = 0 diffusion along a diagonal leaks across it; with κ = 2|D_ab|
it does not. We take 1.6|D_ab|, since a little leak averages noise away.

A cell that a wall cuts keeps only its edge terms.
"""

from functools import cache
from itertools import combinations

import numpy as np

from .._linalg.csr import CSR
from .._linalg.threads import by_rows
from .._native import kernels
from .._types import Array
from .mesh import Mesh
from .operators import stencil_rows

_MOST_AXES = 5


@cache
def entries(ndim: int) -> list[tuple[int, int]]:
    """Return the order in which a symmetric tensor is stored: diagonal first."""
    return [(a, a) for a in range(ndim)] + list(combinations(range(ndim), 2))


def diffusion(mesh: Mesh, tensor: Array, chosen: Array) -> CSR:
    """Return −div(D∇·) at the first len(`chosen`) nodes. Rows not chosen are left empty.

    On a grid with a metric, each row is multiplied by its node's volume.
    """
    if mesh.ndim > _MOST_AXES:
        raise ValueError("anisotropic diffusion takes at most 5 spatial axes; name them in axes=")
    nodes = chosen.nonzero()[0]
    columns = np.empty((len(nodes), 3**mesh.ndim), np.int32)
    weights = np.empty(columns.shape)
    arguments = mesh.neighbours, tensor, mesh.lengths, nodes, columns, weights
    by_rows(len(nodes), kernels.diffusion_rows, *arguments)
    return stencil_rows(columns, weights, mesh.nodes, chosen)
