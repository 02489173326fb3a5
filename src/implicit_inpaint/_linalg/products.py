"""Products of sparse matrices. scipy's take two passes, and about twice as long."""

from typing import Any

import numpy as np
from scipy import sparse

from .jit import kernel
from .kernels import Rows, rows_of
from .types import Array


def product(left: Any, right: Any) -> Any:
    """Return ``left @ right`` for CSR matrices, with each row's entries in no special order."""
    indptr, indices, data = _product(rows_of(left), rows_of(right), right.shape[1])
    parts = data, indices.view(np.int32), indptr.view(np.int32)
    return sparse.csr_array(parts, (left.shape[0], right.shape[1]))


class Gram:
    """Kᵀ diag(w) K for many w, with its sparsity pattern found once."""

    def __init__(self, k: Any) -> None:
        transpose = k.T.tocsr()
        self._factors = rows_of(transpose), rows_of(k)
        self._matrix = product(transpose, k)

    def __call__(self, weight: Array, chosen: Array) -> Any:
        """Return the product, in which only the `chosen` rows are new. The last one is reused."""
        _multiply(*self._factors, weight, chosen, rows_of(self._matrix))
        return self._matrix


@kernel
def _product(left: Rows, right: Rows, width: int) -> Rows:
    indptr, room = np.zeros(len(left[0]), np.uint32), 3 * len(left[1]) + width + 1
    indices, data = np.empty(room, np.uint32), np.empty(room)
    done = _rows(left, right, width, 0, (indptr, indices, data))
    while done < len(indptr) - 1:
        indices, data = np.concatenate((indices, indices)), np.concatenate((data, data))
        done = _rows(left, right, width, done, (indptr, indices, data))
    return indptr, indices[: indptr[-1]], data[: indptr[-1]]


@kernel
def _rows(left: Rows, right: Rows, width: int, first: int, out: Rows) -> int:
    """Gustavson's algorithm, without a branch, for as many rows as there is surely room for."""
    indptr, indices, data = out
    row, seen = np.zeros(width), np.zeros(width, np.uint8)
    for i in range(first, len(indptr) - 1):
        end = np.uint64(indptr[i])
        if end + width >= len(indices):
            return i
        for e in range(left[0][i], left[0][i + 1]):
            k, factor = left[1][e], left[2][e]
            for f in range(right[0][k], right[0][k + 1]):
                j = right[1][f]
                row[j] += factor * right[2][f]
                indices[end] = j
                end, seen[j] = end + np.uint64(1 - seen[j]), 1
        for e in range(np.uint64(indptr[i]), end):
            j = indices[e]
            data[e], row[j], seen[j] = row[j], 0.0, 0
        indptr[i + 1] = end
    return len(indptr) - 1


@kernel
def _multiply(left: Rows, right: Rows, weight: Array, chosen: Array, out: Rows) -> None:
    row = np.zeros(len(chosen))
    for i in range(len(chosen)):
        if chosen[i]:
            for e in range(left[0][i], left[0][i + 1]):
                k, factor = left[1][e], left[2][e] * weight[left[1][e]]
                for f in range(right[0][k], right[0][k + 1]):
                    row[right[1][f]] += factor * right[2][f]
            for e in range(out[0][i], out[0][i + 1]):
                out[2][e], row[out[1][e]] = row[out[1][e]], 0.0
