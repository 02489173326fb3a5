"""Ruge–Stüben coarsening, for second-order operators with any coefficients.

Newton's method builds a hierarchy at every step, often for a few thousand unknowns. pyamg's set-up
takes several times as long there as these two kernels, and holds the GIL.
"""

from typing import Any

import numpy as np

from .._types import Array
from .jit import kernel
from .kernels import rows_of
from .matrices import Bare

COARSEST = 60  # unknowns
STRONG = 0.25  # of a row's most negative entry


def algebraic(matrix: Any, level: int) -> Any:
    """Return the prolongation by direct interpolation from an independent set of points."""
    size, rows = matrix.shape[0], rows_of(matrix)
    if size <= COARSEST:
        return None
    limit, number = np.empty(size), np.empty(size, np.int32)
    count = _select(*rows, limit, number)
    if not 0 < count < 0.9 * size:
        return None
    indptr, indices, data = np.zeros_like(rows[0]), np.empty_like(rows[1]), np.empty_like(rows[2])
    _interpolate(*rows, limit, number, indptr, indices, data)
    return Bare(data[: indptr[-1]], indices[: indptr[-1]], indptr, (size, count))


@kernel
def _select(indptr: Array, indices: Array, data: Array, limit: Array, number: Array) -> int:
    """Number the coarse points, and give the others −1. Entries below `limit` are strong.

    A point becomes coarse unless it depends strongly on one that is, or on none at all.
    """
    for i in range(len(limit)):
        least = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            least = min(least, data[k])
        limit[i], number[i] = STRONG * least, -1
    count = 0
    for i in range(len(limit)):
        served = limit[i] == 0
        for k in range(indptr[i], indptr[i + 1]):
            served |= (data[k] < limit[i]) & (number[indices[k]] >= 0)
        if not served:
            number[i] = count
            count += 1
    return count


@kernel
def _interpolate(
    indptr: Array,
    indices: Array,
    data: Array,
    limit: Array,
    number: Array,
    starts: Array,
    columns: Array,
    weights: Array,
) -> None:
    """Share a row's negative entries out over its strong coarse ones; lump the positive ones."""
    end = 0
    for i in range(len(limit)):
        first, positive, negative, strong = end, 0.0, 0.0, 0.0
        if number[i] >= 0:
            columns[end], weights[end] = number[i], 1.0
            starts[i + 1] = end = end + 1
            continue
        for k in range(indptr[i], indptr[i + 1]):
            positive, negative = positive + max(data[k], 0.0), negative + min(data[k], 0.0)
            if data[k] < limit[i] and number[indices[k]] >= 0:
                columns[end], weights[end] = number[indices[k]], data[k]
                end, strong = end + 1, strong + data[k]
        for e in range(first, end):
            weights[e] *= -negative / (strong * positive)
        starts[i + 1] = end
