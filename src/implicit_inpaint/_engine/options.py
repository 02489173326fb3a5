"""Checking the arguments that do not depend on the image's values."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from .._catalog import model_class
from .._grid.gaps import EVERY_GAP, Choice
from .._linalg.methods import NAMES, Krylov
from .._models.base import Model
from .._problems.equations import Quasilinear
from .._problems.problem import Problem
from .._schemes import catalog

USUAL_PROBLEM = Quasilinear
NOT_OPENCV = (
    "the arguments are not those of cv2.inpaint: there is no radius and no flag. Write "
    "inpaint(image, mask), or name a method, as in inpaint(image, mask, 'biharmonic')"
)


def as_model(method: str | Model) -> Model:
    if isinstance(method, str):
        return model_class(method)()
    if isinstance(method, Real):
        raise TypeError(NOT_OPENCV)
    if not isinstance(method, Model):
        raise TypeError(f"method must be a name or a model such as TV(), not {method!r}")
    return method


def as_scheme(scheme: Any, kind: type[Problem] | None, model: str) -> catalog.Scheme:
    """Return a scheme that accepts this kind of problem, if the model says which it poses."""
    if not isinstance(scheme, str | catalog.Scheme):
        raise TypeError(f"scheme must be a name, or a scheme such as Explicit(), not {scheme!r}")
    catalog.check(scheme if isinstance(scheme, str) else scheme._name, kind, model)
    return catalog.SCHEMES[scheme] if isinstance(scheme, str) else scheme


def check_linear_solver(
    solver: Any, scheme: catalog.Scheme, kind: type[Problem] | None, model: str
) -> None:
    if isinstance(solver, str) and solver == "auto":
        return
    named = isinstance(solver, str) and solver in NAMES
    if not (named or callable(solver) or isinstance(solver, Krylov)):
        raise ValueError(
            f"linear_solver must be a function, a Krylov or one of {NAMES}, not {solver!r}"
        )
    if scheme._explicit:
        raise ValueError(f"scheme={scheme._name!r} has no use for linear_solver={solver!r}")
    if kind is not None and kind._linear_solvers is not None and solver not in kind._linear_solvers:
        raise ValueError(
            f"{model} assembles no matrix, so linear_solver must be one of "
            f"{kind._linear_solvers}, not {solver!r}"
        )


def as_choice(max_distance: Any, max_area: Any, enclosed: Any) -> Choice:
    if max_distance is None and max_area is None and enclosed is False:
        return EVERY_GAP
    if not isinstance(enclosed, bool | np.bool_):
        raise TypeError(f"enclosed must be True or False, not {enclosed!r}")
    distance = None if max_distance == np.inf else positive("max_distance", max_distance)
    return Choice(distance, count("max_area", max_area), bool(enclosed))


def as_axes(name: str, axes: Any, ndim: int) -> tuple[int, ...]:
    """Return one axis or several as distinct non-negative numbers."""
    listed = list(axes) if isinstance(axes, list) or np.ndim(axes) else [axes]
    if any(isinstance(a, bool) or not isinstance(a, Integral) for a in listed):
        raise TypeError(f"{name} must give axis numbers, not {axes!r}")
    if any(not -ndim <= a < ndim for a in listed) or len({a % ndim for a in listed}) < len(listed):
        raise ValueError(f"{name}={axes!r} must name distinct axes among {ndim}")
    return tuple(int(a) % ndim for a in listed)


def as_axis(name: str, axis: Any, ndim: int) -> int:
    """The same for exactly one axis."""
    sound = type(axis) is int and -ndim <= axis < ndim
    return axis % ndim if sound else as_axes(name, [axis], ndim)[0]


def positive(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return float(value)


def count(name: str, value: Any) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value!r}")
    return int(value)
