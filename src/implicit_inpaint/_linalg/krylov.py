"""Preconditioned conjugate gradients on all channels at once."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from .kernels import Rows, combine, dot, multiply

FLOOR = 1e-15  # a residual reduced this far is rounding error


def cg(
    rows: Rows, precondition: Callable[[Array], Array], b: Array, reduction: float, max_iter: int
) -> tuple[Array, int, float]:
    """Solve A x = b; return x, the number of iterations and an estimate of max |error|.

    The channels form one system, I ⊗ A, so they share α and β. With z = M⁻¹r the error is
    (M⁻¹A)⁻¹ z. The sum of the reciprocal Ritz values, which follows from α and β by a
    two-term recurrence, stands in for the norm of that inverse.

    The caller scales b so that an error of 1 is acceptable. Iteration ends there, or once the
    M⁻¹-norm of r has fallen by the factor `reduction`, which counts as an error of at most 1.
    """
    x, r, q = np.zeros_like(b), b.copy(), np.empty_like(b)
    p = precondition(r)
    rz = dot(r, p)
    if rz == 0:
        return x, 0, 0.0
    enough = max(reduction, FLOOR) ** 2 * rz
    growth, inverse_bound, error = 1.0, 0.0, np.inf
    for iteration in range(1, max_iter + 1):
        multiply(rows, p, q)
        alpha = rz / dot(p, q)
        combine(alpha, p, 1.0, x)
        combine(-alpha, q, 1.0, r)
        z = precondition(r)
        previous, rz = rz, dot(r, z)
        beta = rz / previous
        inverse_bound += alpha * growth
        growth = 1 + beta * growth
        error = inverse_bound * max(z.max(), -z.min())
        if error <= 1 or rz <= enough:
            return x, iteration, min(error, 1.0)
        combine(1.0, z, beta, p)
    return x, max_iter, error
