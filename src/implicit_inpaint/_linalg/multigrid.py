"""A symmetric Galerkin multigrid cycle, for any way of coarsening."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from .direct import factorise
from .gauss_seidel import GaussSeidel
from .kernels import multiply, rows_of
from .products import bare_product
from .threads import spread

# coarsen(matrix, level) returns the prolongation to that level, or None if it is the coarsest.
Coarsening = Callable[[Any, int], Any]


class Multigrid:
    """b ↦ an approximation of A⁻¹b that is symmetric and positive definite, as CG needs.

    Each level has one forward Gauss–Seidel sweep before its coarse correction and one backward
    sweep after it. Coarse matrices are PᵀAP. With `revisit`, the cheap middle levels are cycled
    twice, as in a W-cycle: splines fit a ragged boundary a little worse on every level.
    """

    def __init__(self, matrix: Any, coarsen: Coarsening, revisit: bool = False) -> None:
        self._levels: list[Any] = []
        while (prolong := coarsen(matrix, len(self._levels))) is not None:
            matrix = self._add_level(matrix, prolong, revisit and 2 <= len(self._levels) <= 5)
        self._coarsest = factorise(matrix)

    def _add_level(self, matrix: Any, prolong: Any, twice: bool) -> Any:
        jobs = [lambda: bare_product(matrix, prolong), prolong.transposed]
        half, restrict = spread(lambda job: job(), jobs, 2 if matrix.shape[0] > 30_000 else 1)
        again = rows_of(matrix) if twice else None
        self._levels.append([GaussSeidel(matrix), rows_of(restrict), rows_of(prolong), again])
        return bare_product(restrict, half)

    def refresh(self, matrix: Any) -> None:
        """Smooth with a matrix that has changed a little. The coarse levels stay as they were."""
        if self._levels:
            self._levels[0][0] = GaussSeidel(matrix)

    def __call__(self, b: Array, level: int = 0, out: Array | None = None) -> Array:
        x = np.empty_like(b) if out is None else out
        if level == len(self._levels):
            x[:] = self._coarsest(b)
            return x
        self._cycle(b, x, level)
        if (matrix := self._levels[level][3]) is not None:
            residual, correction = b.copy(), np.empty_like(b)
            multiply(matrix, x, residual, keep=True)
            self._cycle(residual, correction, level)
            x += correction
        return x

    def _cycle(self, b: Array, x: Array, level: int) -> None:
        smoother, restrict, prolong, _ = self._levels[level]
        excess, coarse = np.empty_like(b), np.empty((len(restrict[0]) - 1, *b.shape[1:]))
        smoother.from_zero(b, x, excess)
        multiply(restrict, excess, coarse)
        multiply(prolong, self(coarse, level + 1), x, keep=True)
        smoother.sweep(b, x, backward=True)
