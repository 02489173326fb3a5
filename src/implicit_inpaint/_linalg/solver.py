"""The choice of a linear solver, block by block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import kernels, lanes
from .algebraic import algebraic
from .blocks import Blocks
from .krylov import Effort, Operator, Solution, cg
from .matrices import square
from .methods import Method, foreign, pointwise
from .multigrid import Multigrid
from .splines import Lattice, Splines
from .ssor import ssor_cg

_SSOR_ITERATIONS = 200  # about the price of building and using a hierarchy
_MULTIGRID_ITERATIONS = 300
_PLAIN_ITERATIONS = 200_000  # for a solver that the caller insists on


class Coupled(NamedTuple):
    """A system that couples the channels."""

    approximation: Any  # a matrix for one channel, to precondition each of them with
    multiply: Operator
    assemble: Callable[[], Any]  # the whole matrix, for a solver that needs it


@dataclass
class LinearSolver:
    """Solves a series of symmetric positive definite, block-diagonal systems of one shape.

    Under "auto", thin blocks take SSOR-preconditioned CG and thick ones multigrid-preconditioned
    CG. A thin block on which SSOR proves slow is thick from then on.

    Attributes
    ----------
    starts : block k is rows starts[k] to starts[k + 1].
    thick : for each block, whether to go straight to multigrid.
    lattice, degree : the unknowns' positions and a spline degree, for geometric multigrid.
        Without a degree, multigrid is algebraic.
    reuse : for matrices that change slowly, a hierarchy is kept while solves take fewer steps.
    """

    method: Method
    starts: Array
    thick: Array
    lattice: Lattice | None = None
    degree: int = 0
    reuse: int = 0
    _cycles: dict[bytes, Multigrid] = field(default_factory=dict, init=False)
    _splines: dict[bytes, Splines] = field(default_factory=dict, init=False)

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
        count, effort = len(self.thick), Effort()
        units, factors = np.zeros((count, rhs.shape[1])) + accuracy, np.zeros(count) + reduction
        todo = np.ones(count, bool) if active is None else active
        x, error = np.zeros(rhs.shape), np.zeros(count)

        if self.method.kind == "auto" and len(thin := (todo & ~self.thick).nonzero()[0]):
            first, last, traced = self.starts[thin], self.starts[thin + 1], self.method.traced
            effort, error[thin] = ssor_cg(
                matrix, rhs, first, last, units[thin], factors[thin], _SSOR_ITERATIONS, x, traced
            )
            self.thick = self.thick | (error > 1)
        for group in self._groups(todo):
            rows = self._rows(group)
            own = square(matrix, rows), rhs[rows], group, units[group], factors[group]
            x[rows], taken, error[group] = self._whole(*own)
            effort = max(effort, taken)
        return Solution(x, effort, error)

    def _whole(
        self, matrix: Any, rhs: Array, group: Array, units: Array, factors: Array
    ) -> Solution:
        """Solve one group of blocks, which is all that `matrix` and `rhs` hold."""
        if not self.method.iterative:
            return foreign(self.method, matrix, rhs, factors.min())
        if self.method.kind in ("auto", "amg"):
            cycle, ends = self._cycle(matrix, group), np.array([0, len(rhs)])
            units, factors = units.min(axis=0, keepdims=True), factors.min(keepdims=True)
            solution = self._by_lanes(
                matrix, lambda r, z, _: cycle(r, out=z), rhs, ends, units, factors
            )
            self._keep(cycle, group, solution.effort.iterations)
            return solution
        ends = np.append(0, np.cumsum(np.diff(self.starts)[group]))
        precondition = pointwise(self.method.kind, matrix, ends)
        return self._by_lanes(matrix, precondition, rhs, ends, units, factors)

    def _by_lanes(
        self, matrix: Any, precondition: Any, rhs: Array, ends: Array, units: Array, factors: Array
    ) -> Solution:
        """Run CG on four columns at a time, as the one system I ⊗ A."""
        x, effort, error = np.empty(rhs.shape), Effort(), np.zeros(len(factors))
        rows, blocks = kernels.rows_of(matrix), Blocks.every(ends)

        def multiply(v: Array, out: Array, _: Array) -> None:
            kernels.multiply(rows, v, out)

        for part in lanes.groups(rhs):
            weight = units[:, part].min() / units[:, part].min(axis=0)  # faint channels count too
            b = lanes.view(lanes.pad(rhs[:, part] * weight))
            limits = (units[:, part] * weight).min(axis=1), factors, self._most
            y, taken, left = cg(multiply, precondition, b, blocks, *limits, self.method.traced)
            x[:, part] = y.reshape(len(x), -1)[:, : len(weight)] / weight
            effort, error = max(effort, taken), np.maximum(error, left)
        return Solution(x, effort, error)

    def solve_coupled(
        self, system: Coupled, rhs: Array, accuracy: Array, reduction: Array | float, active: Array
    ) -> Solution:
        """Like `solve`, for `lanes.pad`ded vectors with a row per column of the approximation."""
        matrix, width, kind = system.approximation, rhs.shape[1], self.method.kind
        if not self.method.iterative:
            rows = np.flatnonzero(np.repeat(active, np.diff(self.starts) * width))
            x, own = np.zeros((rhs.size, 1)), square(system.assemble(), rows)
            x[rows], _, error = foreign(
                self.method, own, rhs.reshape(-1, 1)[rows], np.min(reduction)
            )
            return Solution(x.reshape(rhs.shape), Effort(), error * active)

        cycles = []
        for group in self._groups(active) if kind in ("auto", "amg") else ():
            chosen = self._rows(group)
            cycles.append((group, chosen, self._cycle(square(matrix, chosen), group)))
        simple = ~self.thick if kind == "auto" else np.full(len(active), kind != "amg")
        sweep = pointwise(
            "ssor" if kind in ("auto", "amg") else kind, matrix.tocsr(), self.starts, width
        )

        def precondition(r: Array, z: Array, chosen: Array) -> None:
            sweep(lanes.view(r), lanes.view(z), chosen & simple)
            for group, rows, cycle in cycles:
                for part in lanes.groups(r) if chosen[group].any() else ():
                    own = np.ascontiguousarray(r[rows, part])
                    z[rows, part] = cycle(lanes.view(own)).reshape(own.shape)

        todo, limits = Blocks(self.starts, active), (accuracy, reduction, self._most)
        solution = cg(system.multiply, precondition, rhs, todo, *limits, self.method.traced)
        for group, _, cycle in cycles:
            self._keep(cycle, group, solution.effort.iterations)
        return solution

    def _cycle(self, matrix: Any, group: Array) -> Multigrid:
        if (cycle := self._cycles.pop(group.tobytes(), None)) is None:
            return self._multigrid(matrix, group)
        cycle.refresh(matrix)
        return cycle

    def _keep(self, cycle: Multigrid, group: Array, iterations: int) -> None:
        if iterations < self.reuse:
            self._cycles[group.tobytes()] = cycle

    @property
    def _most(self) -> int:
        return _MULTIGRID_ITERATIONS if self.method.kind in ("auto", "amg") else _PLAIN_ITERATIONS

    def _groups(self, todo: Array) -> list[Array]:
        """Return the sets of blocks that each get one hierarchy or one factorisation."""
        if self.method.kind == "auto":
            return list((todo & self.thick).nonzero()[0][:, None])
        return [np.flatnonzero(todo)] if todo.any() else []

    def _rows(self, blocks: Array) -> slice | Array:
        if blocks[-1] - blocks[0] == len(blocks) - 1:
            return slice(self.starts[blocks[0]], self.starts[blocks[-1] + 1])
        chosen = np.isin(np.arange(len(self.thick)), blocks)
        return np.flatnonzero(np.repeat(chosen, np.diff(self.starts)))

    def _multigrid(self, matrix: Any, group: Array) -> Multigrid:
        if self.lattice is None or self.degree == 0:
            return Multigrid(matrix, algebraic)
        if (key := group.tobytes()) not in self._splines:
            lattice = replace(self.lattice, points=self.lattice.points[self._rows(group)])
            self._splines[key] = Splines(matrix, lattice, self.degree)
        return Multigrid(matrix, self._splines[key], revisit=self.degree == 3)
