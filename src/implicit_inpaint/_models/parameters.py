"""Checks on the parameters of our own models."""

from numbers import Real
from typing import Any

import numpy as np

from .._types import Array


def keep(model: Any, name: str, values: Array) -> Array:
    """Store our own copy of a parameter that is given per pixel."""
    values.flags.writeable = False
    object.__setattr__(model, name, values)
    return values


def require_flag(model: Any, name: str) -> None:
    if not isinstance(getattr(model, name), bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {getattr(model, name)!r}")


def require(
    model: Any,
    name: str,
    low: float,
    high: float = np.inf,
    *,
    above: bool = False,
    whole: bool = False,
    per_pixel: bool = False,
) -> None:
    """Check that a parameter is finite and in [low, high], or (low, high] if `above`."""
    value = getattr(model, name)
    if per_pixel and np.ndim(value):
        value = keep(model, name, np.array(value, float, order="C"))
    elif not isinstance(value, int | np.integer if whole else Real):
        raise TypeError(f"{name} must be a {'whole number' if whole else 'number'}, not {value!r}")
    values = np.asarray(value, float)
    fits = np.isfinite(values) & (values > low if above else values >= low) & (values <= high)
    if not fits.all():
        lower = f"above {low:g}" if above else f"at least {low:g}"
        allowed = f"in [{low:g}, {high:g}]" if high < np.inf else f"finite and {lower}"
        raise ValueError(f"{name} must be {allowed}, not {values[~fits].flat[0]:g}")


def require_shape(model: Any, name: str, shape: tuple[int, ...]) -> None:
    """Check a parameter that may be given per pixel."""
    values = getattr(model, name)
    if isinstance(values, np.ndarray) and values.shape != shape:
        raise ValueError(f"{name} has shape {values.shape}, but {shape} is needed")
