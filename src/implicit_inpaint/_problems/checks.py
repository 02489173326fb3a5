"""Checks on the matrices and sources that a user's model gives."""

from typing import Any

import numpy as np

from .._linalg.csr import CSR, apply
from .._types import Array
from .iterate import Iterate


def rows_of(matrix: Any, iterate: Iterate) -> CSR:
    """Return the unknowns' rows, or raise if the kernels and the planning cannot rely on them."""
    mesh = iterate.mesh
    if matrix.shape != (mesh.nodes, mesh.nodes):
        raise ValueError(f"matrix has shape {matrix.shape}, but the domain has {mesh.nodes} nodes")
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"matrix must hold real numbers, not {matrix.dtype}")
    matrix = matrix.tocsr()
    matrix.check_format(full_check=True)
    rows = CSR.of(matrix).first_rows(mesh.unknowns)
    if not np.isfinite(rows.data).all():
        raise ValueError("matrix has entries that are not finite, at missing nodes")

    columns = rows.indices[rows.data != 0]
    hole = np.arange(mesh.holes).repeat(mesh.sizes)
    own = hole.repeat(np.diff(rows.indptr))[rows.data != 0]
    strays = (columns < mesh.unknowns) & (hole.take(columns, mode="clip") != own)
    if strays.any() or (iterate.outermost is not None and iterate.outermost[columns].any()):
        raise ValueError("matrix joins nodes further apart than the model's reach; raise reach")
    return rows


def source_of(source: Any, iterate: Iterate) -> Array | float:
    """Return the source at the unknowns, with one column or one for each channel."""
    if source is None:
        return 0.0
    values = np.asarray(source)
    nodes, channels = iterate.u.shape
    if values.dtype.kind not in "biuf":
        raise TypeError(f"source must hold real numbers, not {values.dtype}")
    if values.shape not in ((), (nodes,), (nodes, 1), (nodes, channels)):
        raise ValueError(
            f"source has shape {values.shape}, but {(nodes,)} or {(nodes, channels)} is needed"
        )
    values = np.broadcast_to(values.T, (channels, nodes)).T[: iterate.mesh.unknowns]
    if not np.isfinite(values).all():
        raise ValueError("source must be finite at the missing nodes")
    return values.astype(float)


def require_symmetric(rows: CSR) -> None:
    """Raise unless the square part equals its transpose, as seen on one arbitrary vector."""
    count, nodes = rows.shape
    probe = np.zeros((nodes, 1))
    probe[:count, 0] = 1 + np.arange(count) ** 2 * 0.6180339887 % 1
    difference = apply(rows, probe) - apply(rows.transposed(), probe)[:count]
    if (np.abs(difference) > 1e-6 * apply(rows.absolute(), probe)).any():
        raise ValueError("matrix is not symmetric; pose it as Linear(..., symmetric=False)")
