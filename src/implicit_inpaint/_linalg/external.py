"""Solvers from elsewhere: SuperLU, pyamg and the caller's own. What they return is checked."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._types import Array
from .blocks import Blocks
from .direct import factorise, factorise_any
from .krylov import Solution, Statistics, StoppingRule, cg
from .methods import Krylov, Method
from .threads import checkpoint

Kind = Literal["definite", "symmetric", "indefinite", "unsymmetric"]  # as far as it is known

SOLVED = 0.02  # the relative residual above which a caller's function has not solved the system
_EXACT = 1e-10  # and below which it is taken for exact
_ITERATIONS = 5000
_RESTART = 60
_COARSEST = 500  # unknowns


def solve_externally(
    method: Method, matrix: Any, rhs: Array, kind: Kind, order: int, rule: StoppingRule
) -> Solution:
    """Solve for each column of `rhs`, as one block. The rule has an accuracy for each column."""
    matrix = matrix.tocsr().copy()
    matrix.sum_duplicates()
    if method.kind == "direct":
        return Solution(_direct(matrix, rhs, kind), Statistics(), np.zeros(1))
    if callable(method.kind):
        return _by_function(method, matrix, rhs)
    if kind == "indefinite":
        raise ValueError(
            f"linear_solver={method.kind!r} needs a definite matrix, but this saddle-point system "
            "is indefinite; take 'amg', 'direct' or a function"
        )

    if isinstance(method.kind, Krylov):
        precondition = _checked(method.kind.preconditioner(matrix.copy()), len(rhs))
    else:
        precondition = _hierarchy(matrix, kind, order)
    x = np.zeros(rhs.shape)
    krylov = Statistics()
    error = np.zeros(1)
    accuracies = np.broadcast_to(rule.accuracy, rhs.shape[1])
    for c in np.flatnonzero(rhs.any(axis=0)):
        own = rule._replace(accuracy=accuracies[c], max_iter=_ITERATIONS)
        solution = (_gmres if kind == "unsymmetric" else _cg)(matrix, precondition, rhs[:, c], own)
        if not solution.x.any() or solution.error.max() > 1:
            method.report(f"the Krylov method did not converge with linear_solver={method.kind!r}")
        x[:, c] = solution.x
        krylov = max(krylov, solution.krylov)
        error = np.maximum(error, solution.error)
    return Solution(x, krylov, error)


def is_exact(matrix: Any, rhs: Array, x: Array) -> bool:
    return _relative_residual(matrix.tocsr(), rhs, x) <= _EXACT


def _relative_residual(matrix: Any, rhs: Array, x: Array) -> float:
    if np.abs(rhs).max(initial=0) < 1e-13:  # which is only rounding
        return 0.0
    return float(np.sqrt(np.square(rhs - matrix @ x).sum() / np.square(rhs).sum()))


def _direct(matrix: Any, rhs: Array, kind: Kind) -> Array:
    """Without pivoting it is quicker, but that is safe only for a definite matrix."""
    if kind == "definite":
        return factorise(matrix)(rhs)
    if kind == "symmetric" and (matrix.diagonal() > 0).all():
        x = factorise(matrix)(rhs)
        if is_exact(matrix, rhs, x):
            return x
    x = factorise_any(matrix)(rhs)
    if not _relative_residual(matrix, rhs, x) <= SOLVED:
        raise np.linalg.LinAlgError("the matrix is singular, so the fill is not determined")
    return x


def _by_function(method: Method, matrix: Any, rhs: Array) -> Solution:
    x = np.zeros(rhs.shape)
    for c in np.flatnonzero(rhs.any(axis=0)):
        found = method.kind(matrix.copy(), rhs[:, c].copy(), np.zeros(len(rhs)))
        x[:, c] = _vector("linear_solver", found, len(rhs))
    left = _relative_residual(matrix, rhs, x)
    if left > SOLVED:
        method.report(
            f"linear_solver left {left:.2g} of the residual, and must leave at most {SOLVED}"
        )
    return Solution(x, Statistics(), np.array([left / SOLVED]))


def _vector(name: str, found: Any, size: int) -> Array:
    if not isinstance(found, np.ndarray) or found.shape != (size,):
        got = getattr(found, "shape", type(found).__name__)
        raise ValueError(f"{name} must return an array of shape {(size,)}, not {got}")
    if found.dtype.kind not in "iuf" or not np.isfinite(found).all():
        raise ValueError(f"{name} returned values that are not finite real numbers")
    return found


def _checked(inverse: Any, size: int) -> Callable[[Array], Array]:
    if not callable(inverse):
        raise TypeError(
            "preconditioner must return a function or a LinearOperator, "
            f"not {type(inverse).__name__}"
        )
    return lambda r: _vector("the preconditioner", inverse(r.copy()), size)


def _hierarchy(matrix: Any, kind: Kind, order: int) -> Callable[[Array], Array]:
    """Return a cycle of pyamg. These set-ups draw no random numbers, as its default does."""
    import pyamg

    options = {"max_coarse": _COARSEST, "coarse_solver": "splu"}
    if order <= 2:
        levels = pyamg.ruge_stuben_solver(matrix.copy(), **options)
    else:
        levels = pyamg.smoothed_aggregation_solver(
            matrix.copy(),
            symmetry="nonsymmetric" if kind == "unsymmetric" else "symmetric",
            smooth=("jacobi", {"weighting": "local"}),
            **options,
        )
    cycle = levels.aspreconditioner()

    def precondition(r: Array) -> Array:
        z = cycle(r)
        if not np.isfinite(z).all():
            raise ValueError("pyamg's cycle diverges on this matrix; take linear_solver='direct'")
        return z

    return precondition


def _cg(matrix: Any, inverse: Callable[[Array], Array], b: Array, rule: StoppingRule) -> Solution:
    def multiply(v: Array, out: Array, _: Array) -> None:
        out[:] = matrix @ v

    def precondition(r: Array, z: Array, _: Array) -> None:
        z[:] = inverse(r)

    return cg(multiply, precondition, b.copy(), Blocks.every([0, len(b)]), rule)


def _gmres(
    matrix: Any, inverse: Callable[[Array], Array], b: Array, rule: StoppingRule
) -> Solution:
    """Preconditioned on the right, so that the residual that it lowers is the true one."""
    from scipy.sparse.linalg import LinearOperator, gmres

    size = float(np.linalg.norm(b))
    curve = [size]

    def note(relative: float) -> None:
        checkpoint()
        curve.append(float(relative) * size)

    reduction = max(float(np.min(rule.reduction)), 10 * _EXACT)
    operator = LinearOperator(matrix.shape, lambda v: matrix @ inverse(v.ravel()), dtype=float)
    limits = {"rtol": reduction, "restart": _RESTART, "maxiter": rule.max_iter // _RESTART // 4}
    x = inverse(gmres(operator, b, callback=note, callback_type="pr_norm", **limits)[0])
    krylov = Statistics(len(curve) - 1, tuple(curve) if rule.traced else ())
    return Solution(x, krylov, np.array([_relative_residual(matrix, b, x) / (10 * reduction)]))
