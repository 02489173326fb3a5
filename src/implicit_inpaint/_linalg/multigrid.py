"""A symmetric Galerkin multigrid cycle, for any sequence of prolongations."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .direct import factorise
from .kernels import forward_solve, gauss_seidel, multiply, rows_of, split
from .products import product
from .threads import checkpoint
from .types import Array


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
            checkpoint()
            restrict = prolong.T.tocsr()
            self._levels.append((split(rows_of(matrix)), rows_of(restrict), rows_of(prolong)))
            matrix = product(restrict, product(matrix, prolong))
        self._coarsest = factorise(matrix)

    def __call__(self, b: Array, level: int = 0) -> Array:
        if level == len(self._levels):
            return self._coarsest(b)
        x = self._cycle(b, level)
        if self._revisit and 2 <= level <= 5:
            lower, upper, inverse = self._levels[level][0]
            below, above = np.empty_like(b), np.empty_like(b)
            multiply(lower, x, below)
            multiply(upper, x, above)
            x += self._cycle(np.ascontiguousarray(b - below - above - (x.T / inverse).T), level)
        return x

    def _cycle(self, b: Array, level: int) -> Array:
        matrix, restrict, prolong = self._levels[level]
        x, work = np.empty_like(b), np.empty_like(b)
        coarse = np.empty((len(restrict[0]) - 1, *b.shape[1:]))
        forward_solve(matrix, b, x)
        multiply(matrix[1], x, work)  # minus the residual
        multiply(restrict, work, coarse)
        multiply(prolong, self(coarse, level + 1), work)
        x -= work
        gauss_seidel(matrix, x, b, True)
        return x
