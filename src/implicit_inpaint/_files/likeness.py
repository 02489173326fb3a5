"""Whether a file looks like a mask. That matters only if it may have been meant as an image."""

from functools import reduce
from pathlib import Path

import numpy as np

from .._types import Array
from . import formats
from .picture import Picture

_SIDE = 1024  # cells along each axis that are looked at


def looks_like_a_mask(path: Path, max_pixels: int) -> bool:
    """Whether the file has two tones, or flat regions with smooth edges, or holds probabilities."""
    picture = _middle(path, max_pixels)
    values = picture.colours
    if picture.void is not None and not picture.void.all():
        values = np.where(picture.void, values[~picture.void].min(), values)
    values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    low = values.min()
    span = values.max() - low
    if span <= (0.1 * picture.white if picture.lossy else 0):
        return True
    if picture.raster is not None or "npy" in picture.private:
        probabilities = values.shape[-1] == 1 and low >= 0 and low + span <= 1
        if probabilities or np.mean(values == 0) > 0.5:
            return True
    planes = np.moveaxis((values - low) / span, -1, 0)
    return all(_has_two_tones(plane) or _is_drawn(plane, picture.lossy) for plane in planes)


def _middle(path: Path, max_pixels: int) -> Picture:
    """Return the first frame; of a large one, the middle."""
    raster = formats.raster(path, max_pixels)
    if raster is not None:
        with formats.reading(path):
            return raster.picture(tuple(map(_window, raster.shape[:2])))
    picture = formats.read(path, max_pixels)[0]
    window = tuple(slice(*_window(length)) for length in picture.pixels.shape[:-1])
    picture.pixels = picture.pixels[window]
    picture.void = None
    return picture


def _window(length: int) -> tuple[int, int]:
    start = max(length - _SIDE, 0) // 2
    return start, min(start + _SIDE, length)


def _has_two_tones(plane: Array) -> bool:
    """Whether the middle tones are much rarer than both the dark and the bright ones."""
    dark = np.count_nonzero(plane < 0.3)
    bright = np.count_nonzero(plane > 0.7)
    return bool(plane.size - dark - bright <= min(dark, bright) / 5)


def _is_drawn(plane: Array, lossy: bool) -> bool:
    """Whether a third is flat, and the rest has no texture, which goes up, down and up again."""
    same = [plane == np.roll(plane, 1, axis) for axis in range(plane.ndim)]
    flat = reduce(np.logical_and, same) | (abs(plane - 0.5) > 0.48)
    step = np.diff(plane)
    direction = np.sign(step) * (abs(step) > (0.04 if lossy else 0.003))
    turns = direction[..., 1:] * direction[..., :-1] < 0
    zigzags = np.count_nonzero(turns[..., 1:] & turns[..., :-1])
    return bool(flat.mean() > 1 / 3 and zigzags < 0.01 * plane.size)
