"""The choice of a linear solver, block by block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import coarsening, lanes
from .coarsening import Lattice
from .direct import factorise
from .kernels import rows_of
from .krylov import cg
from .multigrid import Multigrid
from .ssor import ssor_cg

METHODS = ("auto", "amg", "direct")
_SSOR_ITERATIONS = 200  # about the price of building and using a hierarchy
_MULTIGRID_ITERATIONS = 300


class Solution(NamedTuple):
    x: Array
    iterations: int  # the most that any block took
    error: Array  # of each block, in units of the accuracy asked for: at most 1 if it converged


@dataclass
class LinearSolver:
    """Solves a series of symmetric positive definite, block-diagonal systems of one shape.

    Under "auto", thin blocks take SSOR-preconditioned CG and thick ones multigrid-preconditioned
    CG. A thin block on which SSOR proves slow is thick from then on.

    Attributes
    ----------
    method : one of `METHODS`.
    starts : block k is rows starts[k] to starts[k + 1].
    thick : for each block, whether to go straight to multigrid.
    lattice, degree : the unknowns' positions and a spline degree, for geometric multigrid.
        Without a degree, multigrid is algebraic.
    components : how many consecutive rows belong to one point.
    """

    method: str
    starts: Array
    thick: Array
    lattice: Lattice | None = None
    degree: int = 0
    components: int = 1
    _splines: dict[bytes, list[Any]] = field(default_factory=dict, init=False)

    def solve(
        self,
        matrix: Any,
        rhs: Array,
        accuracy: Array | float,
        reduction: Array | float = 0.0,
        active: Array | None = None,
    ) -> Solution:
        """Solve for each column of `rhs`, on the `active` blocks; x is zero on the others.

        A block stops when its error is estimated to be below `accuracy` (per block and column),
        or its residual has fallen by the factor `reduction` (per block). Columns of `matrix`
        beyond its square part are ignored.
        """
        count = len(self.thick)
        units = np.broadcast_to(accuracy, (count, rhs.shape[1]))
        factors = np.broadcast_to(reduction, count)
        todo = np.ones(count, bool) if active is None else active
        x, error, iterations = np.zeros(rhs.shape), np.zeros(count), 0

        if self.method == "auto":
            thin = np.flatnonzero(todo & ~self.thick)
            if len(thin):
                iterations, error[thin] = self._thin(matrix, rhs, units, factors, thin, x)
                self.thick = self.thick | (error > 1)
            groups = list(np.flatnonzero(todo & self.thick)[:, None])
        else:
            groups = [np.flatnonzero(todo)] if todo.any() else []

        for blocks in groups:
            rows = self._rows(blocks)
            square = matrix[rows, rows] if isinstance(rows, slice) else matrix[rows][:, rows]
            square.sum_duplicates()
            square.eliminate_zeros()
            if self.method == "direct":
                x[rows] = factorise(square)(rhs[rows])
                continue
            cycle = Multigrid(square, self._prolongations(square, blocks, rows), self.degree == 3)
            x[rows], taken, error[blocks] = _by_lanes(
                square, cycle, rhs[rows], units[blocks].min(axis=0), factors[blocks].min()
            )
            iterations = max(iterations, taken)
        return Solution(x, iterations, error)

    def _thin(
        self, matrix: Any, rhs: Array, units: Array, factors: Array, thin: Array, x: Array
    ) -> tuple[int, Array]:
        blocks = np.stack([self.starts[thin], self.starts[thin + 1]], axis=1).astype(np.int64)
        iterations, error = 0, np.zeros(len(thin))
        for part in _lane_groups(rhs):
            b, unit, out = map(np.ascontiguousarray, (rhs[:, part], units[thin, part], x[:, part]))
            taken, left = ssor_cg(matrix, b, blocks, unit, factors[thin], _SSOR_ITERATIONS, out)
            x[:, part] = out
            iterations, error = max(iterations, int(taken.max())), np.maximum(error, left)
        return iterations, error

    def _rows(self, blocks: Array) -> slice | Array:
        if blocks[-1] - blocks[0] == len(blocks) - 1:
            return slice(self.starts[blocks[0]], self.starts[blocks[-1] + 1])
        chosen = np.isin(np.arange(len(self.thick)), blocks)
        return np.flatnonzero(np.repeat(chosen, np.diff(self.starts)))

    def _prolongations(self, square: Any, blocks: Array, rows: slice | Array) -> list[Any]:
        if self.lattice is None or self.degree == 0:
            return coarsening.algebraic(square, self.components)
        key = blocks.tobytes()
        if key not in self._splines:
            lattice = replace(self.lattice, points=self.lattice.points[rows])
            self._splines[key] = coarsening.geometric(square, lattice, self.degree)
        return self._splines[key]


def _lane_groups(rhs: Array) -> list[slice]:
    return [slice(c, c + lanes.WIDTH) for c in range(0, rhs.shape[1], lanes.WIDTH)]


def _by_lanes(
    matrix: Any, precondition: Callable[[Array], Array], rhs: Array, unit: Array, reduction: float
) -> tuple[Array, int, float]:
    """Run CG on four columns at a time, all with one preconditioner."""
    x, iterations, error = np.empty(rhs.shape), 0, 0.0
    for part in _lane_groups(rhs):
        n, channels = rhs[:, part].shape
        b = lanes.zeros(n, channels)
        b.reshape(n, -1)[:, :channels] = rhs[:, part] / unit[part]
        y, taken, left = cg(rows_of(matrix), precondition, b, reduction, _MULTIGRID_ITERATIONS)
        x[:, part] = y.reshape(n, -1)[:, :channels] * unit[part]
        iterations, error = max(iterations, taken), max(error, left)
    return x, iterations, error
