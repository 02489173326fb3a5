"""Difference operators on a mesh, as sparse matrices that act on a value per node."""

from typing import Any

import numpy as np

from .._linalg.csr import CSR, product
from .._native import kernels
from .._types import Array
from .mesh import Mesh


def stencil_rows(columns: Array, weights: Any, width: int, chosen: Array | None = None) -> CSR:
    """Return the matrix with `weights[k]` in `columns[k]` of the kth `chosen` row.

    By default all rows are chosen. One row of weights serves for all. Repeated columns add up.
    """
    count, entries = columns.shape
    if chosen is None:
        indptr = np.arange(count + 1, dtype=np.int32) * np.int32(entries)
    else:
        indptr = np.zeros(len(chosen) + 1, np.int32)
        np.add.accumulate(chosen * np.int32(entries), out=indptr[1:])
    data = weights if np.shape(weights) == columns.shape else np.tile(weights, count)
    indices = np.asarray(columns, np.int32).ravel()
    return CSR(np.asarray(data, float).ravel(), indices, indptr, (len(indptr) - 1, width))


def stencil(columns: Array, weights: Any, width: int, chosen: Array | None = None) -> Any:
    """The same, as a scipy matrix."""
    return stencil_rows(columns, weights, width, chosen).tocsr()


def difference(mesh: Mesh, axis: int, side: int) -> Any:
    """Return the backward (−1), central (0) or forward (1) difference. A wall is a mirror."""
    own = np.arange(mesh.nodes)
    before, after = mesh.neighbours[axis]
    behind, ahead = np.broadcast_to(mesh.lengths[axis], (2, mesh.nodes))
    if side == 0:  # of second order on an uneven axis too
        backward = ahead / (behind * (behind + ahead))
        forward = behind / (ahead * (behind + ahead))
        weights = np.stack([-backward, backward - forward, forward], axis=1)
        return stencil(np.stack([before, own, after], axis=1), weights, mesh.nodes)
    ends = (own, after) if side > 0 else (before, own)
    weights = [-1, 1] / (ahead if side > 0 else behind)[:, None]
    return stencil(np.stack(ends, axis=1), weights, mesh.nodes)


def stiffness(mesh: Mesh, chosen: Array, conductances: Array | None = None) -> CSR:
    """Return −Δ at the first len(`chosen`) nodes, diagonal first. Rows not chosen are empty.

    On a grid with a metric, each row is multiplied by its node's volume, which makes it symmetric.
    """
    nodes = np.flatnonzero(chosen)
    columns = np.empty((len(nodes), 1 + 2 * mesh.ndim), np.int32)
    weights = np.empty(columns.shape)
    conductances = mesh.conductances if conductances is None else conductances
    kernels.laplacian_rows(mesh.neighbours, conductances, nodes, columns, weights)
    return stencil_rows(columns, weights, mesh.nodes, None if len(nodes) == len(chosen) else chosen)


def per_volume(mesh: Mesh, rows: CSR) -> CSR:
    """Divide each row by its node's volume."""
    return rows if mesh.volumes is None else rows.scaled(1 / mesh.volumes[: rows.shape[0]])


def laplacian(mesh: Mesh, sign: int = 1) -> CSR:
    """Return the matrix Δ, times `sign`, with a row for every node."""
    return per_volume(mesh, stiffness(mesh, np.ones(mesh.nodes, bool), -sign * mesh.conductances))


def bending_stiffness(mesh: Mesh, holes: Array) -> CSR:
    """Return the same for Δ² on the chosen holes. At a wall, u and Δu have no normal derivative."""
    inner = per_volume(mesh, stiffness(mesh, mesh.grow(holes)))
    return product(stiffness(mesh, mesh.members(holes)), inner)


def dirichlet_energy(mesh: Mesh, u: Array) -> float:
    """Return ½ ∑ |∇u|² over the edges that touch an unknown."""
    return kernels.dirichlet_energy(mesh.neighbours, mesh.conductances, mesh.unknowns, u)
