"""Sparse factorisation, as the reference solver and on the coarsest multigrid level."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .matrices import bare

_DENSE = 64  # unknowns, up to which setting SuperLU up would take longest


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """Return b ↦ A⁻¹b for a symmetric positive definite A, which needs no pivoting."""
    if matrix.shape[0] <= _DENSE:
        inverse = np.linalg.inv(bare(matrix).dense())
        return partial(np.einsum, "ij,j...->i...", (inverse + inverse.T) / 2)
    from scipy.sparse.linalg import splu  # slow to import, and thin holes never come here

    factors = splu(
        matrix.tocsr().tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return lambda b: np.ascontiguousarray(factors.solve(b))
