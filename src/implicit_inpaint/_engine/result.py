"""What a solve returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from .._linalg.methods import Method
from .._linalg.solver import LinearSolver
from .._models.base import Model
from .._notice import warn
from .._problems.steps import Status
from .._schemes.catalog import SCHEMES
from .._types import Array
from . import options
from .record import Record

_STATUSES: tuple[Status, ...] = get_args(Status)
CONVERGED = _STATUSES[:3]


def worst(statuses: Iterable[Status]) -> Status:
    """Return the status of a solve whose parts have these."""
    return max(statuses, key=_STATUSES.index, default="tolerance")


class ConvergenceWarning(UserWarning):
    """A solve stopped short. Its `Result.status` says why."""


@dataclass(frozen=True, eq=False)
class Result:
    """The filled image, and how it was reached.

    Attributes
    ----------
    image : ndarray
        Of the input's kind, shape and dtype.
    converged : bool
        Whether `status` is one of the first three below.
    history : sequence of Record
        One record per outer step.
    fields : mapping
        The model's other unknowns (``"tau"``, ``"lambda"``, ``"theta"``), as arrays.
    status : str
        Why the solve stopped, in the hole where that is least good.

        - ``"tolerance"``: the estimated error is within `tol`.
        - ``"planned"``: the model took the few steps that it plans. This bounds no error.
        - ``"settled"``: the steps became small, in a problem that has many solutions.
        - ``"stalled"``: the scheme could get no further.
        - ``"max_iter"``: the limit on steps was reached.
        - ``"solver_failed"``: the linear solver did not solve its systems.
    model : Model
        The model that ran. With ``"auto"``, it is the one that was chosen.
    spacing : tuple or dict, optional
        The `spacing` that ``"auto"`` chose for a series, if it chose one.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import solve
    >>> result = solve(np.array([0, np.nan, 2]), method="harmonic")
    >>> result.status, result.iterations
    ('tolerance', 1)
    """

    image: Any = field(repr=False)
    converged: bool
    history: Sequence[Record] = field(repr=False)
    fields: Mapping[str, Array] = field(default_factory=dict, repr=False)
    status: Status = None  # type: ignore[assignment]
    model: Model | None = field(default=None, repr=False)
    spacing: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.status is None:
            object.__setattr__(self, "status", "tolerance" if self.converged else "max_iter")

    @property
    def iterations(self) -> int:
        """The number of outer steps."""
        return len(self.history)


def combined(results: Iterable[Result], image: Any, fields: Mapping[str, Array]) -> Result:
    """Return the result of several solves, whose histories follow one another."""
    parts = list(results)
    status = worst(part.status for part in parts)
    history = tuple(record for part in parts for record in part.history)
    model = parts[0].model if parts else None
    return Result(image, status in CONVERGED, history, fields, status, model)


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """``matrix @ x = rhs``. For most models, ``x`` is ``image[mask]`` after one lagged step.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        For our own models it is symmetric, and definite unless it has a block ``"lambda"``.
    rhs : ndarray
        One column per channel, or one-dimensional if the image has no channel axis. Joint
        interpolation has a matrix for each channel, and lists the channels one after another.
    pixels : tuple of ndarray
        Each row's coordinates, as from `numpy.nonzero`; for joint interpolation, with its channel.
    blocks : mapping
        From an unknown's name (``"image"``, ``"tau"``, ``"lambda"``, ``"theta"``) to its rows.
    components : ndarray
        Which component of a vector field each row is for; 0 for a scalar.
    """

    matrix: Any
    rhs: Array
    pixels: tuple[Array, ...]
    blocks: Mapping[str, slice] = field(default_factory=dict)
    components: Array | None = None

    def solve(self, linear_solver: Any = "auto", tol: float | None = None) -> Array:
        """Return the solution, in the shape of `rhs`.

        `linear_solver` is as for `inpaint`. Here ``"auto"`` is algebraic multigrid for a symmetric
        positive definite matrix, pyamg for an unsymmetric one, and factorisation for a saddle-point
        system. `tol` is the factor by which the residual is to fall, by default 1e-10.
        """
        options.check_linear_solver(linear_solver, SCHEMES["implicit"], None, "")
        reduction = options.positive("tol", tol) or 1e-10
        kind: Any = "symmetric"
        if "lambda" in self.blocks:
            kind = "indefinite"
            linear_solver = "direct" if linear_solver == "auto" else linear_solver
        elif abs(self.matrix - self.matrix.T).max() > 1e-9 * abs(self.matrix).max():
            kind = "unsymmetric"

        failures: list[str] = []
        method = Method(linear_solver, failures=failures)
        ends = np.array([0, len(self.rhs)])
        solver = LinearSolver(method, ends, np.ones(1, bool), kind=kind, patience=100)
        matrix = self.matrix.tocsr()
        matrix.check_format(full_check=True)
        solution = solver.solve(matrix, self.rhs.reshape(len(self.rhs), -1), 1e-100, reduction)
        if failures or solution.error.max() > 1:
            cause = failures[0] if failures else "try linear_solver='direct'"
            warn(f"the linear solve did not converge: {cause}", ConvergenceWarning)
        return solution.x.reshape(self.rhs.shape)
