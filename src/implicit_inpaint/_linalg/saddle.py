"""Stokes-type systems  [A Bᵀ; B 0] [x; λ] = [f; g],  with A symmetric positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from . import coarsening, lanes
from .kernels import apply
from .multigrid import Multigrid
from .threads import checkpoint
from .types import Array

_ITERATIONS = 1000


def pinned(matrix: Any, basins: Array) -> Any:
    """Make a Laplacian on the constraints definite, by doubling one diagonal entry per basin.

    `basins` labels the sets of rows of B that add up to zero, with −1 for other rows. For a
    right-hand side that sums to zero in each, the solution is that of the singular system.
    """
    labels, first = np.unique(basins, return_index=True)
    extra = np.zeros(len(basins))
    extra[first[labels >= 0]] = matrix.diagonal()[first[labels >= 0]]
    return sparse.csr_array(matrix + sparse.diags_array(extra))


def solve_saddle(
    a: Any, b: Any, basins: Array, f: Array, g: Array, method: str, reduction: float
) -> tuple[Array, Array, int]:
    """Return x, λ and the number of iterations. λ has a free constant in each basin.

    MINRES is preconditioned by a multigrid cycle on A, and by `_schur` for the constraints.
    """
    n, rhs = len(f), np.vstack([f, g])
    if method == "direct":
        from scipy.sparse.linalg import splu

        identity = sparse.eye_array(len(g))
        whole = sparse.block_array(
            [[a, b.T], [b, identity - pinned(identity, basins)]], format="csc"
        )
        x = splu(whole).solve(rhs)
        return x[:n], x[n:], 0

    velocity = _cycle(a)
    if not len(g):
        x, iterations = minres(lambda v: apply(a, v), velocity, f, reduction)
        return x, g, iterations
    whole = sparse.block_array([[a, b.T], [b, None]], format="csr")
    pressure = _schur(a, b, basins, velocity(np.ones((n, 1)))[:, 0])

    def precondition(r: Array) -> Array:
        return np.vstack([velocity(r[:n]), pressure(r[n:])])

    x, iterations = minres(lambda v: apply(whole, v), precondition, rhs, reduction)
    return x[:n], x[n:], iterations


def _schur(a: Any, b: Any, basins: Array, permeability: Array) -> Callable[[Array], Array]:
    """Return an approximate inverse of B A⁻¹ Bᵀ: a sum of three, as Cahouet and Chabard sum two.

    With the permeability Φ = diag(A⁻¹ 1) and Darcy's operator L = B Φ Bᵀ, they are
    diag(B diag(A)⁻¹ Bᵀ)⁻¹, for open water; L⁻¹, for channels and islands; and the least-squares
    commutator L⁻¹ B Φ A Φ Bᵀ L⁻¹, for jumps in viscosity. The weights are measured, and their
    optimum is broad.
    """
    viscosity = 1 / (b.power(2) @ (1 / a.diagonal()))[:, None]
    flux = sparse.csr_array(sparse.diags_array(np.maximum(permeability, 1 / a.diagonal())) @ b.T)
    darcy, back = _cycle(pinned(b @ flux, basins)), flux.T.tocsr()

    def inverse(r: Array) -> Array:
        first = darcy(r)
        commutator = darcy(apply(back, apply(a, apply(flux, first))))
        return 0.15 * viscosity * r + 0.5 * first + 0.25 * commutator

    return inverse


def minres(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    b: Array,
    reduction: float,
) -> tuple[Array, int]:
    """Solve a symmetric system, until the M⁻¹-norm of the residual has fallen by `reduction`.

    This is Paige and Saunders's method. scipy's version stops on a backward error instead, which
    on these systems can pass while the residual is still large.
    """
    x, v_old, w, w_old = (np.zeros_like(b) for _ in range(4))
    v, z = b, precondition(b)
    beta = eta = first = np.sqrt(max(np.einsum("ic,ic->", v, z), 0))
    beta_old, cos, cos_old, sin, sin_old = 1.0, 1.0, 1.0, 0.0, 0.0
    for iteration in range(_ITERATIONS):
        if abs(eta) <= reduction * first or beta == 0:
            return x, iteration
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
    return x, _ITERATIONS


def _cycle(matrix: Any) -> Callable[[Array], Array]:
    """Return one algebraic multigrid cycle, for any number of channels."""
    cycle = Multigrid(matrix, coarsening.algebraic(matrix))

    def on_channels(r: Array) -> Array:
        parts = [r[:, part] for part in lanes.groups(r)]
        solved = [cycle(lanes.view(lanes.pad(part))).reshape(len(r), -1) for part in parts]
        return np.hstack([z[:, : part.shape[1]] for z, part in zip(solved, parts)])

    return on_channels
