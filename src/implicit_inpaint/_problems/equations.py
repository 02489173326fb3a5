"""Linear and quasilinear equations: the kinds of problem that anyone can pose."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._grid.mesh import Mesh
from .._grid.operators import stiffness
from .._linalg.csr import CSR, apply, product
from .._linalg.external import Kind
from .._linalg.krylov import Solution
from .._linalg.solver import LinearSolver
from .._types import Array
from . import checks
from .iterate import Iterate
from .problem import Fields, Problem, System
from .steps import Steps
from .tuning import FOURTH_ORDER, ROUGH, SECOND_ORDER, VARIATION, Tuning

_UNEVEN = 8  # a ratio between diagonal entries, beyond which coefficients count as jumping


class Frozen(NamedTuple):
    """The equations ``A u + constant = 0`` on some of the holes.

    A is the product of the `factors`. It has a row for each unknown, and a column for each node.
    """

    factors: tuple[CSR, ...]
    holes: Array
    tuning: Tuning
    constant: Array | None = None
    kind: Kind = "definite"

    @property
    def rows(self) -> CSR:
        return reduce(product, self.factors)

    def residual(self, u: Array) -> Array:
        for factor in reversed(self.factors):
            u = apply(factor, u)
        return u if self.constant is None else u + self.constant

    def row_sums(self) -> Array:
        """Return a column that bounds ∑ⱼ |aᵢⱼ|, and so by Gershgorin's theorem the spectrum."""
        sums = np.ones((self.factors[-1].shape[1], 1))
        for factor in reversed(self.factors):
            sums = apply(factor.absolute(), sums)
        return np.maximum(sums, 1e-300)

    def solver(self, iterate: Iterate, guess: bool = False) -> LinearSolver:
        return iterate.solver(self.tuning, guess, self.kind)

    def correct(
        self, iterate: Iterate, solver: LinearSolver, tol: float, reduction: Array | float = 0.0
    ) -> Solution:
        """Move the unknowns so that the equations hold, and return minus that move.

        Solving for a correction, which is zero on the rim, is what eliminates the known values.
        """
        residual = self.residual(iterate.u)
        solution = solver.solve(self.rows, residual, tol * iterate.scale, reduction, self.holes)
        np.subtract(iterate.x, solution.x, out=iterate.x)
        return solution


class Operator(Protocol):
    """Equations whose coefficients may depend on the iterate."""

    def freeze(self, holes: Array) -> list[Frozen]:
        """Return the equations of these holes, with the coefficients of the present values."""


class Equations(Problem, ABC):
    """A problem whose solution is the fixed point of freezing and solving."""

    @abstractmethod
    def _operator(self, iterate: Iterate) -> Operator: ...

    def _system(self, iterate: Iterate, part: str) -> System:
        systems = self._operator(iterate).freeze(iterate.every_hole)
        rows = reduce(lambda a, b: a + b, [system.rows.tocsr() for system in systems])
        residual = reduce(np.add, [system.residual(iterate.u) for system in systems])
        return System.of_step(iterate, rows, residual)


class Planned(Equations):
    """Equations with many fixed points, and a plan of a few steps that is as good as any."""

    @abstractmethod
    def plan(self, iterate: Iterate) -> Steps: ...


class _Freezer(NamedTuple):
    equations: Callable[[Array], Frozen]

    def freeze(self, holes: Array) -> list[Frozen]:
        return [self.equations(holes)]


