"""The choice of a linear solver, block by block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import lanes
from .algebraic import algebraic
from .blocks import Blocks
from .csr import CSR, apply, multiply, submatrix
from .external import Kind, is_exact, solve_externally
from .krylov import Operator, Solution, Statistics, StoppingRule, cg, ssor_cg
from .methods import Krylov, Method, pointwise
from .multigrid import Multigrid
from .splines import Lattice, Splines

_SSOR_ITERATIONS = 200  # about the price of building and using a hierarchy
_MULTIGRID_ITERATIONS = 300
_PLAIN_ITERATIONS = 200_000  # for a solver that the caller insists on
_FAR = 1e12  # stands for the error of a solve that broke down


class Coupled(NamedTuple):
    """A system that couples the channels."""

    approximation: Any  # a matrix for one channel, to precondition each of them with
    multiply: Operator
    assemble: Callable[[], Any]  # the whole matrix, for a solver that needs it


@dataclass
class LinearSolver:
    """Solves a series of block-diagonal systems of one shape.

    Under "auto", thin blocks take SSOR-preconditioned CG and thick ones multigrid-preconditioned
    CG. A thin block on which SSOR proves slow is thick from then on. An unsymmetric system takes
    pyamg.

    Attributes
    ----------
    starts : block k is rows starts[k] to starts[k + 1].
    thick : for each block, whether to go straight to multigrid.
    lattice, degree : the unknowns' positions and a spline degree, for geometric multigrid.
        Without a degree, multigrid is algebraic.
    reuse : for matrices that change slowly, a hierarchy is kept while solves take fewer steps.
    kind : what is known about the matrices.
    patience : a multiple of the usual limit on iterations with multigrid.
    """

    method: Method
    starts: Array
    thick: Array
    lattice: Lattice | None = None
    degree: int = 0
    reuse: int = 0
    kind: Kind = "definite"
    patience: int = 1
    _cycles: dict[bytes, Multigrid] = field(default_factory=dict, init=False)
    _splines: dict[bytes, Splines] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.kind == "unsymmetric" and self.method.kind == "auto":
            self.method = self.method._replace(kind="pyamg")
        if self.kind in ("unsymmetric", "indefinite") and self.method.is_ours:
            raise ValueError(
                f"linear_solver={self.method.kind!r} is CG, which cannot take an {self.kind} "
                "system; take 'auto', 'direct' or a function"
            )

    def solve(
        self,
        matrix: Any,
        rhs: Array,
        accuracy: Array | float,
        reduction: Array | float = 0.0,
        active: Array | None = None,
    ) -> Solution:
        """Solve for each column of `rhs`, on the `active` blocks; x is zero on the others.

        `accuracy` may differ by block and column, and `reduction` by block: see `StoppingRule`.
        Columns of `matrix` beyond its square part are ignored.
        """
        matrix = CSR.of(matrix)
        count = len(self.thick)
        accuracies = np.zeros((count, rhs.shape[1])) + accuracy
        reductions = np.zeros(count) + reduction
        todo = np.ones(count, bool) if active is None else active

        thin = todo & ~self.thick
        if self.method.kind == "auto" and thin.any():
            rule = StoppingRule(accuracies, reductions, _SSOR_ITERATIONS, self.method.traced)
            x, krylov, error = ssor_cg(matrix, rhs, Blocks(self.starts, thin), rule)
            self.thick = self.thick | ~(error <= 1)
        else:
            x, krylov, error = Solution(np.zeros(rhs.shape), Statistics(), np.zeros(count))

        for group in self._groups(todo):
            rows = self._rows(group)
            rule = self._rule(accuracies[group], reductions[group])
            solution = self._solve_group(submatrix(matrix, rows), rhs[rows], group, rule)
            x[rows] = solution.x
            error[group] = solution.error
            krylov = max(krylov, solution.krylov)
        return Solution(x, krylov, self._finite(error))

    def _finite(self, error: Array) -> Array:
        """A breakdown on one of our own matrices comes from rounding, and is only a large error."""
        if np.isfinite(error).all():
            return error
        if self.kind != "definite" or isinstance(self.method.kind, Krylov):
            raise _not_definite(self.method)
        return np.nan_to_num(error, nan=_FAR, posinf=_FAR)

    def _rule(self, accuracy: Array, reduction: Array | float) -> StoppingRule:
        most = self.patience * _MULTIGRID_ITERATIONS if self._is_multigrid else _PLAIN_ITERATIONS
        return StoppingRule(accuracy, reduction, most, self.method.traced)

    @property
    def _is_multigrid(self) -> bool:
        return self.method.kind in ("auto", "amg")

    def _solve_group(self, matrix: CSR, rhs: Array, group: Array, rule: StoppingRule) -> Solution:
        """Solve one group of blocks, which is all that `matrix` and `rhs` hold."""
        as_one = rule._replace(
            accuracy=np.min(rule.accuracy, axis=0, keepdims=True),
            reduction=np.min(rule.reduction, keepdims=True),
        )
        if not self.method.is_ours:
            return self._solve_externally(matrix, rhs, group, as_one)
        if self.kind != "definite" and not (matrix.diagonal() > 0).all():
            raise _not_definite(self.method)
        if not self._is_multigrid:
            ends = np.append(0, np.cumsum(np.diff(self.starts)[group]))
            return _by_lanes(matrix, pointwise(self.method.kind, matrix, ends), rhs, ends, rule)

        cycle = self._cycle(matrix, group)
        ends = np.array([0, len(rhs)])
        solution = _by_lanes(matrix, lambda r, z, _: cycle(r, out=z), rhs, ends, as_one)
        self._keep(cycle, group, solution.krylov.iterations)
        return solution

    def _solve_externally(
        self, matrix: CSR, rhs: Array, group: Array, rule: StoppingRule
    ) -> Solution:
        """A small residual bounds no error. So where a caller's solver is to be accurate, ours
        estimates how far off it is."""
        order = 4 if self.degree == 3 else 2
        accuracy = np.ravel(rule.accuracy)
        own = rule._replace(accuracy=accuracy)
        solution = solve_externally(self.method, matrix, rhs, self.kind, order, own)
        rough = np.min(rule.reduction) > 0
        trusted = isinstance(self.method.kind, str)
        if rough or trusted or not solution.error.max() <= 1 or is_exact(matrix, rhs, solution.x):
            return solution

        residual = rhs - apply(matrix, solution.x)
        referee = Method("auto" if self.kind == "definite" else "direct")
        lattice = self._lattice_of(group)
        ends = np.array([0, len(rhs)])
        checker = LinearSolver(referee, ends, np.ones(1, bool), lattice, self.degree, 0, self.kind)
        left = checker.solve(matrix, residual, accuracy / 4).x
        return solution._replace(error=np.max(np.abs(left) / accuracy, keepdims=True).ravel())

    def solve_coupled(
        self, system: Coupled, rhs: Array, accuracy: Array, reduction: Array | float, active: Array
    ) -> Solution:
        """Like `solve`, for `lanes.pad`ded vectors with a row per column of the approximation."""
        if not self.method.is_ours:
            return self._solve_assembled(system, rhs, reduction, active)

        matrix = CSR.of(system.approximation)
        cycles = []
        for group in self._groups(active) if self._is_multigrid else ():
            own = self._rows(group)
            cycles.append((group, own, self._cycle(submatrix(matrix, own), group)))
        kind = self.method.kind
        swept = ~self.thick if kind == "auto" else np.full(len(active), kind != "amg")
        sweep = pointwise("ssor" if self._is_multigrid else kind, matrix, self.starts, rhs.shape[1])

        def precondition(r: Array, z: Array, chosen: Array) -> None:
            sweep(lanes.view(r), lanes.view(z), chosen & swept)
            for group, rows, cycle in cycles:
                for part in lanes.groups(r) if chosen[group].any() else ():
                    own = np.ascontiguousarray(r[rows, part])
                    z[rows, part] = cycle(lanes.view(own)).reshape(own.shape)

        rule = self._rule(accuracy, reduction)
        solution = cg(system.multiply, precondition, rhs, Blocks(self.starts, active), rule)
        for group, _, cycle in cycles:
            self._keep(cycle, group, solution.krylov.iterations)
        return solution._replace(error=self._finite(solution.error))

    def _solve_assembled(
        self, system: Coupled, rhs: Array, reduction: Array | float, active: Array
    ) -> Solution:
        rows = np.flatnonzero(np.repeat(active, np.diff(self.starts) * rhs.shape[1]))
        matrix = submatrix(system.assemble(), rows)
        rule = self._rule(np.full(1, 1e-12), np.min(reduction))
        solution = solve_externally(
            self.method, matrix, rhs.reshape(-1, 1)[rows], self.kind, 2, rule
        )
        x = np.zeros(rhs.shape)
        x.reshape(-1, 1)[rows] = solution.x
        return Solution(x, solution.krylov, self._finite(solution.error) * active)

    def _cycle(self, matrix: CSR, group: Array) -> Multigrid:
        cycle = self._cycles.pop(group.tobytes(), None)
        if cycle is None:
            return self._multigrid(matrix, group)
        cycle.refresh(matrix)
        return cycle

    def _keep(self, cycle: Multigrid, group: Array, iterations: int) -> None:
        if iterations < self.reuse:
            self._cycles[group.tobytes()] = cycle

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

    def _lattice_of(self, group: Array) -> Lattice | None:
        if self.lattice is None:
            return None
        return replace(self.lattice, points=self.lattice.points[self._rows(group)])

    def _multigrid(self, matrix: CSR, group: Array) -> Multigrid:
        lattice = self._lattice_of(group) if self.degree else None
        if lattice is None:
            return Multigrid(matrix, algebraic)
        key = group.tobytes()
        if key not in self._splines:
            self._splines[key] = Splines(matrix, lattice, self.degree)
        return Multigrid(matrix, self._splines[key], revisit=self.degree == 3)


def _not_definite(method: Method) -> ValueError:
    what = "the matrix or the preconditioner" if isinstance(method.kind, Krylov) else "the matrix"
    return ValueError(
        f"{what} is indefinite, and CG needs it positive definite; take linear_solver='direct'"
    )


def _by_lanes(
    matrix: CSR, precondition: Any, rhs: Array, ends: Array, rule: StoppingRule
) -> Solution:
    """Run CG on four columns at a time, as the one system I ⊗ A."""

    def operator(v: Array, out: Array, _: Array) -> None:
        multiply(matrix, v, out)

    x = np.empty(rhs.shape)
    krylov = Statistics()
    error = np.zeros(len(ends) - 1)
    for part in lanes.groups(rhs):
        accuracy = np.asarray(rule.accuracy)[:, part]
        weight = accuracy.min() / accuracy.min(axis=0)  # so that faint channels count too
        b = lanes.view(lanes.pad(rhs[:, part] * weight))
        own = rule._replace(accuracy=(accuracy * weight).min(axis=1))
        solution = cg(operator, precondition, b, Blocks.every(ends), own)
        x[:, part] = solution.x.reshape(len(x), -1)[:, : len(weight)] / weight
        krylov = max(krylov, solution.krylov)
        error = np.maximum(error, solution.error)
    return Solution(x, krylov, error)
