"""A symmetric Galerkin multigrid cycle, for any sequence of prolongations."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._types import Array
from .direct import factorise
from .kernels import gauss_seidel, multiply, residual, rows_of


class Multigrid:
    """b ↦ an approximation of A⁻¹b that is symmetric and positive definite, as CG needs.

    Each level has one forward Gauss–Seidel sweep before its coarse correction and one backward
    sweep after it. Coarse matrices are PᵀAP. With `revisit`, the cheap middle levels are cycled
    twice, as in a W-cycle: splines fit a ragged boundary a little worse on every level.
    """

    def __init__(self, matrix: Any, prolongations: Iterable[Any], revisit: bool = False) -> None:
        self._revisit = revisit
        self._levels = []
        for prolong in prolongations:
            restrict = prolong.T.tocsr()
            self._levels.append(
                (rows_of(matrix), 1 / matrix.diagonal(), rows_of(restrict), rows_of(prolong))
            )
            matrix = restrict @ (matrix @ prolong)
        self._coarsest = factorise(matrix)

    def __call__(self, b: Array, level: int = 0) -> Array:
        if level == len(self._levels):
            return self._coarsest(b)
        rows, inverse_diagonal, restrict, prolong = self._levels[level]
        x, work = np.zeros_like(b), np.empty_like(b)
        coarse = np.empty((len(restrict[0]) - 1, *b.shape[1:]))
        for _ in range(2 if self._revisit and 2 <= level <= 5 else 1):
            gauss_seidel(rows, inverse_diagonal, x, b, False)
            residual(rows, x, b, work)
            multiply(restrict, work, coarse)
            multiply(prolong, self(coarse, level + 1), work)
            x += work
            gauss_seidel(rows, inverse_diagonal, x, b, True)
        return x
