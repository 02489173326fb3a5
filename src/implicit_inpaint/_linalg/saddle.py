"""Stokes-type systems  [A Bᵀ; B 0] [x; λ] = [f; g],  with A symmetric positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._types import Array
from . import lanes
from .algebraic import algebraic
from .band import Band
from .blocks import Blocks
from .csr import CSR, Gram, apply, multiply, product
from .external import solve_externally
from .krylov import Statistics, StoppingRule
from .methods import Method
from .multigrid import Multigrid
from .plane_cycle import PlaneCycle
from .threads import checkpoint

_ITERATIONS = 1000
_FEWEST = 10  # the first few may only mend λ, and leave x where it was
_PENALTY = 1e5  # over the viscosity
_OPEN = 0.1  # the weight of open water in `_schur`
_SETTLED = 3  # solves, before which A changes too fast for a preconditioner to be kept
_REUSE = 1.3  # a preconditioner is rebuilt when the iterations have grown by this factor


def pinned(matrix: Any, basins: Array) -> Any:
    """Make a Laplacian on the constraints definite, by doubling one diagonal entry per basin.

    `basins` labels the sets of rows of B that add up to zero, with −1 for other rows. For a
    right-hand side that sums to zero in each, the solution is that of the singular system.
    """
    labels, first = np.unique(basins, return_index=True)
    extra = np.zeros(len(basins))
    extra[first[labels >= 0]] = matrix.diagonal()[first[labels >= 0]]
    return sparse.csr_array(matrix + sparse.diags_array(extra))


def independent(basins: Array) -> Array:
    """Return the constraints that are left without the first of each basin, which they imply."""
    labels, first = np.unique(basins, return_index=True)
    return np.delete(np.arange(len(basins)), first[labels >= 0])


class AugmentedLagrangian:
    """Solves such a series for g = 0, by one step of Uzawa's method on A + Bᵀ W B.

    The penalty W is so large that this step is nearly exact. It suits thin holes, on which that
    matrix `is_narrow` enough to be factorised.
    """

    def __init__(self, pattern: Any, b: Any) -> None:
        self._b = CSR.of(b)
        self._squares = b.power(2)
        self._penalty = Gram(b)
        self._band = Band(abs(pattern.tocsr()) + abs(b.T) @ abs(b))
        self.is_narrow = self._band.is_narrow

    def solve(self, a: Any, f: Array, g: Array, _: float) -> tuple[Array, Array, Statistics]:
        """Return x, λ and the one iteration."""
        weight = _PENALTY / (self._squares @ (1 / a.diagonal()))
        penalty = self._penalty(weight, np.ones(len(f), bool))
        x = self._band.factorise(a.tocsr() + penalty.tocsr())(f)
        return x, weight[:, None] * apply(self._b, x), Statistics(1)


class SaddleSolver:
    """Solves a series of systems with one B, and matrices A that change slowly.

    MINRES is preconditioned by a multigrid cycle on A, and by `_schur` for the constraints.
    λ has a free constant in each basin. The cycles are algebraic, unless the rows and columns of
    the unknowns in a plane are given as `places`: first for x, and then for λ.
    """

    def __init__(self, b: Any, basins: Array, method: Method, places: tuple[Any, ...] = ()) -> None:
        if method.kind in ("cg", "jacobi", "ssor"):
            raise ValueError(
                f"linear_solver={method.kind!r} is CG, but this saddle-point system is indefinite; "
                "take 'amg', 'direct' or a function"
            )
        self.b = b
        self.basins = basins
        self.method = method
        self._divergence = CSR.of(b)
        self._minus_gradient = CSR.of(-b).transposed()
        self._limit = 0.0  # iterations, above which the preconditioner is built anew
        self._solves = 0
        self._planes = []
        if method.kind == "auto" and all(PlaneCycle.suits(*own) for own in places):
            self._planes = [PlaneCycle(*own) for own in places]

    def solve(
        self, a: Any, f: Array, g: Array, reduction: float
    ) -> tuple[Array, Array, Statistics]:
        """Return x, λ and the iterations."""
        if not self.method.is_ours:
            return self._solve_externally(a, f, g)
        a = CSR.of(a)
        n = len(f)
        fresh = not self._limit
        if fresh:
            self._velocity = self._cycle(0, a)
            self._pressure = self._schur(a) if len(g) else np.copy
        else:
            self._velocity.refresh(a)

        def operator(v: Array) -> Array:
            out = np.empty_like(v)
            multiply(a, v[:n], out[:n])
            multiply(self._minus_gradient, v[n:], out[:n], subtract=True)
            multiply(self._divergence, v[:n], out[n:])
            return out

        def precondition(r: Array) -> Array:
            z = np.empty_like(r)
            self._velocity(r[:n], out=z[:n])
            z[n:] = self._pressure(r[n:])
            return z

        x = np.vstack([f, g])
        krylov = Statistics()
        for part in lanes.groups(x):
            rhs = lanes.view(lanes.pad(x[:, part]))
            solved, taken = minres(operator, precondition, rhs, reduction, self.method.traced)
            x[:, part] = solved.reshape(len(x), -1)[:, : x[:, part].shape[1]]
            krylov = max(krylov, taken)
        if krylov.iterations == _ITERATIONS:
            self.method.report("MINRES did not converge; try linear_solver='direct'")

        self._solves += 1
        if fresh and self._solves >= _SETTLED:
            self._limit = _REUSE * krylov.iterations
        elif krylov.iterations > self._limit:
            self._limit = 0.0
        return x[:n], x[n:], krylov

    def _solve_externally(self, a: Any, f: Array, g: Array) -> tuple[Array, Array, Statistics]:
        kept = independent(self.basins)
        b = self.b[kept]
        whole = sparse.block_array([[a.tocsr(), b.T], [b, None]], format="csr")
        rhs = np.vstack([f, g[kept]])
        x = solve_externally(self.method, whole, rhs, "indefinite", 2, StoppingRule(0.0, 0.0, 0)).x
        multiplier = np.zeros_like(g)
        multiplier[kept] = x[len(f) :]
        return x[: len(f)], multiplier, Statistics()

    def _cycle(self, block: int, matrix: Any) -> Multigrid | PlaneCycle:
        if not self._planes:
            return Multigrid(matrix, algebraic)
        self._planes[block].refresh(matrix)
        return self._planes[block]

    def _schur(self, a: Any) -> Callable[[Array], Array]:
        """Return an approximate inverse of B A⁻¹ Bᵀ, after Cahouet and Chabard.

        With the permeability Φ = diag(A⁻¹ 1), it is a sum of diag(B diag(A)⁻¹ Bᵀ)⁻¹, for open
        water, and the inverse of Darcy's operator B Φ Bᵀ, for channels and islands.
        """
        inverse = 1 / a.diagonal()
        viscosity = _OPEN / (self.b.power(2) @ inverse)
        permeability = np.maximum(self._velocity(np.ones(len(inverse))), inverse)
        flux = self._minus_gradient.scaled(-permeability)
        matrix = pinned(product(self._divergence, flux).tocsr(), self.basins)
        darcy = self._cycle(1, matrix)
        cells = Blocks.every([0, len(viscosity)])

        def precondition(r: Array) -> Array:
            z = np.empty_like(r)
            cells.weigh(viscosity, r, z)
            cells.combine(1 - _OPEN, darcy(r), 1.0, z)
            return z

        return precondition


def minres(
    operator: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    b: Array,
    reduction: float,
    traced: bool = False,
) -> tuple[Array, Statistics]:
    """Solve a symmetric system, until the M⁻¹-norm of the residual has fallen by `reduction`.

    This is Paige and Saunders's method. scipy's version stops on a backward error instead, which
    on these systems can pass while the residual is still large.
    """
    x, v_old, w, w_old = (np.zeros(b.shape) for _ in range(4))
    v = b.copy()
    z = precondition(b)
    whole = Blocks.every([0, len(b)])
    beta = eta = first = np.sqrt(max(whole.dot(v, z)[0], 0))
    beta_old = 1.0
    cos = 1.0
    cos_old = 1.0
    sin = 0.0
    sin_old = 0.0
    curve: list[float] = []
    for iteration in range(_ITERATIONS + 1):
        if traced:
            curve.append(float(np.sqrt(np.square(b - operator(x)).sum())))
        goal = reduction if iteration >= _FEWEST else min(reduction, 1e-8)
        if abs(eta) <= goal * first or beta == 0 or iteration == _ITERATIONS:
            break
        checkpoint()
        direction = z  # a step of Lanczos; this and its image are β times the unit ones
        image = operator(z)
        alpha = whole.dot(image, direction)[0] / beta**2
        whole.combine(1 / beta, image, -beta / beta_old, v_old)
        whole.combine(-alpha / beta, v, 1.0, v_old)
        v, v_old, z = v_old, v, precondition(v_old)
        beta_old = beta
        beta = np.sqrt(max(whole.dot(v, z)[0], 0))

        pivot = cos * alpha - cos_old * sin * beta_old  # Givens
        above = sin * alpha + cos_old * cos * beta_old
        far_above = sin_old * beta_old
        diagonal = np.hypot(pivot, beta)
        cos_old = cos
        sin_old = sin
        cos = pivot / diagonal
        sin = beta / diagonal
        whole.combine(1 / (beta_old * diagonal), direction, -far_above / diagonal, w_old)
        whole.combine(-above / diagonal, w, 1.0, w_old)
        w, w_old = w_old, w
        whole.combine(cos * eta, w, 1.0, x)
        eta *= -sin
    return x, Statistics(iteration, tuple(curve) if iteration else ())
