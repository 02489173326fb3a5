"""The linear solvers that a caller can name, other than multigrid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import kernels, lanes
from .direct import factorise
from .krylov import Effort, Operator, Solution
from .ssor import OMEGA

NAMES = ("auto", "amg", "direct", "cg", "jacobi", "ssor")
_ENOUGH = 1e-4  # the relative residual at which a caller's solver counts as having solved


class Method(NamedTuple):
    kind: Any = "auto"  # one of `NAMES`, or a function of (matrix, rhs, start)
    traced: bool = False  # whether the residual norms are wanted

    @property
    def iterative(self) -> bool:
        """Whether the Krylov iteration is ours."""
        return self.kind != "direct" and not callable(self.kind)


def pointwise(kind: str, matrix: Any, starts: Array, width: int = 1) -> Operator:
    """Return no preconditioner, Jacobi's or SSOR, for vectors of this padded `width`."""
    if (groups := width // lanes.WIDTH) > 1:
        from scipy import sparse

        matrix = sparse.kron(matrix, sparse.eye_array(groups), format="csr")
        starts = starts * groups
    inverse, rows = 1 / np.maximum(matrix.diagonal(), 1e-300), kernels.rows_of(matrix)
    weight = {"cg": np.ones_like(inverse), "jacobi": inverse, "ssor": OMEGA * inverse}[kind]

    def precondition(r: Array, z: Array, chosen: Array) -> None:
        if kind == "ssor":
            kernels.relax(rows, starts, chosen, weight, r, z)
        else:
            np.multiply(r[: len(weight)].T, weight, out=z[: len(weight)].T)

    return precondition


def foreign(
    method: Method,
    matrix: Any,
    rhs: Array,
    reduction: float,
    direct: Callable[[Any], Callable[[Array], Array]] = factorise,
) -> Solution:
    """Solve by factorisation, or column by column with the caller's function, which is checked."""
    matrix = matrix.tocsr()
    if method.kind == "direct":
        return Solution(direct(matrix)(rhs), Effort(), np.zeros(1))
    x = np.zeros(rhs.shape)
    matrix.sum_duplicates()
    for c in np.flatnonzero(rhs.any(axis=0)):
        found = method.kind(matrix.copy(), rhs[:, c].copy(), np.zeros(len(rhs)))
        if not isinstance(found, np.ndarray) or found.shape != (len(rhs),):
            got = getattr(found, "shape", type(found).__name__)
            raise ValueError(
                f"linear_solver must return an array of shape {(len(rhs),)}, not {got}"
            )
        if not np.isfinite(found).all():
            raise ValueError("linear_solver returned values that are not finite")
        x[:, c] = found
    left = np.sqrt(np.square(rhs - matrix @ x).sum() / max(np.square(rhs).sum(), 1e-300))
    return Solution(x, Effort(), np.array([left / max(reduction, _ENOUGH)]))
