"""A symmetric Galerkin multigrid cycle, for any way of coarsening."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .csr import CSR, multiply, product
from .direct import factorise_small
from .gauss_seidel import GaussSeidel
from .threads import GRAIN, parallel_map

# coarsen(matrix, level) returns the prolongation to that level, or None if it is the coarsest.
Coarsening = Callable[[CSR, int], CSR | None]

_REVISITED = range(2, 6)  # the levels that a W-cycle takes twice


class _Level(NamedTuple):
    smoother: GaussSeidel
    restrict: CSR
    prolong: CSR
    matrix: CSR | None  # kept only if the level is cycled twice


class Multigrid:
    """b ↦ an approximation of A⁻¹b that is symmetric and positive definite, as CG needs.

    Each level has one forward Gauss–Seidel sweep before its coarse correction and one backward
    sweep after it. Coarse matrices are PᵀAP. With `revisit`, the cheap middle levels are cycled
    twice, as in a W-cycle: splines fit a ragged boundary a little worse on every level.
    """

    def __init__(self, matrix: Any, coarsen: Coarsening, revisit: bool = False) -> None:
        self._levels: list[_Level] = []
        matrix = CSR.of(matrix)
        while (prolong := coarsen(matrix, len(self._levels))) is not None:
            matrix = self._add_level(matrix, prolong, revisit and len(self._levels) in _REVISITED)
        self._coarsest = factorise_small(matrix)

    def _add_level(self, matrix: CSR, prolong: CSR, twice: bool) -> CSR:
        """Return the next coarser matrix."""
        jobs = [lambda: product(matrix, prolong), prolong.transposed]
        half, restrict = parallel_map(lambda job: job(), jobs, 2 if matrix.shape[0] > GRAIN else 1)
        self._levels.append(
            _Level(GaussSeidel(matrix), restrict, prolong, matrix if twice else None)
        )
        return product(restrict, half)

    def refresh(self, matrix: Any) -> None:
        """Smooth with a matrix that has changed a little. The coarse levels stay as they were."""
        if self._levels:
            self._levels[0] = self._levels[0]._replace(smoother=GaussSeidel(CSR.of(matrix)))

    def __call__(self, b: Array, level: int = 0, out: Array | None = None) -> Array:
        x = np.empty_like(b) if out is None else out
        if level == len(self._levels):
            x[:] = self._coarsest(b)
            return x
        self._cycle(b, x, level)
        matrix = self._levels[level].matrix
        if matrix is not None:
            residual = b.copy()
            correction = np.empty_like(b)
            multiply(matrix, x, residual, subtract=True)
            self._cycle(residual, correction, level)
            x += correction
        return x

    def _cycle(self, b: Array, x: Array, level: int) -> None:
        smoother, restrict, prolong, _ = self._levels[level]
        excess = np.empty_like(b)
        coarse = np.empty((restrict.shape[0], *b.shape[1:]))
        smoother.from_zero(b, x, excess)
        multiply(restrict, excess, coarse)
        multiply(prolong, self(coarse, level + 1), x, subtract=True)
        smoother.sweep(b, x, backward=True)
