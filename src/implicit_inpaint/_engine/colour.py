"""Telling a colour axis from a spatial one, and a mask from a picture of a mask."""

from typing import Any

import numpy as np

from .._notice import warn
from .foreign import is_lazy
from .geometry import Found
from .options import as_axis
from .section import Inputs, check_image

_COLOURS = (3, 4)
_COMPONENTS = (2, 3, 4)  # of a colour or a vector
_SIDE = 8  # pixels; anything smaller is no photograph
_SAMPLE = 256  # rows and columns that are looked at


def refuse_swapped(inputs: Inputs) -> None:
    """Raise if a mask that was given by its position looks like the image."""
    mask = inputs.mask
    if mask is not None and not is_lazy(mask) and _is_photograph(mask, inputs.image):
        raise ValueError(
            "the mask looks like a photograph. Were the arguments swapped? The image comes first: "
            "inpaint(image, mask). If it is meant as a mask, name it: inpaint(image, mask=...)"
        )


def recognise(inputs: Inputs, axes: Any, spacing: Any, periodic: Any) -> tuple[Inputs, Any]:
    """Settle `channel_axis`, and give the masks shapes that fit the image; also return `axes`."""
    image, mask, exclude, initial, channel = inputs
    check_image(image)
    if axes is not None:
        return inputs, axes
    if channel is None and not _is_declared_volume(inputs, spacing, periodic):
        channel = _channel_axis(image, mask)
        if channel is not None and mask.shape == image.shape and _differs(mask, channel):
            if not _is_painted(mask):  # each channel has holes of its own
                return inputs, [a for a in range(image.ndim) if a != channel]
            mask = _flattened("mask", np.moveaxis(mask, channel, -1))
    elif channel is not None and image.ndim > 1:
        channel = as_axis("channel_axis", channel, image.ndim)
    space = tuple([n for a, n in enumerate(image.shape) if a != channel])
    if mask is not None and mask.shape not in (image.shape, space):
        mask = _fitted("mask", mask, space)
    if exclude is not None and exclude.shape not in (image.shape, space):
        exclude = _fitted("exclude", exclude, space)
    return Inputs(image, mask, exclude, initial, channel), None


def _is_declared_volume(inputs: Inputs, spacing: Any, periodic: Any) -> bool:
    """Whether a keyword speaks of as many spatial axes as the image has."""
    ndim = inputs.image.ndim
    if inputs.mask is not None and inputs.mask.shape != inputs.image.shape:
        return False
    spacing = spacing.spacing if isinstance(spacing, Found) else spacing
    spaced = isinstance(spacing, list | tuple) or np.ndim(spacing) > 0
    wrapped = list(periodic) if isinstance(periodic, list | tuple | np.ndarray) else [periodic]
    return (spaced and len(spacing) == ndim) or ndim - 1 in wrapped


def _is_painted(mask: Any) -> bool:
    """Whether a mask is a picture of strokes, as a file gives it. Flags are 0 and 1."""
    return mask.dtype.kind == "u" and bool(mask.max() > 1)


def _long(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in shape if n > 1) if 1 in shape or 0 in shape else shape


def _channel_axis(image: Any, mask: Any) -> int | None:
    shape = _long(image.shape)
    if mask is not None and image.ndim > 1 and mask.shape == image.shape[:-1]:
        if len(shape) == 4 and image.shape[-1] in _COLOURS and min(shape[1:3]) >= _SIDE:
            warn(
                f"this array of shape {image.shape} is filled as one volume in colour. If it is a "
                "batch of pictures, pass axes=(1, 2) and channel_axis=-1; to say that it is a "
                "volume, pass channel_axis=-1"
            )
        return image.ndim - 1
    if len(shape) < 2:
        return None
    last = max(a for a, n in enumerate(image.shape) if n > 1)
    if mask is not None and (theirs := _long(mask.shape)) != shape:
        painted = theirs[:-1] == shape[:-1] and {theirs[-1], shape[-1]} <= {2, *_COLOURS}
        return last if theirs == shape[:-1] or painted else None
    if len(shape) == 3 and shape[-1] in _COMPONENTS and min(shape[:2]) >= _SIDE:
        in_colour = mask is not None and shape[-1] in _COLOURS
        if in_colour and (image.dtype == np.uint8 or not _differs(mask.reshape(image.shape), last)):
            return last
        _warn_of_volume(image, mask, last)
    elif len(shape) == 3 and shape[0] in _COMPONENTS and min(shape[1:]) >= _SIDE:
        _warn_of_volume(image, mask, image.shape.index(shape[0]))
    return None


def _warn_of_volume(image: Any, mask: Any, axis: int) -> None:
    shape = image.shape
    if mask is None and image.dtype.kind != "f" and not np.ma.isMaskedArray(image):
        return  # it is about to be refused
    warn(
        f"this array of shape {shape} is filled as a volume. If axis {axis} holds colours or "
        f"components, pass channel_axis={axis}; to say that it is a volume, pass "
        f"axes={tuple(range(len(shape)))}"
    )


def _differs(region: Any, axis: int) -> bool:
    first, *others = np.moveaxis(region, axis, 0)
    return any(bool(((first != 0) != (other != 0)).any()) for other in others)


def _fitted(name: str, region: Any, space: tuple[int, ...]) -> Any:
    """Add or drop axes of length one, and merge the colours of a mask that was read in colour."""
    shape = _long(region.shape)
    if len(shape) > 2 and shape[:-1] == _long(space) and shape[-1] in (2, *_COLOURS):
        region = _flattened(name, region.reshape(shape))
    return region.reshape(space) if _long(region.shape) == _long(space) else region


def _flattened(name: str, picture: Any) -> Any:
    """Return the strokes of a picture with its channels last: what is neither clear nor black."""
    opacity = None
    if picture.shape[-1] % 2 == 0:
        picture, opacity = picture[..., :-1], picture[..., -1]
    brightness = picture[..., 0]
    for k in range(1, picture.shape[-1]):
        brightness = np.maximum(brightness, picture[..., k])
    if opacity is None or bool(opacity.all()) or not bool(opacity.any()):
        return brightness
    visible = opacity != 0
    if not bool((visible & (brightness != 0)).any()):
        return opacity
    if bool((visible & (brightness == 0)).any()):
        warn(f"{name} has both transparent and black pixels, and neither kind counts as marked")
    return brightness * visible


def _is_photograph(mask: Any, image: Any) -> bool:
    """Whether a mask changes from pixel to pixel, and has no black ground or a two-level image."""
    if mask.dtype.kind not in "iuf" or mask.ndim < 2 or mask.size < _SIDE**2:
        return False
    sample = _sample(mask)
    marked = sample != 0
    if marked.mean() < 0.25 or len(np.unique(sample[marked])) <= 16:
        return False
    rows = sample[1:] != sample[:-1]
    if rows.sum() < 0.2 * marked.sum():
        return False
    return marked.mean() > 0.95 or (not is_lazy(image) and len(np.unique(_sample(image))) <= 2)


def _sample(array: Any) -> Any:
    """Take pairs of adjacent rows, from all over the array."""
    array = np.asarray(array).squeeze()
    array = array[(slice(None), *(slice(None, None, n // _SAMPLE + 1) for n in array.shape[1:]))]
    rows = np.arange(len(array))
    return array[rows // 16 % (len(array) // _SAMPLE + 1) == 0]
