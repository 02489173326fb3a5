"""Cholesky's factorisation within a band. On thin holes it is several times as fast as SuperLU."""

from typing import Any, Self

import numpy as np

from .._native import kernels
from .._types import Array
from .csr import CSR

_WIDEST = 80  # unknowns across the band, as a root mean square


class Band:
    """b ↦ A⁻¹b, for positive definite matrices whose entries lie where a `pattern` is not zero."""

    def __init__(self, pattern: Any) -> None:
        self._kernel = kernels.SparseBand(CSR.of(pattern))

    @property
    def is_narrow(self) -> bool:
        return bool(self._kernel.mean_squared_width() < _WIDEST**2)

    def factorise(self, matrix: Any) -> Self:
        """Take a matrix, in the place of any earlier one."""
        self._kernel.factorise(CSR.of(matrix))
        return self

    def __call__(self, b: Array) -> Array:
        x = np.empty(b.shape)
        self._kernel.solve(np.ascontiguousarray(b, float), x)
        return x
