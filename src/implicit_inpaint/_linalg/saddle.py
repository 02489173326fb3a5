"""Stokes-type systems  [A Bᵀ; B 0] [x; λ] = [f; g],  with A symmetric positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .algebraic import algebraic
from .kernels import apply
from .krylov import Effort
from .methods import Method, foreign
from .multigrid import Multigrid
from .threads import checkpoint
from .types import Array

_ITERATIONS = 1000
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


class SaddleSolver:
    """Solves a series of systems with one B, and matrices A that change slowly.

    MINRES is preconditioned by a multigrid cycle on A, and by `_schur` for the constraints.
    λ has a free constant in each basin.
    """

    def __init__(self, b: Any, basins: Array, method: Method) -> None:
        if method.iterative and method.kind not in ("auto", "amg"):
            raise ValueError(
                f"linear_solver={method.kind!r} is CG, but this saddle-point system is indefinite; "
                "take 'amg', 'direct' or a function"
            )
        self.b, self.bt, self.basins, self.method = b, b.T.tocsr(), basins, method
        self._limit, self._solves = 0.0, 0

    def solve(self, a: Any, f: Array, g: Array, reduction: float) -> tuple[Array, Array, Effort]:
        """Return x, λ and the effort."""
        n, b = len(f), self.b
        if not self.method.iterative:
            from scipy.sparse.linalg import splu

            kept, multiplier = independent(self.basins), np.zeros_like(g)
            whole = sparse.block_array([[a, b[kept].T], [b[kept], None]], format="csr")
            x = foreign(
                self.method, whole, np.vstack([f, g[kept]]), 0, lambda m: splu(m.tocsc()).solve
            ).x
            multiplier[kept] = x[n:]
            return x[:n], multiplier, Effort()

        if fresh := not self._limit:
            self._velocity = Multigrid(a, algebraic)
            self._pressure = self._schur(a) if len(g) else np.copy
        else:
            self._velocity.refresh(a)

        def multiply(v: Array) -> Array:
            return np.vstack([apply(a, v[:n]) + apply(self.bt, v[n:]), apply(b, v[:n])])

        def precondition(r: Array) -> Array:
            return np.vstack([self._velocity.on_channels(r[:n]), self._pressure(r[n:])])

        x, effort = minres(multiply, precondition, np.vstack([f, g]), reduction, self.method.traced)
        self._solves += 1
        if fresh or effort.iterations > self._limit:
            self._limit = _REUSE * effort.iterations * (fresh and self._solves >= _SETTLED)
        return x[:n], x[n:], effort

    def _schur(self, a: Any) -> Callable[[Array], Array]:
        """Return an approximate inverse of B A⁻¹ Bᵀ, after Cahouet and Chabard.

        With the permeability Φ = diag(A⁻¹ 1), it is a sum of diag(B diag(A)⁻¹ Bᵀ)⁻¹, for open
        water, and the inverse of Darcy's operator B Φ Bᵀ, for channels and islands.
        """
        inverse = 1 / a.diagonal()
        viscosity = 1 / (self.b.power(2) @ inverse)[:, None]
        permeability = np.maximum(self._velocity(np.ones(len(inverse))), inverse)
        flux = sparse.diags_array(permeability) @ self.bt
        darcy = Multigrid(pinned(self.b @ flux, self.basins), algebraic)
        return lambda r: _OPEN * viscosity * r + (1 - _OPEN) * darcy.on_channels(r)


def minres(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    b: Array,
    reduction: float,
    traced: bool = False,
) -> tuple[Array, Effort]:
    """Solve a symmetric system, until the M⁻¹-norm of the residual has fallen by `reduction`.

    This is Paige and Saunders's method. scipy's version stops on a backward error instead, which
    on these systems can pass while the residual is still large.
    """
    x, v_old, w, w_old = (np.zeros_like(b) for _ in range(4))
    v, z = b, precondition(b)
    beta = eta = first = np.sqrt(max(np.einsum("ic,ic->", v, z), 0))
    beta_old, cos, cos_old, sin, sin_old = 1.0, 1.0, 1.0, 0.0, 0.0
    curve: list[float] = []
    for iteration in range(_ITERATIONS + 1):
        if traced:
            curve.append(float(np.sqrt(np.square(b - multiply(x)).sum())))
        if abs(eta) <= reduction * first or beta == 0 or iteration == _ITERATIONS:
            break
        checkpoint()
        direction = z / beta  # Lanczos
        product = multiply(direction)
        alpha = np.einsum("ic,ic->", product, direction)
        v, v_old = product - alpha / beta * v - beta / beta_old * v_old, v
        z = precondition(v)
        beta_old, beta = beta, np.sqrt(max(np.einsum("ic,ic->", v, z), 0))

        pivot = cos * alpha - cos_old * sin * beta_old  # Givens
        above, far_above = sin * alpha + cos_old * cos * beta_old, sin_old * beta_old
        diagonal = np.hypot(pivot, beta)
        cos_old, sin_old, cos, sin = cos, sin, pivot / diagonal, beta / diagonal
        w, w_old = (direction - far_above * w_old - above * w) / diagonal, w
        x += cos * eta * w
        eta *= -sin
    return x, Effort(iteration, tuple(curve) if iteration else ())
