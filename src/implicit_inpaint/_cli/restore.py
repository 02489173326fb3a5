"""Filling one picture through the library, with its alpha, a progress bar and any warnings."""

import sys
import time
from contextlib import redirect_stderr
from copy import deepcopy
from io import StringIO
from typing import Any

import numpy as np

from .._api import inpaint, solve
from .._core.result import Result
from .._io.picture import Picture
from .._linalg import cache
from .._linalg.types import Array
from .console import say
from .progress import reporting
from .regions import Holes


def restore(
    picture: Picture, holes: Holes, keywords: dict[str, Any], name: str, quiet: bool
) -> tuple[Result, float]:
    """Fill the picture with these `keywords` of `solve`; return the result and its seconds.

    Colours under full transparency are not used.
    """
    mask, exclude, blank = holes
    image = picture.colours if blank is None else np.ma.MaskedArray(picture.colours, blank)
    began = time.perf_counter()
    with reporting(name, quiet):
        if picture.translucent:
            opacity, filled = picture.pixels[..., -1], holes.filled
            _restore_opacity(opacity, filled, exclude)
            clear = (opacity == 0) & ~filled
            exclude = clear if exclude is None else clear | exclude
            if hidden := np.count_nonzero(opacity[filled] == 0):
                say(f"{name}: note: {hidden:,} filled pixels stay transparent; see --mask-alpha")
        result = solve(image, mask, channel_axis=-1, exclude=exclude, **keywords)
    if picture.alpha:
        picture.colours[...] = np.asarray(result.image)
    else:
        picture.pixels = np.asarray(result.image)
    return result, time.perf_counter() - began


def _restore_opacity(opacity: Array, filled: Array, exclude: Array | None) -> None:
    """Fill alpha in the holes that were erased. Elsewhere it is part of the picture.

    A hole counts as erased if it is wholly clear, if it is much clearer anywhere than all of its
    rim, or if it has an opaque rim and is not opaque itself.
    """
    from scipy import ndimage

    label, count = ndimage.label(filled)
    rim = ndimage.grey_dilation(label, 3) * ~(filled if exclude is None else filled | exclude)
    least, most, around = (np.full(count + 1, start) for start in (np.inf, 0.0, np.inf))
    np.minimum.at(least, label[filled], opacity[filled])
    np.maximum.at(most, label[filled], opacity[filled])
    np.minimum.at(around, rim[rim > 0], opacity[rim > 0])
    erased = (most == 0) | (least < np.where(around == opacity.max(), around, around / 2))
    if (chosen := filled & erased[label]).any() and not chosen.all():
        opacity[...] = inpaint(
            opacity, chosen, "harmonic", exclude=exclude, axes=range(filled.ndim)
        )


def restore_warm(
    picture: Picture, holes: Holes, keywords: dict[str, Any], name: str, quiet: bool
) -> tuple[Picture, Result, float]:
    """Fill a copy, for timing: if that loaded or compiled any code, it is done again."""
    loaded, copy = (len(sys.modules), len(cache.asked)), deepcopy(picture)
    result, seconds = restore(copy, holes, keywords, name, quiet)
    if loaded != (len(sys.modules), len(cache.asked)):
        with redirect_stderr(StringIO()):  # it has all been said
            _, seconds = restore(deepcopy(picture), holes, keywords, name, quiet=True)
    return copy, result, seconds
