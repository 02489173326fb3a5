"""A geometric V-cycle in single precision, for a second-order matrix on points of a plane."""

from typing import Any

import numpy as np

from .._native import kernels
from .._types import Array
from .csr import CSR

_SPARSEST = 100  # pixels in the points' bounding box, for each point


class PlaneCycle:
    """Like `Multigrid`, at a fraction of its cost. The matrix may join only neighbouring points."""

    def __init__(self, y: Array, x: Array) -> None:
        self._kernel = kernels.PlaneCycle(y - y.min(), x - x.min())

    @staticmethod
    def suits(y: Array, x: Array) -> bool:
        """Whether the points fill enough of their bounding box."""
        return bool(len(y) and (np.ptp(y) + 1) * (np.ptp(x) + 1) < _SPARSEST * len(y))

    def refresh(self, matrix: Any) -> None:
        """Build the hierarchy for a matrix, in the place of any earlier one."""
        self._kernel.take(CSR.of(matrix))

    def __call__(self, b: Array, out: Array | None = None) -> Array:
        x = np.empty_like(b) if out is None else out
        self._kernel.apply(b, x)
        return x
