"""Difference operators on a patch, as scipy matrices that act on a value per node."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.types import Array
from .patch import Patch


def stencil(columns: Array, weights: Any, width: int, chosen: Array | None = None) -> Any:
    """Return the matrix with `weights[k]` in `columns[k]` of the kth `chosen` row.

    By default all rows are chosen. Repeated columns add up.
    """
    chosen = np.ones(len(columns), bool) if chosen is None else chosen
    data = weights if np.shape(weights) == columns.shape else np.tile(weights, len(columns))
    indptr = np.zeros(len(chosen) + 1, np.int32)
    np.cumsum(chosen * np.int32(columns.shape[1]), out=indptr[1:])
    indices = np.asarray(columns, np.int32).ravel()
    return sparse.csr_array((data.ravel(), indices, indptr), (len(chosen), width))


def difference(patch: Patch, axis: int, side: int, nodes: Array | None = None) -> Any:
    """Return the backward (side 0) or forward (side 1) difference at `nodes`, or at all."""
    nodes = np.arange(patch.nodes) if nodes is None else nodes
    columns = np.stack([nodes, patch.neighbours[axis, side, nodes]], axis=1)
    sign = (1 if side else -1) / patch.grid.spacing[axis]
    return stencil(columns, [-sign, sign], patch.nodes)


def laplacian(patch: Patch, chosen: Array) -> Any:
    """Return −Δ at the first len(`chosen`) nodes. Rows not chosen are left empty."""
    weights = np.repeat(np.array(patch.grid.spacing) ** -2.0, 2)
    rows = np.flatnonzero(chosen)
    columns = np.empty((len(rows), 1 + len(weights)), np.int32)
    columns[:, 0] = rows
    for k, beside in enumerate(patch.neighbours.reshape(-1, patch.nodes), 1):
        columns[:, k] = beside[rows]
    return stencil(columns, np.append(weights.sum(), -weights), patch.nodes, chosen)


def dirichlet_energy(patch: Patch, u: Array) -> float:
    """Return ½ ∑ |∇u|² over the edges that touch an unknown."""
    n, energy = patch.unknowns, 0.0
    for sides, h in zip(patch.neighbours[:, :, :n], patch.grid.spacing):
        for beside in sides:
            jump = np.take(u, beside, axis=0) - u[:n]
            share = np.where(beside < n, 0.25, 0.5)  # an inner edge is met from both ends
            energy += np.einsum("i,ic,ic->", share, jump, jump) / h**2
    return float(energy)
