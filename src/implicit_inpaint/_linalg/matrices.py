"""Making sparse matrices, and cutting square ones out of them."""

from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel
from .kernels import Rows, rows_of
from .threads import by_rows, spread


class Bare(NamedTuple):
    """A CSR matrix for our kernels alone. scipy takes long to import, and to check each one."""

    data: Array
    indices: Array
    indptr: Array
    shape: tuple[int, int]

    def diagonal(self) -> Array:
        out = np.zeros(self.shape[0])
        by_rows(len(out), _diagonal, *rows_of(self), out)
        return out

    def transposed(self) -> "Bare":
        indptr, indices, data = rows_of(self)
        starts = np.zeros(self.shape[1] + 2, np.uint32)
        columns, values = np.empty_like(indices), np.empty_like(data)
        _transpose(indptr, indices, data, starts, columns, values)
        return Bare(values, columns, starts[:-1], self.shape[::-1])

    def dense(self) -> Array:
        out, end = np.zeros(self.shape), self.indptr[-1]
        rows = np.repeat(np.arange(len(out)), np.diff(self.indptr))
        np.add.at(out, (rows, self.indices[:end]), self.data[:end])
        return out

    def tocsr(self) -> Any:
        from scipy import sparse

        parts = self.data, self.indices.view(np.int32), self.indptr.view(np.int32)
        return sparse.csr_array(parts, self.shape)


def bare(matrix: Any) -> Bare:
    return Bare(matrix.data, matrix.indices, matrix.indptr, matrix.shape)


def square(matrix: Any, rows: slice | Array) -> Bare:
    """Return some rows and the same columns, with one diagonal entry each and without zeros."""
    chosen, source = np.arange(matrix.shape[0])[rows], rows_of(matrix)
    place = np.full(matrix.shape[1], -1, np.int32)
    place[rows] = np.arange(len(chosen))

    def piece(start: int, stop: int) -> Rows:
        room = int(source[0][chosen[stop - 1] + 1] - source[0][chosen[start]])
        out = np.zeros(stop - start + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
        _square(*source, chosen[start:stop], place, *out)
        return out[0], out[1][: out[0][-1]], out[2][: out[0][-1]]

    return stacked(by_rows(len(chosen), piece), len(chosen))


def stacked(pieces: list[Rows], width: int) -> Bare:
    """Put matrices on top of each other."""
    if len(pieces) == 1:
        indptr, indices, data = pieces[0]
        return Bare(data, indices, indptr, (len(indptr) - 1, width))
    rows, ends = np.cumsum([(0, 0)] + [(len(p[0]) - 1, len(p[2])) for p in pieces], axis=0).T
    indptr, indices = np.empty(rows[-1] + 1, np.uint32), np.empty(ends[-1], np.uint32)
    data = np.empty(ends[-1])

    def paste(k: int) -> None:
        indptr[rows[k] : rows[k + 1] + 1] = pieces[k][0] + np.uint32(ends[k])
        indices[ends[k] : ends[k + 1]], data[ends[k] : ends[k + 1]] = pieces[k][1:]

    spread(paste, range(len(pieces)))
    return Bare(data, indices, indptr, (int(rows[-1]), width))


@kernel
def _diagonal(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, out: Array
) -> None:
    for i in range(start, stop):
        for k in range(indptr[i], indptr[i + 1]):
            out[i] += data[k] * (indices[k] == i)


@kernel
def _transpose(
    indptr: Array, indices: Array, data: Array, starts: Array, columns: Array, values: Array
) -> None:
    for k in range(indptr[-1]):
        starts[indices[k] + 2] += 1
    for j in range(2, len(starts)):
        starts[j] += starts[j - 1]
    for i in range(len(indptr) - 1):
        for k in range(indptr[i], indptr[i + 1]):
            slot = starts[indices[k] + 1]
            columns[slot], values[slot], starts[indices[k] + 1] = i, data[k], slot + 1


@kernel
def _square(
    indptr: Array,
    indices: Array,
    data: Array,
    chosen: Array,
    place: Array,
    starts: Array,
    columns: Array,
    values: Array,
) -> None:
    end = 0
    for row, i in enumerate(chosen):
        diagonal = 0.0  # walls repeat a node, and a narrow periodic axis may repeat others too
        for k in range(indptr[i], indptr[i + 1]):
            j = place[indices[k]]
            if indices[k] == i:
                diagonal += data[k]
            elif j >= 0 and data[k] != 0:
                columns[end], values[end] = j, data[k]
                end += 1
        columns[end], values[end] = place[i], diagonal
        starts[row + 1] = end = end + 1
