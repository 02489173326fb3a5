"""Filling one picture through the library, with its alpha, a progress bar and any warnings."""

import sys
import time
from contextlib import redirect_stderr
from dataclasses import replace
from io import StringIO
from typing import Any, NamedTuple

import numpy as np

from .._api import inpaint, solve
from .._core.result import Result
from .._core.values import beside
from .._io.picture import Picture, equal
from .._linalg import cache
from .._linalg.types import Array
from .console import say
from .progress import reporting
from .regions import Holes

CHOICES = ("max_distance", "max_area", "enclosed")


class Restored(NamedTuple):
    result: Result
    seconds: float
    filled: int  # pixels


def restore(
    picture: Picture, holes: Holes, keywords: dict[str, Any], name: str, quiet: bool
) -> Restored:
    """Fill the picture with these `keywords` of `solve`, and update its voids.

    Colours under full transparency are not used. Bands whose voids differ are filled one by one.
    """
    mask, exclude, blank = holes
    image, filled, began = picture.colours, holes.filled, time.perf_counter()
    choosing = any(keywords.get(flag) for flag in CHOICES)
    if choosing or blank is not None:  # the mask of the result then tells what was left
        hidden = np.broadcast_to(False if blank is None else blank, image.shape)
        image = np.ma.MaskedArray(image, hidden if mask is None else hidden | mask[..., None])
    apart = picture.raster is not None and blank is not None and (blank != blank[..., :1]).any()
    layout: dict[str, Any] = {"axes": (0, 1)} if apart else {"channel_axis": -1}
    unused = exclude
    if picture.translucent:
        clear = (picture.pixels[..., -1] == 0) & ~filled
        unused = clear if exclude is None else clear | exclude
    with reporting(name, quiet):
        result = solve(image, mask, exclude=unused, **layout, **on_grid(picture.raster, keywords))
        values = np.asarray(result.image)
        if np.ma.isMaskedArray(image):
            done = image.mask & ~result.image.mask
            filled, picture.void = done.any(axis=-1), None if blank is None else blank & ~done
            if picture.nodata is not None:
                step_aside(values, done, picture.nodata)
        if picture.translucent:
            _restore_opacity(opacity := picture.pixels[..., -1], filled, exclude, mask is None)
            if count := np.count_nonzero(opacity[filled] == 0):
                say(f"{name}: note: {count:,} filled pixels stay transparent; see --mask-alpha")
    if picture.alpha:
        picture.colours[...] = values
    else:
        picture.pixels = values
    return Restored(result, time.perf_counter() - began, int(np.count_nonzero(filled)))


def on_grid(raster: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    """Add a raster's own spacing, unless the caller gave one."""
    if raster is None or keywords.get("spacing") is not None:
        return keywords
    return keywords | {"spacing": raster.spacing}


def step_aside(values: Array, filled: Array, nodata: float) -> None:
    """Move the filled cells that came out as `nodata`."""
    if (taken := filled & equal(values, nodata)).any() and values.dtype != bool:
        values[taken] = beside(values[taken], np.array(True))


def _restore_opacity(opacity: Array, filled: Array, exclude: Array | None, voids: bool) -> None:
    """Fill alpha in the holes that were erased. Elsewhere it is part of the picture.

    A hole counts as erased if it is wholly clear, if it is much clearer anywhere than all of its
    rim, or if it has an opaque rim and is not opaque itself. Filled `voids` become opaque.
    """
    if voids:
        opacity[filled & (opacity == 0)] = opacity.max()
        return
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


def _copy(picture: Picture) -> Picture:
    return replace(picture, pixels=picture.pixels.copy())


def restore_warm(
    picture: Picture, holes: Holes, keywords: dict[str, Any], name: str, quiet: bool
) -> tuple[Picture, Result, float]:
    """Fill a copy, for timing: if that loaded or compiled any code, it is done again."""
    loaded, copy = (len(sys.modules), len(cache.asked)), _copy(picture)
    result, seconds, _ = restore(copy, holes, keywords, name, quiet)
    if loaded != (len(sys.modules), len(cache.asked)):
        with redirect_stderr(StringIO()):  # it has all been said
            seconds = restore(_copy(picture), holes, keywords, name, quiet=True).seconds
    return copy, result, seconds