@dataclass(frozen=True, eq=False)
class Linear(Equations):
    """The equations ``matrix @ u = source``, at the missing nodes of a `Domain`.

    The known nodes keep their values, and their rows are ignored. Each channel is solved with the
    same matrix.

    Parameters
    ----------
    matrix : sparse matrix of shape (nodes, nodes)
    source : array, optional
        One value for each node, or one for each node and channel. By default zero.
    order : int
        That of the differential equation, which chooses the multigrid.
    symmetric : bool
        Whether the operator is self-adjoint. It must then be definite, of either sign, unless the
        linear solver is ``"direct"``. An unsymmetric one is solved by pyamg and GMRES.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Linear, Model, inpaint
    >>> class Poisson(Model):
    ...     def problem(self, domain):
    ...         return Linear(domain.laplacian, source=np.full(len(domain.data), 2.0))
    >>> row = np.array([0, np.nan, np.nan, 9])
    >>> inpaint(row, method=Poisson(), data_range=1).round(3)
    array([0., 1., 4., 9.])
    """

    matrix: Any
    source: ArrayLike | None = None
    _: KW_ONLY
    order: int = 2
    symmetric: bool = True

    def __post_init__(self) -> None:
        if not hasattr(self.matrix, "tocsr"):
            raise TypeError(f"matrix must be a sparse matrix, not {type(self.matrix).__name__}")
        if not isinstance(self.order, int | np.integer) or self.order < 0:
            raise ValueError(f"order must be a whole number such as 2 or 4, not {self.order!r}")

    def _operator(self, iterate: Iterate) -> Operator:
        frozen = self._frozen(iterate)
        return _Freezer(lambda holes: frozen._replace(holes=holes))

    def _frozen(self, iterate: Iterate) -> Frozen:
        """Keep the unknowns' rows, scaled to be symmetric and positive if they can be."""
        mesh = iterate.mesh
        rows = checks.rows_of(self.matrix, iterate)
        diagonal = rows.diagonal()
        factors = np.ones(mesh.unknowns) if mesh.volumes is None else mesh.volumes[: mesh.unknowns]
        if diagonal.max() < 0:
            factors = -factors

        # On the centred values, the offset is one more source. Where a row sums to zero it is none.
        sums = apply(rows, np.ones((mesh.nodes, 1)))
        sums[np.abs(sums[:, 0]) < 1e-13 * np.abs(diagonal)] = 0
        constant = sums * iterate.offset - checks.source_of(self.source, iterate)
        if (factors != 1).any():
            rows = rows.scaled(factors)
        if self.symmetric:
            checks.require_symmetric(rows)

        tuning = FOURTH_ORDER if self.order > 2 else SECOND_ORDER
        if self.order <= 2 and np.abs(diagonal).max() > _UNEVEN * np.abs(diagonal).min():
            tuning = VARIATION._replace(tol=SECOND_ORDER.tol, reuse=0)
        kind: Kind = "symmetric" if self.symmetric else "unsymmetric"
        return Frozen((rows,), iterate.every_hole, tuning, factors[:, None] * constant, kind)


@dataclass(frozen=True, eq=False)
class Quadratic(Linear):
    """The equations of a quadratic `energy` that ignores constants. They need no checking."""

    energy: Callable[[Mesh, Array], float] | None = None

    def _frozen(self, iterate: Iterate) -> Frozen:
        mesh = iterate.mesh
        rows = CSR.of(self.matrix).first_rows(mesh.unknowns)
        if mesh.volumes is not None:
            rows = rows.scaled(mesh.volumes[: mesh.unknowns])
        return Frozen((rows,), iterate.every_hole, FOURTH_ORDER if self.order > 2 else SECOND_ORDER)

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float | None:
        return None if self.energy is None else self.energy(iterate.mesh, iterate.u)


@dataclass(frozen=True, eq=False)
class Quasilinear(Equations):
    """Linear equations whose coefficients depend on their own solution.

    The solution is the u that solves ``frozen_at(u)``. The lagged schemes freeze, solve and repeat,
    and the explicit ones step along the residual. If the iteration does not settle, add
    ``domain.identity / dt`` to the matrix and ``u / dt`` to the source: that is a step of backward
    Euler, with the same fixed point.

    Parameters
    ----------
    frozen_at : callable
        Takes u, of shape (nodes, channels), and returns a `Linear`.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Linear, Model, Quasilinear, inpaint
    >>> class PorousMedium(Model):
    ...     def problem(self, domain):
    ...         return Quasilinear(lambda u: Linear(domain.diffusion(u[:, 0])))
    >>> inpaint(np.array([1, np.nan, 7]), method=PorousMedium()).round(2)
    array([1., 5., 7.])
    """

    frozen_at: Callable[[Array], Linear]

    _max_iter = 2000

    def __post_init__(self) -> None:
        if not callable(self.frozen_at):
            raise TypeError(f"frozen_at must be a function, not {self.frozen_at!r}")

    def _operator(self, iterate: Iterate) -> Operator:
        def equations(holes: Array) -> Frozen:
            linear = self.frozen_at(iterate.u + iterate.offset)
            if not isinstance(linear, Linear):
                raise TypeError(f"frozen_at must return a Linear, not {type(linear).__name__}")
            return linear._frozen(iterate)._replace(holes=holes)

        return _Freezer(equations)


def start_from_laplace(iterate: Iterate) -> None:
    """Solve Δu = 0 roughly, unless there is a start already, or known pixels are unknowns too."""
    if not iterate.started and iterate.missing[: len(iterate.x)].all():
        rows = stiffness(iterate.mesh, iterate.mesh.members())
        equations = Frozen((rows,), iterate.every_hole, SECOND_ORDER)
        equations.correct(iterate, equations.solver(iterate, guess=True), ROUGH)
