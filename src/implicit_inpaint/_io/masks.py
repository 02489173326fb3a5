"""Finding the painted region of a picture."""

from functools import reduce

import numpy as np

from .._linalg.types import Array
from .picture import Picture

_NOISE = 0.1  # of the range: the most that compression makes of a blank picture


def painted(picture: Picture) -> Array:
    """Return the strokes on a transparent layer, the colour on white, or else the bright part."""
    if picture.pixels.dtype.kind == "f" and np.isnan(picture.pixels).any():
        raise ValueError("it holds NaN")
    colours = np.moveaxis(picture.colours, -1, 0)
    brightness = reduce(np.maximum, colours)
    if picture.translucent:
        opacity = picture.pixels[..., -1]
        visible = opacity > opacity.max() / 2
        if opacity.min() <= opacity.max() / 2:
            # A black and white mask may have a transparent margin; a layer of strokes is sparse.
            two_tone = visible.mean() > 0.5 and np.ptp(brightness[visible]) > picture.white / 2
            return visible & _upper_level(brightness, picture) if two_tone else visible
    if len(colours) == 3 and brightness.dtype != bool:
        chroma = brightness - reduce(np.minimum, colours)
        if chroma.max() > picture.white / 4:
            coloured = chroma > chroma.max() / 2
            if not coloured.all() and np.median(brightness[~coloured]) > picture.white / 2:
                return coloured
    return _upper_level(brightness, picture)


def _upper_level(values: Array, picture: Picture) -> Array:
    """Threshold halfway between the extremes, unless there is plainly more than one choice."""
    low, high = float(values.min()), float(values.max())
    if high - low <= _NOISE * picture.white * picture.lossy:
        return np.full(values.shape, high > _NOISE * picture.white * picture.lossy)
    upper = values > (low + high) / 2
    middle = values[(values > low + 0.2 * (high - low)) & (values < low + 0.8 * (high - low))]
    if len(middle):
        levels, counts = np.unique(middle, return_counts=True)
        if counts.max() > max(0.5 * len(middle), 0.1 * upper.sum(), 16) and not _only_edges(
            values == levels[counts.argmax()]
        ):
            raise ValueError(
                f"it has a third level, {levels[counts.argmax()]:g}; choose one with --mask-color"
            )
        if len(middle) > 0.4 * values.size:
            raise ValueError(
                "it looks like a picture, not two levels; give the image first, then the mask"
            )
    return upper


def _only_edges(region: Array) -> bool:
    """Whether a region is at most two pixels thick, as the anti-aliasing of an edge is."""
    for axis in range(region.ndim):
        region = np.moveaxis(region, axis, 0)
        region = np.moveaxis(region[2:] & region[1:-1] & region[:-2], 0, axis)
    return not region.any()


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
