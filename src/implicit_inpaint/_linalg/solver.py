"""The choice of a linear solver, block by block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from . import coarsening, kernels, lanes
from .blocks import Blocks
from .coarsening import Lattice
from .direct import factorise
from .krylov import Operator, Solution, cg
from .multigrid import Multigrid
from .ssor import OMEGA, ssor_cg
from .types import Array

METHODS = ("auto", "amg", "direct")
_SSOR_ITERATIONS = 200  # about the price of building and using a hierarchy
_MULTIGRID_ITERATIONS = 300


class Coupled(NamedTuple):
    """A system that couples the channels."""

    approximation: Any  # a matrix for one channel, to precondition each of them with
    multiply: Operator
    assemble: Callable[[], Any]  # the whole matrix, for a direct solve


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
    reuse : for matrices that change slowly, the iterations after which a hierarchy is rebuilt.
    """

    method: str
    starts: Array
    thick: Array
    lattice: Lattice | None = None
    degree: int = 0
    reuse: int = 0
    _cycles: dict[bytes, tuple[Multigrid, int]] = field(default_factory=dict, init=False)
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

        if self.method == "auto" and len(thin := np.flatnonzero(todo & ~self.thick)):
            iterations, error[thin] = self._thin(matrix, rhs, units, factors, thin, x)
            self.thick = self.thick | (error > 1)
        for blocks in self._groups(todo):
            rows = self._rows(blocks)
            square = _square(matrix, rows)
            if self.method == "direct":
                x[rows] = factorise(square)(rhs[rows])
                continue
            key = blocks.tobytes()
            kept = self._cycles.pop(key, None)
            cycle, age = kept or (self._multigrid(square, blocks, rows), 0)
            x[rows], taken, error[blocks] = _by_lanes(
                square, cycle, rhs[rows], units[blocks].min(axis=0), factors[blocks].min()
            )
            iterations = max(iterations, taken)
            if age + taken < self.reuse:
                self._cycles[key] = cycle, age + taken
        return Solution(x, iterations, error)

    def solve_coupled(
        self, system: Coupled, rhs: Array, accuracy: Array, reduction: Array | float, active: Array
    ) -> Solution:
        """Like `solve`, for `lanes.pad`ded vectors with a row per column of the approximation."""
        matrix, width = system.approximation, rhs.shape[1]
        if self.method == "direct":
            rows = np.flatnonzero(np.repeat(active, np.diff(self.starts) * width))
            x = np.zeros(rhs.size)
            x[rows] = factorise(_square(system.assemble(), rows))(rhs.ravel()[rows])
            return Solution(x.reshape(rhs.shape), 0, np.zeros(len(active)))

        cycles = []
        for blocks in self._groups(active):
            chosen = self._rows(blocks)
            cycles.append(
                (blocks, chosen, self._multigrid(_square(matrix, chosen), blocks, chosen))
            )
        thin = ~self.thick & (self.method == "auto")
        groups = width // lanes.WIDTH
        wide = sparse.kron(matrix, sparse.eye_array(groups), format="csr") if groups > 1 else matrix
        weight = OMEGA / np.maximum(wide.diagonal(), 1e-300)
        sweep = kernels.rows_of(wide), self.starts * groups

        def precondition(r: Array, z: Array, chosen: Array) -> None:
            kernels.relax(*sweep, chosen & thin, weight, lanes.view(r), lanes.view(z))
            for blocks, rows, cycle in cycles:
                for part in lanes.groups(r) if chosen[blocks].any() else ():
                    z[rows, part] = cycle(np.ascontiguousarray(r[rows, part]))

        todo = Blocks(self.starts, active)
        return cg(system.multiply, precondition, rhs, todo, accuracy, reduction, _SSOR_ITERATIONS)

    def _groups(self, todo: Array) -> list[Array]:
        """Return the sets of blocks that each get one hierarchy or one factorisation."""
        if self.method == "auto":
            return list(np.flatnonzero(todo & self.thick)[:, None])
        return [np.flatnonzero(todo)] if todo.any() else []

    def _thin(
        self, matrix: Any, rhs: Array, units: Array, factors: Array, thin: Array, x: Array
    ) -> tuple[int, Array]:
        blocks = np.stack([self.starts[thin], self.starts[thin + 1]], axis=1).astype(np.int64)
        iterations, error = 0, np.zeros(len(thin))
        for part in lanes.groups(rhs):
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

    def _multigrid(self, square: Any, blocks: Array, rows: slice | Array) -> Multigrid:
        if self.lattice is None or self.degree == 0:
            square.sum_duplicates()
            return Multigrid(square, coarsening.algebraic(square))
        key = blocks.tobytes()
        if key not in self._splines:
            lattice = replace(self.lattice, points=self.lattice.points[rows])
            self._splines[key] = coarsening.geometric(square, lattice, self.degree)
        return Multigrid(square, self._splines[key], revisit=self.degree == 3)


def _square(matrix: Any, rows: slice | Array) -> Any:
    square = matrix[rows, rows].copy() if isinstance(rows, slice) else matrix[rows][:, rows]
    square.eliminate_zeros()
    return square


def _by_lanes(
    matrix: Any, cycle: Multigrid, rhs: Array, unit: Array, reduction: float
) -> tuple[Array, int, float]:
    """Run CG on four columns at a time, as the one system I ⊗ A."""
    x, iterations, error = np.empty(rhs.shape), 0, 0.0
    rows, whole = kernels.rows_of(matrix), Blocks(np.array([0, len(rhs)]), np.ones(1, bool))

    def multiply(v: Array, out: Array, _: Array) -> None:
        kernels.multiply(rows, v, out)

    def precondition(r: Array, z: Array, _: Array) -> None:
        z[:] = cycle(r)

    for part in lanes.groups(rhs):
        b = lanes.view(lanes.pad(rhs[:, part] / unit[part]))
        y, taken, left = cg(multiply, precondition, b, whole, 1.0, reduction, _MULTIGRID_ITERATIONS)
        x[:, part] = y.reshape(len(x), -1)[:, : len(unit[part])] * unit[part]
        iterations, error = max(iterations, taken), max(error, left[0])
    return x, iterations, error
