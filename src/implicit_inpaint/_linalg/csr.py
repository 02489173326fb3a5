"""Sparse matrices in compressed rows, as the kernels take them, and their products."""

from typing import Any, NamedTuple

import numpy as np

from .._native import kernels
from .._types import Array
from .threads import by_rows, parallel_map


class CSR(NamedTuple):
    """Like scipy's ``csr_array``, which takes long to import and checks itself when it is made.

    A column may occur twice in a row, and the entries then add up. Indices have 32 bits.
    """

    data: Array
    indices: Array
    indptr: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Any) -> "CSR":
        """Take a scipy matrix, without a copy if it has this form already."""
        if isinstance(matrix, CSR):
            return matrix
        rows = matrix.tocsr()
        data = np.ascontiguousarray(rows.data, float)
        indices = np.ascontiguousarray(rows.indices, np.int32)
        return cls(data, indices, np.ascontiguousarray(rows.indptr, np.int32), rows.shape)

    def tocsr(self) -> Any:
        """Return scipy's matrix, with the same arrays."""
        from scipy import sparse

        return sparse.csr_array((self.data, self.indices, self.indptr), self.shape)

    def toarray(self) -> Array:
        dense = np.zeros(self.shape)
        end = self.indptr[-1]
        rows = np.repeat(np.arange(len(dense)), np.diff(self.indptr))
        np.add.at(dense, (rows, self.indices[:end]), self.data[:end])
        return dense

    def diagonal(self) -> Array:
        return kernels.diagonal(self)

    def transposed(self) -> "CSR":
        indptr, indices, data = kernels.transpose(self)
        return CSR(indptr, indices, data, self.shape[::-1])

    def absolute(self) -> "CSR":
        return self._replace(data=np.abs(self.data))

    def first_rows(self, count: int) -> "CSR":
        end = self.indptr[count]
        shape = count, self.shape[1]
        return CSR(self.data[:end], self.indices[:end], self.indptr[: count + 1], shape)

    def scaled(self, factors: Array) -> "CSR":
        """Multiply each row by a factor."""
        return self._replace(data=self.data * factors.repeat(np.diff(self.indptr)))


def apply(matrix: Any, u: Array) -> Array:
    """Return ``matrix @ u`` for u of shape (n, channels), about twice as fast as scipy."""
    out = np.empty((matrix.shape[0], u.shape[1]))
    by_rows(len(out), kernels.apply, CSR.of(matrix), np.ascontiguousarray(u, float), out)
    return out


def multiply(matrix: CSR, x: Array, out: Array, subtract: bool = False) -> None:
    """Set out = A x, or out −= A x, for vectors in `lanes`."""
    by_rows(len(out), kernels.multiply, matrix, x, out, subtract, entries=len(matrix.data))


def product(left: Any, right: Any) -> CSR:
    """Return ``left @ right``, in one pass where scipy takes two."""
    left = CSR.of(left)
    right = CSR.of(right)
    terms = len(left.data) * len(right.data) // max(right.shape[0], 1)
    pieces = by_rows(left.shape[0], kernels.product, left, right, entries=terms // 3)
    return stacked(pieces, right.shape[1])


def submatrix(matrix: Any, rows: slice | Array) -> CSR:
    """Return some rows and the same columns, without zeros. Each row ends with its diagonal."""
    source = CSR.of(matrix)
    chosen = np.arange(source.shape[0])[rows]
    place = np.full(source.shape[1], -1, np.int32)
    place[rows] = np.arange(len(chosen))

    def piece(part: tuple[int, int]) -> tuple[Array, Array, Array]:
        own = chosen[slice(*part)]
        room = int(source.indptr[own[-1] + 1] - source.indptr[own[0]]) + len(own)
        data = np.empty(room)
        indices = np.empty(room, np.int32)
        indptr = np.empty(len(own) + 1, np.int32)
        end = kernels.submatrix(source, own, place, data, indices, indptr)
        return data[:end], indices[:end], indptr

    return stacked(by_rows(len(chosen), piece), len(chosen))


def stacked(pieces: list[Any], width: int) -> CSR:
    """Put matrices on top of each other. Each is its data, its indices and its row pointers."""
    if len(pieces) == 1:
        data, indices, indptr = pieces[0][:3]
        return CSR(data, indices, indptr, (len(indptr) - 1, width))
    first_row = np.cumsum([0] + [len(piece[2]) - 1 for piece in pieces]).tolist()
    first_entry = np.cumsum([0] + [len(piece[0]) for piece in pieces]).tolist()
    data = np.empty(first_entry[-1])
    indices = np.empty(first_entry[-1], np.int32)
    indptr = np.empty(first_row[-1] + 1, np.int32)

    def paste(k: int) -> None:
        entries = slice(first_entry[k], first_entry[k + 1])
        data[entries] = pieces[k][0]
        indices[entries] = pieces[k][1]
        indptr[first_row[k] : first_row[k + 1] + 1] = pieces[k][2] + first_entry[k]

    parallel_map(paste, range(len(pieces)))
    return CSR(data, indices, indptr, (first_row[-1], width))


class Gram:
    """Kᵀ diag(w) K for many w, with its sparsity pattern found once.

    The entries of K may be changed in place. With `size`, only so many of its columns count.
    """

    def __init__(self, k: Any, size: int | None = None) -> None:
        self._k = k = CSR.of(k)
        size = k.shape[1] if size is None else size
        numbered = k._replace(data=np.arange(len(k.data), dtype=float))
        columns = numbered.transposed().first_rows(size)
        self._columns = columns.data.astype(np.int32), columns.indices, columns.indptr
        # Transposing puts each row in order, which suits a sweep.
        self._matrix = product(columns, k).transposed().first_rows(size)

    def __call__(self, weight: Array, chosen: Array) -> CSR:
        """Return the product, in which only the `chosen` rows are new. The last one is reused."""
        arguments = self._columns, self._k, weight, chosen, self._matrix, self._matrix.data
        by_rows(len(chosen), kernels.renew_gram, *arguments, entries=len(self._matrix.data))
        return self._matrix
