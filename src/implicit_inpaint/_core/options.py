"""Checking the arguments that do not depend on the image's values."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._catalog import model_class
from .._grid.gaps import Choice
from .._grid.runs import Grid
from .._linalg.methods import NAMES, Method
from .._models.base import Model
from .._schemes.named import Scheme
from .._schemes.task import Settings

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


def as_settings(scheme: str | Scheme, linear_solver: Any, tol: float | None) -> Settings:
    if not callable(linear_solver) and (
        not isinstance(linear_solver, str) or linear_solver not in NAMES
    ):
        raise ValueError(
            f"linear_solver must be a function or one of {NAMES}, not {linear_solver!r}"
        )
    if not isinstance(scheme, str | Scheme):
        raise TypeError(f"scheme must be a name, or a scheme such as Explicit(), not {scheme!r}")
    name, parameters = (scheme, {}) if isinstance(scheme, str) else (scheme._name, vars(scheme))
    settings = Settings(name, Method(linear_solver), positive("tol", tol), **parameters)
    if settings.explicit and linear_solver != "auto":
        raise ValueError(f"scheme={scheme!r} has no use for linear_solver={linear_solver!r}")
    return settings


def as_choice(max_distance: Any, max_area: Any, enclosed: Any) -> Choice:
    if not isinstance(enclosed, bool | np.bool_):
        raise TypeError(f"enclosed must be True or False, not {enclosed!r}")
    distance = None if max_distance == np.inf else positive("max_distance", max_distance)
    return Choice(distance, count("max_area", max_area), bool(enclosed))


def step_limit(max_iter: int | None, model: Model, settings: Settings) -> int:
    default = model._max_explicit if settings.explicit else model._max_iter
    return count("max_iter", max_iter) or default


def as_grid(shape: tuple[int, ...], spacing: Any, periodic: int | Sequence[int]) -> Grid:
    if spacing is None and isinstance(periodic, tuple) and not periodic:
        return Grid(shape, (1.0,) * len(shape), (False,) * len(shape))
    steps = np.asarray(1.0 if spacing is None else spacing, float)
    if steps.shape not in ((), (len(shape),)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"spacing must be {len(shape)} positive numbers, not {spacing!r}")
    steps = np.broadcast_to(steps, len(shape)) / steps.min()
    wrapped = as_axes("periodic", periodic, len(shape))
    return Grid(shape, tuple(map(float, steps)), tuple(a in wrapped for a in range(len(shape))))


def as_axes(name: str, axes: Any, ndim: int) -> tuple[int, ...]:
    """Return one axis or several as distinct non-negative numbers."""
    listed = list(axes) if isinstance(axes, list) or np.ndim(axes) else [axes]
    if any(isinstance(a, bool) or not isinstance(a, Integral) for a in listed):
        raise TypeError(f"{name} must give axis numbers, not {axes!r}")
    if any(not -ndim <= a < ndim for a in listed) or len({a % ndim for a in listed}) < len(listed):
        raise ValueError(f"{name}={axes!r} must name distinct axes among {ndim}")
    return tuple(int(a) % ndim for a in listed)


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
