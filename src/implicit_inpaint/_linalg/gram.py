"""Kᵀ diag(w) K for many w, without finding its sparsity pattern each time."""

from typing import Any

import numpy as np

from .._types import Array
from .jit import kernel
from .kernels import Rows, rows_of


class Gram:
    def __init__(self, k: Any) -> None:
        transpose = k.T.tocsr()
        self._factors = rows_of(transpose), rows_of(k)
        self._matrix = abs(transpose) @ abs(k)

    def __call__(self, weight: Array, chosen: Array) -> Any:
        """Return the product, in which only the `chosen` rows are new. The last one is reused."""
        _multiply(*self._factors, weight, chosen, rows_of(self._matrix))
        return self._matrix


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
