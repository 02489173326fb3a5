"""The range of the known values, and the way back from floats to the image's dtype."""

from typing import NamedTuple

import numpy as np

from .._grid.scene import NATIVE_TYPES, as_native
from .._native import kernels
from .._types import Array
from .section import Section

_NO_BOUNDS = np.array([[-np.inf], [np.inf]])
_SLAB = 1 << 18  # pixels that are converted at a time, if the kernels do not read their type


class Levels(NamedTuple):
    """How the values of an image relate to those that a model sees."""

    span: float  # the data range
    bounds: Array  # that the fill is clipped to, with shape (2, channels)
    reserved: tuple[float, ...]

    @classmethod
    def of(
        cls,
        section: Section,
        bounds: Array | None,
        span: float | None,
        clip: bool,
        reserved: tuple[float, ...],
    ) -> "Levels":
        """`bounds` replaces the range of the known values, for a piece of a larger image."""
        bounds = known_range(section.image, section.unused) if bounds is None else bounds
        span = span or default_range(section.image.dtype, bounds)
        if not clip:
            bounds = _NO_BOUNDS.repeat(bounds.shape[1], axis=1)
        return cls(span, np.ascontiguousarray(bounds, float), reserved)

    def stored(self, values: Array, dtype: np.dtype) -> Array:
        """Clip floats of shape (pixels, channels), and round them to `dtype`."""
        fill = np.empty(values.shape, dtype if dtype in NATIVE_TYPES else float)
        if not kernels.quantise(np.ascontiguousarray(values, float), self.bounds, fill):
            raise FloatingPointError("the fill is not finite; try another scheme or method")
        if fill.dtype != dtype:
            fill = cast(fill, dtype)
        for value in self.reserved:
            if (taken := fill == value).any():
                fill[taken] = beside(fill[taken], values[taken] >= value)
        return fill


def beside(values: Array, upwards: Array) -> Array:
    """Move by the least step, and the other way at an end of the dtype's range."""
    floating = values.dtype.kind == "f"
    ends = np.finfo(values.dtype) if floating else np.iinfo(values.dtype)
    upwards = (upwards | (values == ends.min)) & (values != ends.max)
    if floating:
        return np.nextafter(values, np.where(upwards, ends.max, ends.min).astype(values.dtype))
    return np.where(upwards, values + 1, values - 1)


def known_range(image: Array, unused: Array) -> Array:
    """Return the least and the greatest finite known value, with shape (2, channels).

    `image` has channels last. A channel without such a value gets (∞, −∞).
    """
    values = image.reshape(-1, image.shape[-1])
    flags = unused.reshape(-1).view(np.uint8)
    if values.dtype in NATIVE_TYPES:
        return _extremes(values, flags)
    slabs = [slice(start, start + _SLAB) for start in range(0, len(flags), _SLAB)]
    found = np.array([_extremes(values[slab], flags[slab]) for slab in slabs])
    return np.stack([found[:, 0].min(0), found[:, 1].max(0)])


def _extremes(values: Array, unused: Array) -> Array:
    bounds = np.empty((2, values.shape[1]))
    kernels.known_range(as_native(values), unused, bounds)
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
    fill = np.rint(values)
    return np.maximum(np.minimum(fill, top, out=fill), limits.min, out=fill).astype(dtype)
