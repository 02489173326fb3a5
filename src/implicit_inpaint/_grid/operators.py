"""Difference operators on a patch, as sparse matrices that act on a value per node."""

from typing import Any

import numpy as np

from .._linalg.jit import kernel
from .._linalg.matrices import Bare
from .._linalg.threads import by_rows
from .._types import Array
from .patch import Patch


def stencil(columns: Array, weights: Any, width: int, chosen: Array | None = None) -> Any:
    """Like `bare_stencil`, as a scipy matrix."""
    return bare_stencil(columns, weights, width, chosen).tocsr()


def bare_stencil(columns: Array, weights: Any, width: int, chosen: Array | None = None) -> Bare:
    """Return the matrix with `weights[k]` in `columns[k]` of the kth `chosen` row.

    By default all rows are chosen. Repeated columns add up.
    """
    chosen = np.ones(len(columns), bool) if chosen is None else chosen
    data = (
        weights
        if getattr(weights, "shape", ()) == columns.shape
        else np.tile(weights, len(columns))
    )
    indptr = np.zeros(len(chosen) + 1, np.int32)
    np.add.accumulate(chosen * np.int32(columns.shape[1]), out=indptr[1:])
    indices = np.asarray(columns, np.int32).ravel()
    return Bare(data.ravel(), indices, indptr, (len(chosen), width))


def difference(patch: Patch, axis: int, side: int, nodes: Array | None = None) -> Any:
    """Return the backward (side 0) or forward (side 1) difference at `nodes`, or at all."""
    nodes = np.arange(patch.nodes) if nodes is None else nodes
    columns = np.stack([nodes, patch.neighbours[axis, side, nodes]], axis=1)
    sign = (1 if side else -1) / patch.grid.spacing[axis]
    return stencil(columns, [-sign, sign], patch.nodes)


def laplacian(patch: Patch, chosen: Array) -> Bare:
    """Return −Δ at the first len(`chosen`) nodes, diagonal first. Rows not chosen are empty."""
    weights = np.repeat(np.array(patch.grid.spacing) ** -2.0, 2)
    rows = np.flatnonzero(chosen)
    columns = np.empty((len(rows), 1 + len(weights)), np.int32)
    columns[:, 0] = rows
    for k, beside in enumerate(patch.neighbours.reshape(-1, patch.nodes), 1):
        columns[:, k] = beside[rows]
    return bare_stencil(columns, np.append(weights.sum(), -weights), patch.nodes, chosen)


def dirichlet_energy(patch: Patch, u: Array) -> float:
    """Return ½ ∑ |∇u|² over the edges that touch an unknown."""
    weights = np.array(patch.grid.spacing) ** -2.0
    return sum(by_rows(patch.unknowns, _edges, patch.neighbours, weights, patch.unknowns, u))


@kernel
def _edges(
    start: int, stop: int, neighbours: Array, weights: Array, unknowns: int, u: Array
) -> float:
    energy = 0.0
    for axis in range(len(neighbours)):
        for side in range(2):
            for i in range(np.uint64(start), np.uint64(stop)):
                j = neighbours[axis, side, i]
                share = 0.25 if j < unknowns else 0.5  # an inner edge is met from both ends
                for c in range(u.shape[1]):
                    energy += share * weights[axis] * (u[j, c] - u[i, c]) ** 2
    return energy
