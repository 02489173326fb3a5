"""The operator −div(D∇u) for a tensor D given at the nodes.

The energy ∇uᵀD∇u is summed over cells of 2^d nodes, with D averaged over the corners:

    ∑ₐ Dₐₐ mean(δₐu)² + ∑_{a<b} (2 D_ab gₐ g_b − κ_ab t_ab²).

δₐu are the differences along the cell's edges, gₐ is their mean and t_ab the cell's twist.
Since mean(δₐu)² ≥ gₐ² + ∑_b t_ab², the form is non-negative for κ_ab ≤ Dₐₐ + D_bb, and it is
symmetric under flips. With κ = 0 diffusion along a diagonal leaks across it; with κ = 2|D_ab|
it does not. A cell that a wall cuts keeps only its edge terms.
"""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from .._linalg.jit import inline, kernel, stack
from .._linalg.matrices import Bare
from .._linalg.threads import by_rows
from .._types import Array
from .operators import bare_stencil
from .patch import Patch

TWIST = 1.6  # κ/|D_ab|: a little leak averages noise away


@cache
def entries(ndim: int) -> list[tuple[int, int]]:
    """Return the order in which a symmetric tensor is stored: diagonal first."""
    return [(a, a) for a in range(ndim)] + list(combinations(range(ndim), 2))


def diffusion(patch: Patch, tensor: Array, chosen: Array) -> Bare:
    """Return −div(D∇·) at the first len(`chosen`) nodes. Rows not chosen are left empty."""
    rows, width = chosen.nonzero()[0], 3**patch.ndim
    columns, weights = np.empty((len(rows), width), np.int32), np.empty((len(rows), width))
    by_rows(len(rows), _assemble, *_arguments(patch, tensor), rows, columns, weights)
    return bare_stencil(columns, weights, patch.nodes, chosen)


def diffuse(
    patch: Patch, tensor: Array, chosen: Array, u: Array, bound: Array | None = None
) -> tuple[Array, Array]:
    """Return A u and |A| `bound` for that operator A, without storing it. `bound` defaults to 1."""
    out, sums = np.zeros((len(chosen), u.shape[1])), np.zeros(len(chosen))
    bound = np.ones(len(u)) if bound is None else bound
    _diffuse(*_arguments(patch, tensor), np.flatnonzero(chosen), u, bound, out, sums)
    return out, sums


def _arguments(patch: Patch, tensor: Array) -> tuple[Any, ...]:
    """The first has one entry per axis, which lets the compiler unroll the loops over a cell."""
    if patch.ndim > 5:
        raise ValueError("anisotropic diffusion takes at most 5 spatial axes; name them in axes=")
    spacing = patch.grid.spacing
    scale = np.array([1 / (spacing[a] * spacing[b]) for a, b in entries(patch.ndim)])
    return (0,) * patch.ndim, patch.neighbours, tensor, scale


@inline
def _row(
    d: int, neighbours: Array, tensor: Array, scale: Array, i: int, column: Any, weight: Any
) -> None:
    corners, count, width = 1 << d, d * (d + 1) // 2, 3**d
    node, slot, mean, centre = stack(np.uint32), stack(np.int64), stack(np.float64), width // 2
    for k in range(width):
        column[k], weight[k] = i, 0.0
    for cell in range(corners):  # bit a: the side of i on which the cell lies along axis a
        node[0], slot[0], whole, stride = i, centre, True, width
        for a in range(d):
            side, stride = cell >> a & 1, stride // 3
            for k in range(1 << a):
                node[k + (1 << a)] = neighbours[a, side, node[k]]
                slot[k + (1 << a)] = slot[k] + (2 * side - 1) * stride
                whole &= node[k + (1 << a)] != node[k]
        for e in range(count):
            total = 0.0
            for k in range(corners):
                total += tensor[node[k], e]
            mean[e] = total * scale[e] / corners
        for a in range(d):
            j, edge = node[1 << a], mean[a]
            if not whole:
                edge = (np.float64(tensor[i, a]) + tensor[j, a]) * scale[a] / 2
            column[slot[1 << a]] = j
            weight[slot[1 << a]] -= edge * 2 / corners
            weight[centre] += edge * 2 / corners
        e = d
        for a in range(d if whole else 0):
            for b in range(a + 1, d):
                cross = mean[e] if (cell >> a & 1) == (cell >> b & 1) else -mean[e]
                kappa = TWIST * abs(cross)
                for k in range(corners):
                    p, q = 2 * (k >> a & 1) - 1, 2 * (k >> b & 1) - 1
                    column[slot[k]] = node[k]
                    weight[slot[k]] -= (cross * (p + q) + kappa * p * q) * 4 / corners**2
                e += 1


@kernel
def _assemble(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    neighbours: Array,
    tensor: Array,
    scale: Array,
    rows: Array,
    columns: Array,
    weights: Array,
) -> None:
    column, weight = stack(np.uint32), stack(np.float64)
    for row in range(np.uint64(start), np.uint64(stop)):
        _row(len(axes), neighbours, tensor, scale, np.uint32(rows[row]), column, weight)
        for k in range(3 ** len(axes)):
            columns[row, k], weights[row, k] = column[k], weight[k]


@kernel
def _diffuse(
    axes: tuple[int, ...],
    neighbours: Array,
    tensor: Array,
    scale: Array,
    rows: Array,
    u: Array,
    bound: Array,
    out: Array,
    sums: Array,
) -> None:
    column, weight = stack(np.uint32), stack(np.float64)
    for i in rows:
        _row(len(axes), neighbours, tensor, scale, np.uint32(i), column, weight)
        for k in range(3 ** len(axes)):
            sums[i] += abs(weight[k]) * bound[column[k]]
            for c in range(u.shape[1]):
                out[i, c] += weight[k] * u[column[k], c]
