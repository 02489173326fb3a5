"""Finding the painted region of a picture."""

from functools import reduce

import numpy as np

from .._linalg.types import Array
from .picture import Picture

_NOISE = 0.1  # of the range: the most that compression makes of a blank picture
_FEW = 8  # levels, which then cannot include noise or soft edges


def painted(picture: Picture, invert: bool = False) -> Array:
    """Return the strokes on a transparent layer, the colour on white, or else the bright part.

    If `invert`, return the other part, or the dark strokes.
    """
    if picture.pixels.dtype.kind == "f" and np.isnan(picture.pixels).any():
        raise ValueError("it holds NaN")
    if picture.pixels.dtype == bool and picture.pixels.shape[-1] == 1:
        return picture.plain ^ invert
    colours = np.moveaxis(picture.colours, -1, 0)
    brightness = reduce(np.maximum, colours)
    opacity = picture.pixels[..., -1]
    if picture.alpha and opacity.min() <= opacity.max() / 2 and opacity.any():
        # A black and white mask may have a transparent margin; a layer of strokes is sparse.
        visible = _strokes(opacity, picture)
        if visible.mean() <= 0.5 or np.ptp(brightness[visible]) <= picture.white / 2:
            return visible ^ invert
        brightness = brightness * visible
    if not looks_drawn(picture):
        raise ValueError(
            "it looks like a picture, not a mask; give the image first, then the mask, or name "
            "the mask with --mask"
        )
    if len(colours) == 3:
        darkest = reduce(np.minimum, colours)
        chroma = brightness - darkest
        if chroma.max() > picture.white / 4:
            plain = chroma <= chroma.max() / 2
            if plain.any() and np.median(brightness[plain]) > picture.white / 2:
                return _strokes(darkest.max() - darkest, picture) ^ invert
    if invert and np.ptp(brightness) > _NOISE * picture.white * picture.lossy:
        return _strokes(brightness.max() - brightness, picture)
    return _strokes(brightness, picture) ^ invert


def looks_drawn(picture: Picture) -> bool:
    """Whether a picture is made of a few flat colours, with at most soft edges and some noise."""
    pixels = picture.colours
    pixels = pixels[tuple(slice(None, None, n // 400 + 1) for n in pixels.shape[:-1])]
    values = pixels.reshape(-1, pixels.shape[-1]).astype(np.float32)
    values = (values - values.min()) / (np.ptp(values) or 1)
    if np.ptp(pixels.astype(float)) <= _NOISE * picture.white * picture.lossy:
        return True
    colours = len(np.unique(values @ np.pi ** np.arange(values.shape[1])))
    changes = np.mean(values[1:] != values[:-1])
    if colours <= 3 or (colours <= 4 * _FEW and changes < 0.15):
        return True
    slack, flat = 0.06 if picture.lossy else 0.02, np.zeros(len(values), bool)
    cells = np.rint(values / slack) @ 64.0 ** np.arange(values.shape[1])
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    for k in first[np.argsort(-counts)[:3]]:
        flat |= (abs(values - values[k]) <= slack).all(axis=1)
    # A night sky is nearly flat too, but unlike a mask's ground it has grain all over.
    if flat.mean() < 0.4 or (changes > 0.75 and np.mean(values.max(axis=1) > 0.5) < 0.05):
        return False
    # What is left lies between them, on a mask, and so changes steadily, or is all edge.
    field, inner = values.mean(axis=1).reshape(pixels.shape[:-1]), ~flat.reshape(pixels.shape[:-1])
    for axis in range(inner.ndim):
        inner = reduce(np.logical_and, [np.roll(inner, k, axis) for k in range(-2, 3)])
    bend = abs(np.roll(field, 1, -1) + np.roll(field, -1, -1) - 2 * field)[inner]
    return bool(inner.mean() < 0.03 or np.mean(bend > 0.02 + slack * picture.lossy) < 0.1)


def _strokes(values: Array, picture: Picture) -> Array:
    """Return what stands above the least level. Each stroke is cut at half of its own strength."""
    low, high = values.min(), values.max()
    span, blank = float(high) - float(low), _NOISE * picture.white * picture.lossy
    if span <= blank:
        return np.full(values.shape, high > blank)
    marked = values > low
    if values.min(where=marked, initial=high) == high:
        return marked
    from scipy import ndimage

    strength = np.subtract(values, low, dtype=np.float32)
    levels = np.unique(strength[marked])
    if span < _NOISE * picture.white and values.dtype.kind != "f":  # they are labels
        return marked
    exact = len(levels) <= _FEW and not picture.lossy
    marked = strength > (0 if exact else (0.12 if picture.lossy else 0.04) * span)
    label, count = ndimage.label(marked, np.ones((3,) * values.ndim))
    least, most = ndimage.minimum_filter(strength, 3), ndimage.maximum_filter(strength, 3)
    peak, core = np.zeros((2, count + 1), np.float32)
    np.maximum.at(peak, label[marked], strength[marked])
    np.maximum.at(core, label[marked], least[marked])
    real = (peak > 0.35 * span) | (core > 0.5 * peak) | exact  # ringing is faint and thin
    flat = marked & (least == most) & (not picture.lossy)
    for level, inside in zip(*np.unique(strength[flat], return_counts=True)):
        if inside > 0.2 * np.count_nonzero(here := strength == level):  # a stroke in its own right
            np.minimum.at(peak, label[here], level)
    return marked & real[label] & (strength > peak[label] / 2)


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
    slack = (48 * picture.lossy if tolerance is None else tolerance) * picture.white / 255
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
