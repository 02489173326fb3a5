"""Sparse factorisation, as the reference solver and on the coarsest multigrid level."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .types import Array


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """Return b ↦ A⁻¹b for a symmetric positive definite A, which needs no pivoting."""
    from scipy.sparse.linalg import splu  # slow to import, and thin holes never come here

    factors = splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return lambda b: np.ascontiguousarray(factors.solve(b))
