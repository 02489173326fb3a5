"""The one reader of masks, whether they are pictures, rasters or arrays."""

from functools import reduce

import numpy as np

from .._types import Array
from .picture import Picture

FEW = 8  # levels, which then cannot include a soft edge
_RINGING = 0.1  # of the range: the most that compression makes of a blank picture


def marked(picture: Picture, invert: bool = False) -> Array:
    """Return what stands out from the ground of a mask; if `invert`, the other part.

    That is the strokes on a transparent layer, the colour on white, or else the bright part. A
    raster's voids belong to neither part, unless they are all that stands out.
    """
    if picture.void is None:
        return _painted(picture, invert)
    if picture.raster is None:
        raise ValueError("it holds NaN")
    valid = np.asarray(~picture.void.all(axis=-1))
    values = np.where(picture.void, 0, picture.colours)
    if not values.any():
        return ~valid ^ invert
    found = _painted(Picture(values, lossy=picture.lossy, raster=picture.raster), invert)
    has_own_ground = (valid & ~values.any(axis=-1)).any()
    return found & valid if has_own_ground else found


def _painted(picture: Picture, invert: bool) -> Array:
    if picture.pixels.dtype == bool and picture.pixels.shape[-1] == 1:
        return picture.plain ^ invert
    colours = np.moveaxis(picture.colours, -1, 0)
    if colours.dtype.kind in "if" and (colours == 0).any():
        colours = np.abs(colours)
    brightness = reduce(np.maximum, colours)

    opacity = picture.pixels[..., -1]
    if picture.alpha and opacity.min() <= opacity.max() / 2 and opacity.any():
        # A black and white mask may have a transparent margin; a layer of strokes is sparse.
        visible = _above_ground(opacity, picture)
        if visible.mean() <= 0.5 or np.ptp(brightness[visible]) <= picture.white / 2:
            return visible ^ invert
        brightness = brightness * visible

    if len(colours) == 3 and brightness.dtype != bool:
        darkest = reduce(np.minimum, colours)
        chroma = brightness - darkest
        if chroma.max() > picture.white / 4:
            plain = chroma <= chroma.max() / 2
            if plain.any() and np.median(brightness[plain]) > picture.white / 2:
                return _above_ground(darkest.max() - darkest, picture) ^ invert

    if invert and picture.raster is None and not _is_blank(brightness, picture):
        return _above_ground(brightness.max() - brightness, picture)
    return _above_ground(brightness, picture) ^ invert


def _is_blank(values: Array, picture: Picture) -> bool:
    return float(values.max()) - float(values.min()) <= _slack(picture)


def _slack(picture: Picture) -> float:
    return _RINGING * picture.white if picture.lossy else 0.0


def _above_ground(values: Array, picture: Picture) -> Array:
    """Return what stands above the least level.

    Noise is cut halfway, labels all count, and each soft stroke is cut at half of its strength.
    """
    low = values.min()
    high = values.max()
    if _is_blank(values, picture):
        return np.full(values.shape, high > _slack(picture))
    above = values > low
    if values.min(where=above, initial=high) == high:
        return above

    strength = np.subtract(values, low, dtype=np.float32)
    if not picture.lossy:
        if _is_noisy(values, strength):
            return strength > strength.max() / 2
        if _is_labels(values, above, picture):
            return above
    return _strokes(strength, picture.lossy)


def _neighbours(values: Array) -> tuple[Array, Array]:
    """Return both ends of every pair of adjacent cells."""
    lines = [np.moveaxis(values, axis, 0) for axis in range(values.ndim)]
    return (
        np.concatenate([line[:-1].ravel() for line in lines]),
        np.concatenate([line[1:].ravel() for line in lines]),
    )


def _is_noisy(values: Array, strength: Array) -> bool:
    """Whether even the faint part changes from cell to cell, as in a map of probabilities."""
    half = strength.max() / 2
    first, second = _neighbours(strength)
    faint = (first <= half) & (second <= half)
    if np.count_nonzero(faint & (first != second)) <= np.count_nonzero(faint) / 3:
        return False
    between = np.count_nonzero(abs(strength - half) < half / 4)
    return not _is_whole(values) or bool(between <= np.count_nonzero(strength > half) / 4)


def _is_whole(values: Array) -> bool:
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def _is_labels(values: Array, above: Array, picture: Picture) -> bool:
    """Whether the levels number regions, where those of a soft edge would follow one another."""
    if picture.raster is not None and (_is_whole(values) or not 0 <= values.max() <= 1):
        return True
    if not _is_whole(values):
        return False
    if picture.is_photograph and values.max() < _RINGING * picture.white:
        return True  # too dark to be seen as paint
    levels, level = np.unique(values[above], return_inverse=True)
    numbers = np.zeros(values.shape, np.int32)
    numbers[above] = level + 1
    first, second = _neighbours(numbers)
    touching = np.bincount(first[second > 0], minlength=len(levels) + 1)
    same = np.bincount(first[first == second], minlength=len(levels) + 1)
    return bool(np.mean((same >= 0.6 * touching)[1:]) > 0.75)


def _strokes(strength: Array, lossy: bool) -> Array:
    """Cut each stroke at half of its own strength, and leave out the ringing of compression."""
    from scipy import ndimage

    span = strength.max()
    exact = not lossy and len(np.unique(strength)) <= FEW + 1
    faintest = 0.12 if lossy else 0.04
    touched = strength > (0 if exact else faintest * span)
    stroke, count = ndimage.label(touched, np.ones((3,) * strength.ndim))
    least = ndimage.minimum_filter(strength, 3)
    most = ndimage.maximum_filter(strength, 3)

    peak = np.zeros(count + 1, np.float32)
    core = np.zeros(count + 1, np.float32)
    np.maximum.at(peak, stroke[touched], strength[touched])
    np.maximum.at(core, stroke[touched], least[touched])
    real = (peak > 0.35 * span) | (core > 0.5 * peak) | exact  # ringing is faint and thin

    if not lossy:  # a flat level inside a stroke is a stroke in its own right
        flat = touched & (least == most)
        for level, inside in zip(*np.unique(strength[flat], return_counts=True)):
            here = strength == level
            if inside > 0.2 * np.count_nonzero(here):
                np.minimum.at(peak, stroke[here], level)
    return touched & real[stroke] & (strength > peak[stroke] / 2)


def of_colour(picture: Picture, colour: str, tolerance: float | None) -> Array:
    """Return the pixels of one colour: a name, #rrggbb, or numbers in the file's own units.

    Each channel may be off by `tolerance`/255 of the range.
    """
    channels = np.moveaxis(picture.colours, -1, 0)
    values = _parse(colour, picture.white)
    if len(set(values)) == 1:
        values = values[:1] * len(channels)
    if len(values) != len(channels):
        raise ValueError(
            f"the colour {colour!r} has {len(values)} channels, but the file has {len(channels)}"
        )
    if tolerance is None:
        tolerance = 48 if picture.lossy else 0
    slack = tolerance * picture.white / 255
    found = np.ones(channels[0].shape, bool) if not picture.alpha else picture.pixels[..., -1] > 0
    for channel, value in zip(channels, values):
        found &= (channel >= value - slack) & (channel <= value + slack)
    return found


def _parse(colour: str, white: float) -> list[float]:
    from PIL import ImageColor

    try:
        return [float(part) for part in colour.split(",")]
    except ValueError:
        pass
    try:
        return [part * white / 255 for part in ImageColor.getrgb(colour)[:3]]
    except ValueError:
        raise ValueError(f"{colour!r} is not a colour; write red, '#ff0000' or 255,0,0") from None
