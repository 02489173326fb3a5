"""Products of sparse matrices. scipy's take two passes, and about twice as long."""

from typing import Any

import numpy as np

from .._types import Array
from .jit import kernel
from .kernels import Rows, rows_of
from .matrices import Bare, stacked
from .threads import by_rows


def product(left: Any, right: Any) -> Any:
    """Return ``left @ right`` for CSR matrices, with each row's entries in no special order."""
    return bare_product(left, right).tocsr()


def bare_product(left: Any, right: Any) -> Bare:
    width, terms = right.shape[1], len(left.data) * len(right.data) // max(right.shape[0], 1)
    pieces = by_rows(
        left.shape[0], _product, rows_of(left), rows_of(right), width, entries=terms // 3
    )
    return stacked(pieces, width)


class Gram:
    """Kᵀ diag(w) K for many w, with its sparsity pattern found once."""

    def __init__(self, k: Any) -> None:
        transpose = k.T.tocsr()
        self._factors = rows_of(transpose), rows_of(k)
        self._matrix = product(transpose, k)

    def __call__(self, weight: Array, chosen: Array) -> Any:
        """Return the product, in which only the `chosen` rows are new. The last one is reused."""
        out = rows_of(self._matrix)

        def renew(start: int, stop: int) -> None:
            _multiply(start, stop, *self._factors, weight, chosen, np.zeros(len(chosen)), out)

        by_rows(len(chosen), renew)
        return self._matrix


def _product(start: int, stop: int, left: Rows, right: Rows, width: int) -> Rows:
    indptr = np.zeros(stop - start + 1, np.uint32)
    room = 2 * int(left[0][stop] - left[0][start]) + 4096
    indices, data, done = np.empty(room, np.uint32), np.empty(room), 0
    scratch = np.zeros(width), np.zeros(width, np.uint8)
    rows = (left[0][start : stop + 1], *left[1:])
    while (done := _rows(*rows, *right, done, *scratch, indptr, indices, data)) < stop - start:
        indices, data = np.resize(indices, 2 * len(indices)), np.resize(data, 2 * len(data))
    return indptr, indices[: indptr[-1]], data[: indptr[-1]]


@kernel
def _rows(
    left_starts: Array,
    left_columns: Array,
    left: Array,
    right_starts: Array,
    right_columns: Array,
    right: Array,
    first: int,
    row: Array,
    seen: Array,
    indptr: Array,
    indices: Array,
    data: Array,
) -> int:
    """Gustavson's algorithm, without a branch, for as many rows as there is surely room for."""
    for i in range(first, len(indptr) - 1):
        end = most = np.uint64(indptr[i])
        for e in range(left_starts[i], left_starts[i + 1]):
            most += right_starts[left_columns[e] + 1] - right_starts[left_columns[e]]
        if most >= len(indices):
            return i
        for e in range(left_starts[i], left_starts[i + 1]):
            k, factor = left_columns[e], left[e]
            for f in range(right_starts[k], right_starts[k + 1]):
                j = right_columns[f]
                row[j] += factor * right[f]
                indices[end] = j
                end, seen[j] = end + np.uint64(1 - seen[j]), 1
        for e in range(np.uint64(indptr[i]), end):
            j = indices[e]
            data[e], row[j], seen[j] = row[j], 0.0, 0
        indptr[i + 1] = end
    return len(indptr) - 1


@kernel
def _multiply(
    start: int,
    stop: int,
    left: Rows,
    right: Rows,
    weight: Array,
    chosen: Array,
    row: Array,
    out: Rows,
) -> None:
    for i in range(start, stop):
        if chosen[i]:
            for e in range(left[0][i], left[0][i + 1]):
                k, factor = left[1][e], left[2][e] * weight[left[1][e]]
                for f in range(right[0][k], right[0][k + 1]):
                    row[right[1][f]] += factor * right[2][f]
            for e in range(out[0][i], out[0][i + 1]):
                out[2][e], row[out[1][e]] = row[out[1][e]], 0.0
