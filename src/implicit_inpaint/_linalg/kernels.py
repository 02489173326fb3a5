"""Sparse and vector kernels on all channels at once. Vectors are `lanes` storage."""

from typing import Any

import numpy as np

from .jit import inline, kernel
from .lanes import load, store
from .types import Array

Rows = tuple[Array, Array, Array]
Split = tuple[Rows, Rows, Array]


def rows_of(matrix: Any) -> Rows:
    """Return a CSR matrix's arrays. Unsigned indices spare numba its test for negative ones."""
    indptr, indices = (
        np.asarray(part, np.int32).view(np.uint32) for part in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, matrix.data


def apply(matrix: Any, u: Array) -> Array:
    """Return ``matrix @ u`` for u of shape (n, channels), about twice as fast as scipy."""
    out = np.empty((matrix.shape[0], u.shape[1]))
    _apply(rows_of(matrix), np.ascontiguousarray(u, float), out)
    return out


@kernel
def _apply(rows: Rows, u: Array, out: Array) -> None:
    indptr, indices, data = rows
    for i in range(len(out)):
        if u.shape[1] == 3:
            red = green = blue = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                red += data[k] * u[indices[k], 0]
                green += data[k] * u[indices[k], 1]
                blue += data[k] * u[indices[k], 2]
            out[i, 0], out[i, 1], out[i, 2] = red, green, blue
            continue
        for c in range(u.shape[1]):
            value = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                value += data[k] * u[indices[k], c]
            out[i, c] = value


@inline
def subtract_row(value: Any, rows: Rows, i: int, x: Array) -> Any:
    """Return value − (A x)ᵢ."""
    indptr, indices, data = rows
    for k in range(indptr[i], indptr[i + 1]):
        value = value - data[k] * load(x, indices[k])
    return value


@kernel
def multiply(rows: Rows, x: Array, out: Array) -> None:
    """out = A x."""
    for i in range(len(out)):
        store(out, i, -1.0 * subtract_row(0.0 * load(x, 0), rows, i, x))


@kernel
def split(rows: Rows) -> Split:
    """Return L and U, the strict triangles, and the inverse of the diagonal D."""
    indptr, indices, data = rows
    n = len(indptr) - 1
    starts, diagonal = np.zeros((2, n + 1), np.uint32), np.zeros(n)
    columns, values = np.empty((2, len(data)), np.uint32), np.empty((2, len(data)))
    below = above = np.uint64(0)
    for i in range(n):
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            columns[0, below], columns[1, above] = j, j
            values[0, below], values[1, above] = data[k], data[k]
            below, above = below + np.uint64(j < i), above + np.uint64(j > i)
            diagonal[i] += data[k] if j == i else 0.0
        starts[0, i + 1], starts[1, i + 1] = below, above
    return (starts[0], columns[0], values[0]), (starts[1], columns[1], values[1]), 1 / diagonal


@kernel
def forward_solve(matrix: Split, b: Array, x: Array) -> None:
    """x = (D + L)⁻¹ b: a Gauss–Seidel sweep from zero. It leaves the residual −U x."""
    lower, _, inverse = matrix
    for i in range(len(inverse)):
        store(x, i, inverse[i] * subtract_row(load(b, i), lower, i, x))


@kernel
def gauss_seidel(matrix: Split, x: Array, b: Array, backward: bool) -> None:
    """Relax A x = b by one sweep, in place."""
    lower, upper, inverse = matrix
    old, new = (lower, upper) if backward else (upper, lower)
    for k in range(len(inverse)):
        i = len(inverse) - 1 - k if backward else k
        store(x, i, inverse[i] * subtract_row(subtract_row(load(b, i), old, i, x), new, i, x))


@kernel
def relax(rows: Rows, starts: Array, chosen: Array, weight: Array, b: Array, x: Array) -> None:
    """x = one forward and one backward sweep on A x = b from zero, on the chosen blocks.

    `weight` is ω/diag(A). This is the SSOR preconditioner.
    """
    for block in range(len(chosen)):
        start, stop = starts[block], starts[block + chosen[block]]
        for i in range(start, stop):
            store(x, i, 0.0 * load(b, i))
        for i in range(start, stop):
            store(x, i, weight[i] * subtract_row(load(b, i), rows, i, x))
        for i in range(stop - 1, start - 1, -1):
            store(x, i, load(x, i) + weight[i] * subtract_row(load(b, i), rows, i, x))
