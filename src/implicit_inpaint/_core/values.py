"""The range of the known values, and the way back from floats to the image's dtype."""

from typing import NamedTuple

import numpy as np

from .._linalg.jit import kernel
from .._linalg.threads import by_rows
from .._types import Array
from .problem import Problem

_SLAB = 1 << 18  # values that are searched at a time
_NO_BOUNDS = np.array([[-np.inf], [np.inf]])
_FOLD = 128  # pixels that are laid side by side, since numpy is slow along short rows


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

    def scale(self, values: Array, shift: Array) -> None:
        """Turn floats of shape (pixels, channels) into (values − shift)/span."""
        by_rows(
            len(values), _rescale, values, shift, self.span, 1.0, 0 * shift, _open(shift), values
        )

    def stored(self, u: Array, shift: Array, dtype: np.dtype) -> Array:
        """Undo `scale`, clip, and round to `dtype`."""
        values, bounds = np.empty_like(u), _open(shift) if self.bounds is None else self.bounds
        if _rescale(0, len(u), u, 0 * shift, 1.0, self.span, shift, bounds, values):
            raise FloatingPointError("the fill is not finite; try another scheme or method")
        fill = cast(values, dtype)
        for value in self.reserved:
            if (taken := fill == value).any():
                fill[taken] = beside(fill[taken], values[taken] >= value)
        return fill


def _open(shift: Array) -> Array:
    return _NO_BOUNDS.repeat(len(shift), axis=1)


@kernel
def _rescale(
    start: int,
    stop: int,
    values: Array,
    less: Array,
    over: float,
    times: float,
    plus: Array,
    bounds: Array,
    out: Array,
) -> int:
    """Return how many of the results are not finite."""
    faults = 0
    for i in range(np.uint64(start), np.uint64(stop)):
        for c in range(values.shape[1]):
            value = (values[i, c] - less[c]) / over * times + plus[c]
            value = bounds[0, c] if value < bounds[0, c] else value
            out[i, c] = value = bounds[1, c] if value > bounds[1, c] else value
            faults += not abs(value) < np.inf
    return faults


def beside(values: Array, upwards: Array) -> Array:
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
    bounds = -_NO_BOUNDS.repeat(values.shape[1], axis=1)
    step = max(_SLAB // values.shape[1] // _FOLD, 1) * _FOLD
    ends = np.iinfo(image.dtype) if image.dtype.kind in "iu" else None
    for start in range(0, len(flags), step):
        if start and ends and bounds[0].max() == ends.min and bounds[1].min() == ends.max:
            break
        part, valid = values[start : start + step], flags[start : start + step]
        if not valid[first := valid.argmax()]:
            continue
        slab = np.empty((-(-len(part) // _FOLD) * _FOLD, part.shape[1]), part.dtype)
        slab[: len(part)], slab[len(part) :] = part, part[first]
        whole_rows(slab)[(~valid).nonzero()[0]] = whole_rows(slab)[first]
        if slab.dtype.kind == "f":
            slab[np.isinf(slab)] = np.nan
        for bound, pick in (bounds[0], np.fmin), (bounds[1], np.fmax):
            folded = pick.reduce(slab.reshape(-1, _FOLD * part.shape[1]))
            pick(bound, pick.reduce(folded.reshape(_FOLD, -1)), out=bound)
    return bounds


def whole_rows(values: Array) -> Array:
    """View a contiguous 2-D array with each row as one item, which numpy indexes much sooner."""
    return values.view(f"V{values.shape[1] * values.itemsize}")[:, 0]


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
