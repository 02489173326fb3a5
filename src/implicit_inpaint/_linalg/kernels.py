"""Sparse kernels on all channels at once. Vectors are `lanes` storage."""

from typing import Any

import numpy as np

from .._types import Array
from .jit import inline, kernel
from .lanes import load, store
from .threads import by_rows

Rows = tuple[Array, Array, Array]


def rows_of(matrix: Any) -> Rows:
    """Return a CSR matrix's arrays. Unsigned indices spare numba its test for negative ones."""
    return _unsigned(matrix.indptr), _unsigned(matrix.indices), matrix.data


def _unsigned(indices: Array) -> Array:
    return (indices if indices.itemsize == 4 else indices.astype(np.int32)).view(np.uint32)


def apply(matrix: Any, u: Array) -> Array:
    """Return ``matrix @ u`` for u of shape (n, channels), about twice as fast as scipy."""
    out = np.empty((matrix.shape[0], u.shape[1]))
    by_rows(len(out), _apply, *rows_of(matrix), np.ascontiguousarray(u, float), out)
    return out


@kernel
def _apply(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, u: Array, out: Array
) -> None:
    for i in range(start, stop):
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
def subtract(value: Any, first: int, last: int, indices: Array, data: Array, x: Array) -> Any:
    """Return `value` less the product of x with some entries of one row."""
    for k in range(first, last):
        value = value - data[k] * load(x, indices[k])
    return value


def multiply(rows: Rows, x: Array, out: Array, keep: bool = False) -> None:
    """out = A x, or out −= A x if `keep`."""
    if not len(x):  # the kernel reads x[0], to learn the type of a sum
        if not keep:
            out.fill(0)
        return
    indptr, *rest = rows
    by_rows(
        len(out), multiply_rows, indptr[:-1], indptr[1:], *rest, x, out, keep, entries=indptr[-1]
    )


@kernel
def multiply_rows(
    start: int,
    stop: int,
    first: Array,
    last: Array,
    indices: Array,
    data: Array,
    x: Array,
    out: Array,
    keep: bool,
) -> None:
    zero = 0.0 * load(x, 0)
    for i in range(np.uint64(start), np.uint64(stop)):
        value = subtract(zero, first[i], last[i], indices, data, x)
        store(out, i, load(out, i) + value if keep else zero - value)


@kernel
def relax(rows: Rows, starts: Array, chosen: Array, weight: Array, b: Array, x: Array) -> None:
    """x = one forward and one backward sweep on A x = b from zero, on the chosen blocks.

    `weight` is ω/diag(A). This is the SSOR preconditioner.
    """
    indptr, indices, data = rows
    for block in range(len(chosen)):
        start, stop = starts[block], starts[block + chosen[block]]
        for i in range(start, stop):
            store(x, i, 0.0 * load(b, i))
        for i in range(start, stop):
            rest = subtract(load(b, i), indptr[i], indptr[i + 1], indices, data, x)
            store(x, i, weight[i] * rest)
        for i in range(stop - 1, start - 1, -1):
            rest = subtract(load(b, i), indptr[i], indptr[i + 1], indices, data, x)
            store(x, i, load(x, i) + weight[i] * rest)
