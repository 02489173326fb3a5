"""The linear solvers that a caller can choose."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._native import kernels
from .._types import Array
from . import lanes
from .csr import CSR
from .krylov import OMEGA, Operator

SolverName = Literal["auto", "amg", "pyamg", "direct", "cg", "jacobi", "ssor"]
NAMES = get_args(SolverName)


@dataclass(frozen=True)
class Krylov:
    """A Krylov method with a preconditioner of your own, for ``linear_solver=``.

    It is CG, or GMRES for an unsymmetric problem. Its iterations are recorded in the history.

    Parameters
    ----------
    preconditioner : callable
        Takes the matrix, a ``scipy.sparse.csr_array``. Returns a function or a ``LinearOperator``
        that applies an approximate inverse to one vector.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Krylov, solve
    >>> jacobi = Krylov(preconditioner=lambda matrix: lambda r: r / matrix.diagonal())
    >>> row = np.array([0, np.nan, np.nan, 3])
    >>> solve(row, method="harmonic", linear_solver=jacobi).image.round(3)
    array([0., 1., 2., 3.])
    """

    preconditioner: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.preconditioner):
            raise TypeError(f"preconditioner must be a function, not {self.preconditioner!r}")


class Method(NamedTuple):
    """The caller's choice of solver, for one call."""

    kind: Any = "auto"  # one of `NAMES`, a `Krylov`, or a function of (matrix, rhs, start)
    traced: bool = False  # whether the residual norms are wanted
    failures: list[str] | None = None  # where a solve that went wrong says why

    @property
    def is_ours(self) -> bool:
        """Whether both the Krylov iteration and its preconditioner are this package's."""
        return self.kind in ("auto", "amg", "cg", "jacobi", "ssor")

    def report(self, failure: str) -> None:
        if self.failures is not None and not self.failures:
            self.failures.append(failure)


def pointwise(kind: str, matrix: CSR, starts: Array, width: int = 1) -> Operator:
    """Return no preconditioner, Jacobi's or SSOR, for vectors of this padded `width`."""
    groups = width // lanes.WIDTH
    if groups > 1:
        from scipy import sparse

        matrix = CSR.of(sparse.kron(matrix.tocsr(), sparse.eye_array(groups)))
        starts = starts * groups
    inverse = 1 / np.maximum(matrix.diagonal(), 1e-300)
    weight = {"cg": np.ones_like(inverse), "jacobi": inverse, "ssor": OMEGA * inverse}[kind]

    def precondition(r: Array, z: Array, chosen: Array) -> None:
        if kind == "ssor":
            kernels.ssor(matrix, (starts, chosen), weight, r, z)
        else:
            np.multiply(r[: len(weight)].T, weight, out=z[: len(weight)].T)

    return precondition
