"""Preconditioned conjugate gradients, on all channels at once and block by block."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._native import kernels
from .._types import Array
from .blocks import Blocks
from .csr import CSR
from .threads import checkpoint

ROUNDING = 1e-15  # a residual that is reduced this far is rounding error
OMEGA: float = kernels.SSOR_OMEGA

# operator(x, out, chosen) writes the chosen blocks of `out`.
Operator = Callable[[Array, Array, Array], object]


class Statistics(NamedTuple):
    """The Krylov iterations of the block that needed most. `max` picks the greater of two."""

    iterations: int = 0
    residuals: tuple[float, ...] = ()  # ‖b − Ax‖ before and after each iteration, if traced

    def then(self, other: "Statistics") -> "Statistics":
        """Add a later solve. Its curve goes on from its first iteration."""
        later = other.residuals[1:] if self.residuals else other.residuals
        return Statistics(self.iterations + other.iterations, self.residuals + later)


class Solution(NamedTuple):
    """`error` is each block's, in units of the accuracy asked for: at most 1 if it converged.

    It is infinite if the matrix or the preconditioner proved not to be positive definite.
    """

    x: Array
    krylov: Statistics
    error: Array


class StoppingRule(NamedTuple):
    """A block stops when its largest error is estimated to be below its `accuracy`.

    It also stops once the M⁻¹-norm of its residual has fallen by the factor `reduction`, which
    counts as an error of at most 1.
    """

    accuracy: Array | float
    reduction: Array | float
    max_iter: int
    traced: bool = False


def cg(
    multiply: Operator, precondition: Operator, b: Array, blocks: Blocks, rule: StoppingRule
) -> Solution:
    """Solve the block-diagonal system A x = b. Each block has its own α and β.

    With z = M⁻¹r the error is (M⁻¹A)⁻¹ z. The sum of the reciprocal Ritz values, which follows
    from α and β by a two-term recurrence, stands in for the norm of that inverse.
    """
    x, p, q, z = (np.zeros(b.shape) for _ in range(4))
    r = b.copy()
    precondition(r, p, blocks.chosen)
    rz = blocks.dot(r, p)
    enough = np.maximum(rule.reduction, ROUNDING) ** 2 * rz
    growth = np.ones(len(rz))
    inverse_bound = np.zeros(len(rz))
    error = np.where(rz >= 0, 0.0, np.inf)
    blocks = blocks.only(rz > 0)

    iterations = 0
    slowest = 0
    squares = [blocks.dot(r, r)] if rule.traced else []
    while blocks.chosen.any() and iterations < rule.max_iter:
        checkpoint()
        multiply(p, q, blocks.chosen)
        curvature = blocks.dot(p, q)
        alpha = rz / np.where(curvature > 0, curvature, np.inf)
        blocks.combine(alpha, p, 1.0, x)
        blocks.combine(-alpha, q, 1.0, r)
        iterations += 1
        if rule.traced:
            slowest = int(blocks.chosen.argmax())
            squares.append(blocks.dot(r, r))

        precondition(r, z, blocks.chosen)
        previous = rz
        rz = blocks.dot(r, z)
        beta = rz / np.where(blocks.chosen, previous, 1.0)
        inverse_bound += alpha * growth
        growth = 1 + beta * growth
        estimate = inverse_bound * blocks.peak(z) / rule.accuracy
        estimate = np.where(rz <= enough, np.minimum(estimate, 1), estimate)
        definite = (curvature > 0) & (beta > -1e-8)
        np.copyto(error, np.where(definite, estimate, np.inf), where=blocks.chosen)
        blocks = blocks.only(definite & (error > 1))
        blocks.combine(1.0, z, beta, p)

    curve = tuple(float(np.sqrt(square[slowest])) for square in squares) if iterations else ()
    return Solution(x, Statistics(iterations, curve), error)


def ssor_cg(matrix: CSR, b: Array, blocks: Blocks, rule: StoppingRule) -> Solution:
    """The same with SSOR for the preconditioner, compiled whole, for many small blocks.

    The rule has an accuracy for each block and channel, and a reduction for each block. Entries
    outside the blocks are ignored.
    """
    x = np.zeros(b.shape)
    error = np.zeros(len(blocks.chosen))
    iterations, curve = kernels.ssor_cg(matrix, np.ascontiguousarray(b), blocks, rule, x, error)
    return Solution(x, Statistics(iterations, tuple(curve.tolist())), error)
