"""Sparse factorisation, as the reference solver and on the coarsest multigrid level."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .band import Band
from .csr import CSR, apply

_DENSE = 64  # unknowns, up to which setting SuperLU up would take longest
BANDED = 1200  # and up to which even a wide band is quicker

Inverse = Callable[[Array], Array]


def factorise(matrix: Any) -> Inverse:
    """Return b ↦ A⁻¹b for a symmetric positive definite A, which needs no pivoting."""
    if matrix.shape[0] <= _DENSE:
        inverse = np.linalg.inv(matrix.toarray())
        return partial(np.einsum, "ij,j...->i...", (inverse + inverse.T) / 2)
    symmetric = {"SymmetricMode": True}
    return _superlu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=symmetric)


def factorise_small(matrix: CSR) -> Inverse:
    """Return b ↦ A⁻¹b for a coarsest level, by Cholesky within a band if that suits.

    A band hides a pivot that is not positive, so it is first tried on a known solution.
    """
    if _DENSE < matrix.shape[0] <= BANDED:
        band = Band(matrix).factorise(matrix)
        known = np.cos(np.arange(matrix.shape[0]))[:, None]
        if np.abs(band(apply(matrix, known)) - known).max() < 1e-4:
            return band
    return factorise(matrix)


def factorise_any(matrix: Any) -> Inverse:
    """Return b ↦ A⁻¹b for any A that has an inverse."""
    return _superlu(matrix)


def _superlu(matrix: Any, **options: Any) -> Inverse:
    from scipy.sparse.linalg import splu  # slow to import, and thin holes never come here

    try:
        factors = splu(matrix.tocsr().tocsc(), **options)
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        raise np.linalg.LinAlgError(
            "the matrix is singular, so the fill is not determined"
        ) from None
    return lambda b: np.ascontiguousarray(factors.solve(b))
