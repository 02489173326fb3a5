"""Gauss–Seidel sweeps that threads can share.

The rows are cut into parts. The first few rows of each, which earlier parts refer to, are its
separator. Taking all interiors first and the separators last is an ordinary Gauss–Seidel sweep in
another order, in which no interior depends on another.
"""

from typing import NamedTuple

import numpy as np

from .._native import kernels
from .._types import Array
from .csr import CSR
from .threads import by_rows, parallel_map, parts


class _Triangles(NamedTuple):
    """Row i has its entries of L from first[i] to middle[i], and those of U up to last[i]."""

    data: Array
    indices: Array
    first: Array
    middle: Array
    last: Array
    inverse_diagonal: Array


class GaussSeidel:
    """Splits A into L + D + U, in that order of the rows."""

    def __init__(self, matrix: CSR) -> None:
        size, width = matrix.shape
        self._entries = int(matrix.indptr[-1])
        self._interiors = []
        self._separators = []
        late = np.zeros(width, bool)
        reached = 0
        for start, stop in parts(size, self._entries):
            middle = min(max(start, reached), stop)
            self._interiors.append((middle, stop))
            if start < middle:
                self._separators.append((start, middle))
                late[start:middle] = True
            if stop < size:
                columns = matrix.indices[matrix.indptr[start] : matrix.indptr[stop]]
                unknown = columns[columns < size] if width > size else columns
                reached = max(reached, int(unknown.max()) + 1)

        self._triangles = _Triangles(
            np.empty_like(matrix.data),
            np.empty_like(matrix.indices),
            matrix.indptr,
            np.empty(size, np.int32),
            np.empty(size, np.int32),
            np.empty(size),
        )
        by_rows(size, kernels.split_triangles, matrix, late, self._triangles, entries=self._entries)

    def from_zero(self, b: Array, x: Array, excess: Array) -> None:
        """Set x = (D + L)⁻¹ b, a forward sweep from zero, and `excess` = A x − b, which is U x."""
        self.sweep(b, x, backward=False, from_zero=True)
        by_rows(len(x), kernels.multiply_upper, self._triangles, x, excess, entries=self._entries)

    def sweep(self, b: Array, x: Array, backward: bool, from_zero: bool = False) -> None:
        """Relax A x = b in place."""

        def relax(rows: tuple[int, int]) -> None:
            kernels.gauss_seidel(rows, self._triangles, b, x, backward, from_zero)

        if backward:
            for rows in reversed(self._separators):
                relax(rows)
        parallel_map(relax, self._interiors)
        if not backward:
            for rows in self._separators:
                relax(rows)
