"""Preconditioned conjugate gradients, on all channels at once and block by block."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from .blocks import Blocks
from .threads import checkpoint

FLOOR = 1e-15  # a residual reduced this far is rounding error

# operator(x, out, chosen) writes the chosen blocks of `out`.
Operator = Callable[[Array, Array, Array], None]


class Effort(NamedTuple):
    """What the block that needed most took. `max` picks the greater of two."""

    iterations: int = 0
    residuals: tuple[float, ...] = ()  # ‖b − Ax‖ before and after each iteration, if traced

    def then(self, other: "Effort") -> "Effort":
        """Add a later solve. Its curve goes on from its first iteration."""
        later = other.residuals[1:] if self.residuals else other.residuals
        return Effort(self.iterations + other.iterations, self.residuals + later)


class Solution(NamedTuple):
    x: Array
    effort: Effort
    error: Array  # of each block, in units of the accuracy asked for: at most 1 if it converged


def cg(
    multiply: Operator,
    precondition: Operator,
    b: Array,
    blocks: Blocks,
    accuracy: Array | float,
    reduction: Array | float,
    max_iter: int,
    traced: bool = False,
) -> Solution:
    """Solve the block-diagonal system A x = b. Each block has its own α and β.

    With z = M⁻¹r the error is (M⁻¹A)⁻¹ z. The sum of the reciprocal Ritz values, which follows
    from α and β by a two-term recurrence, stands in for the norm of that inverse.

    A block stops when that estimate of max |error| is below its `accuracy`, or once the
    M⁻¹-norm of r has fallen by the factor `reduction`, which counts as an error of at most 1.
    """
    x, p, q, z = (np.zeros(b.shape) for _ in range(4))
    r = b.copy()
    precondition(r, p, blocks.chosen)
    rz = blocks.dot(r, p)
    enough = np.maximum(reduction, FLOOR) ** 2 * rz
    growth, inverse_bound, error = np.ones(len(rz)), np.zeros(len(rz)), np.zeros(len(rz))
    blocks, iterations = blocks.only(rz > 0), 0
    last, squares = 0, [blocks.dot(r, r)] if traced else []
    while blocks.chosen.any() and iterations < max_iter:
        checkpoint()
        multiply(p, q, blocks.chosen)
        curvature = blocks.dot(p, q)
        alpha = rz / np.where(curvature > 0, curvature, np.inf)
        blocks.combine(alpha, p, 1.0, x)
        blocks.combine(-alpha, q, 1.0, r)
        if traced:
            last = int(blocks.chosen.argmax())
            squares.append(blocks.dot(r, r))
        precondition(r, z, blocks.chosen)
        previous, rz = rz, blocks.dot(r, z)
        beta = rz / np.where(blocks.chosen, previous, 1.0)
        inverse_bound += alpha * growth
        growth = 1 + beta * growth
        estimate = inverse_bound * blocks.peak(z) / accuracy
        np.copyto(
            error, np.where(rz <= enough, np.minimum(estimate, 1), estimate), where=blocks.chosen
        )
        blocks, iterations = blocks.only(error > 1), iterations + 1
        blocks.combine(1.0, z, beta, p)
    curve = tuple(float(np.sqrt(square[last])) for square in squares) if iterations else ()
    return Solution(x, Effort(iterations, curve), error)
