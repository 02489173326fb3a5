"""Gauss–Seidel sweeps that threads can share.

The rows are cut into parts. The first few rows of each, which earlier parts refer to, are its
separator. Taking all interiors first and the separators last is an ordinary Gauss–Seidel sweep in
another order, in which no interior depends on another.
"""

from typing import Any

import numpy as np

from .._types import Array
from .jit import kernel
from .kernels import multiply_rows, rows_of, subtract
from .lanes import load, store
from .threads import by_rows, parts, spread


class GaussSeidel:
    """A = L + D + U in that order of the rows. In each row the entries of L precede those of U."""

    def __init__(self, matrix: Any) -> None:
        (indptr, indices, data), size = rows_of(matrix), matrix.shape[0]
        self._interiors, self._separators = [], []
        late, reached = np.zeros(matrix.shape[1], bool), 0
        for start, stop in parts(size, indptr[-1]):
            middle = min(max(start, reached), stop)
            self._interiors.append((middle, stop))
            self._separators += [(start, middle)] * (start < middle)
            late[start:middle] = True
            if stop < size:
                own = indices[indptr[start] : indptr[stop]]
                ahead = own[own < size] if matrix.shape[1] > size else own
                reached = max(reached, int(ahead.max()) + 1)
        self._bounds = indptr[:-1], np.empty(size, np.uint32), np.empty(size, np.uint32)
        self._entries, self._inverse = (np.empty_like(indices), np.empty_like(data)), np.empty(size)
        by_rows(
            size,
            _split,
            indptr,
            indices,
            data,
            late,
            *self._bounds[1:],
            *self._entries,
            self._inverse,
            entries=indptr[-1],
        )

    def from_zero(self, b: Array, x: Array, excess: Array) -> None:
        """x = (D + L)⁻¹ b: a forward sweep from zero. Then `excess` = A x − b, which is U x."""
        first, middle, last = self._bounds
        self._sweep(first, middle, b, x, False)
        upper = middle, last, *self._entries
        by_rows(len(x), multiply_rows, *upper, x, excess, False, entries=last[-1])

    def sweep(self, b: Array, x: Array, backward: bool) -> None:
        """Relax A x = b in place."""
        self._sweep(self._bounds[0], self._bounds[2], b, x, backward)

    def _sweep(self, first: Array, last: Array, b: Array, x: Array, backward: bool) -> None:
        def run(rows: tuple[int, int]) -> None:
            _sweep(*rows, first, last, *self._entries, self._inverse, b, x, backward)

        for rows in self._separators[::-1] if backward else ():
            run(rows)
        spread(run, self._interiors)
        for rows in () if backward else self._separators:
            run(rows)


@kernel
def _split(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    data: Array,
    late: Array,
    middle: Array,
    last: Array,
    columns: Array,
    values: Array,
    inverse: Array,
) -> None:
    for i in range(start, stop):
        end, diagonal = indptr[i], 0.0
        for lower in True, False:
            middle[i] = end
            for k in range(indptr[i], indptr[i + 1]):
                j = indices[k]
                if j == i:
                    diagonal += data[k] * lower
                elif (j < i if late[j] == late[i] else late[i]) == lower:
                    columns[end], values[end] = j, data[k]
                    end += np.uint32(1)
        last[i], inverse[i] = end, 1 / diagonal


@kernel
def _sweep(
    start: int,
    stop: int,
    first: Array,
    last: Array,
    indices: Array,
    data: Array,
    inverse: Array,
    b: Array,
    x: Array,
    backward: bool,
) -> None:
    for k in range(start, stop):
        i = np.uint64(start + stop - 1 - k if backward else k)
        store(x, i, inverse[i] * subtract(load(b, i), first[i], last[i], indices, data, x))
