"""Ruge–Stüben coarsening, for second-order operators with any coefficients.

Newton's method builds a hierarchy at every step, often for a few thousand unknowns. pyamg's set-up
takes several times as long there as this kernel, and holds the GIL.
"""

from .._native import kernels
from .csr import CSR

COARSEST = 60  # unknowns
STRONG = 0.25  # of a row's most negative entry


def algebraic(matrix: CSR, level: int) -> CSR | None:
    """Return the prolongation by direct interpolation from an independent set of points."""
    size = matrix.shape[0]
    if size <= COARSEST:
        return None
    count, (indptr, indices, data) = kernels.ruge_stueben(matrix, STRONG)
    return CSR(indptr, indices, data, (size, count)) if 0 < count < 0.9 * size else None
