"""The range of the known values, and the way back from floats to the image's dtype."""

from typing import NamedTuple

import numpy as np

from .._linalg.jit import kernel
from .._linalg.types import Array
from .problem import Problem

_SLAB = 1 << 17  # values converted at a time


class Levels(NamedTuple):
    """How the values of an image relate to those that a model sees."""

    span: float  # the data range
    bounds: Array | None  # that the fill is clipped to, with shape (2, channels)
    reserved: tuple[float, ...]

    @classmethod
    def of(
        cls,
        problem: Problem,
        bounds: Array | None,
        span: float | None,
        clip: bool,
        reserved: tuple[float, ...],
    ) -> "Levels":
        """`bounds` replaces the range of the known values, for a piece of a larger image."""
        bounds = known_range(problem.image, problem.known) if bounds is None else bounds
        span = span or default_range(problem.image.dtype, bounds)
        return cls(span, bounds if clip else None, reserved)

    def stored(self, values: Array, dtype: np.dtype) -> Array:
        """Clip and round floats of shape (pixels, channels), which are overwritten."""
        for channel, (low, high) in zip(values.T, () if self.bounds is None else self.bounds.T):
            np.clip(channel, low, high, out=channel)
        if not np.isfinite(values).all():
            raise FloatingPointError("the fill is not finite; try another scheme or method")
        fill = cast(values, dtype)
        for value in self.reserved:
            if (taken := fill == value).any():
                fill[taken] = _beside(fill[taken], values[taken] >= value)
        return fill


def _beside(values: Array, upwards: Array) -> Array:
    """Move by the least step, and the other way at an end of the dtype's range."""
    floating = values.dtype.kind == "f"
    ends = np.finfo(values.dtype) if floating else np.iinfo(values.dtype)
    upwards = (upwards | (values == ends.min)) & (values != ends.max)
    if floating:
        return np.nextafter(values, np.where(upwards, ends.max, ends.min).astype(values.dtype))
    return np.where(upwards, values + 1, values - 1)


def known_range(image: Array, known: Array) -> Array:
    """Return the least and the greatest finite known value, with shape (2, channels).

    `image` has channels last. A channel without such a value gets (∞, −∞).
    """
    values, flags = image.reshape(-1, image.shape[-1]), known.reshape(-1)
    bounds = np.array([[np.inf], [-np.inf]]).repeat(values.shape[1], axis=1)
    step = max(_SLAB // values.shape[1], 1)
    widest = np.iinfo(image.dtype) if image.dtype.kind in "iu" else None
    for start in range(0, len(flags), step):
        if widest and bounds[0].max() == widest.min and bounds[1].min() == widest.max:
            break
        part = slice(start, start + step)
        _widen(bounds, values[part].astype(float, order="C"), flags[part].copy())
    return bounds


def default_range(dtype: np.dtype, bounds: Array) -> float:
    """Return 255 for uint8, and otherwise the span of the known values, or 1 if they have none."""
    span = 255.0 if dtype == np.uint8 else float(bounds[1].max() - bounds[0].min())
    return span if 0 < span < np.inf else 1.0


def cast(values: Array, dtype: np.dtype) -> Array:
    """Convert floats to the nearest values of `dtype`, without wrapping or overflow."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        largest = min(np.finfo(dtype).max, np.finfo(float).max)
        return np.clip(values, -largest, largest).astype(dtype)
    limits = np.iinfo(dtype)
    top = float(limits.max) if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    return np.clip(np.rint(values), limits.min, top).astype(dtype)


@kernel
def _widen(bounds: Array, values: Array, known: Array) -> None:
    for c in range(values.shape[1]):
        low, high = bounds[0, c], bounds[1, c]
        for i in range(len(values)):
            value = values[i, c]
            if (value < low or value > high) and known[i] and np.isfinite(value):
                low, high = min(low, value), max(high, value)
        bounds[0, c], bounds[1, c] = low, high
