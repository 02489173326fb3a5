"""Filling one picture through the library, with its voids and its alpha."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._api import inpaint, solve_in_place
from .._engine.coordinates import Axis, Coordinates
from .._engine.result import Result
from .._engine.section import in_any_channel, is_masked
from .._engine.values import beside
from .._types import Array
from .picture import Picture, equal
from .regions import Holes

_CHOICES = ("max_distance", "max_area", "enclosed")


def restore(
    picture: Picture, holes: Holes, keywords: dict[str, Any], keep_alpha: bool = False
) -> Result:
    """Fill the picture in place, with these `keywords` of `solve`, and say what was filled."""
    mask, exclude, blank = holes
    filled = holes.filled
    call = arguments(picture, holes, keywords)
    image = call["image"]
    result = solve_in_place(**call)

    values = np.asarray(result.image)
    if is_masked(image):
        done = np.ma.getmaskarray(image)
        picture.void = None
        if (left := np.ma.getmaskarray(result.image)).any():
            done = done > left
            picture.void = None if blank is None else blank > done
        filled = in_any_channel(done)
        if picture.nodata is not None:
            step_aside(values, done, picture.nodata)
    if picture.translucent and not keep_alpha:
        opacity = picture.pixels[..., -1]
        _restore_opacity(opacity, filled, exclude, voids=mask is None)
        if count := np.count_nonzero(opacity[filled] == 0):
            picture.notes.append(f"{count:,} filled pixels stay transparent; see --mask-alpha")
    if picture.alpha:
        picture.colours[...] = values
    else:
        picture.pixels = values
    picture.filled = filled
    return result


def arguments(picture: Picture, holes: Holes, keywords: dict[str, Any]) -> dict[str, Any]:
    """Return all arguments of `solve`.

    Colours under full transparency are not used. Bands whose voids differ are filled one by one.
    """
    mask, exclude, blank = holes
    image = picture.colours
    if blank is not None or any(keywords.get(name) for name in _CHOICES):
        # The mask of the result then tells what was left.
        hidden = np.broadcast_to(False if blank is None else blank, image.shape)
        image = np.ma.MaskedArray(image, hidden if mask is None else hidden | mask[..., None])
    if picture.translucent:
        clear = (picture.pixels[..., -1] == 0) & ~holes.filled
        exclude = clear if exclude is None else clear | exclude

    apart = (
        picture.raster is not None
        and blank is not None
        and (blank[..., 1:] != blank[..., :1]).any()
    )
    layout: dict[str, Any] = {"axes": (0, 1)} if apart else {"channel_axis": -1}
    if picture.maximum is not None and image.dtype == np.uint8:
        layout["data_range"] = picture.maximum
    arrays = {"image": image, "mask": mask, "exclude": exclude}
    return arrays | layout | on_grid(picture.raster, keywords)


def half_widths(call: dict[str, Any]) -> Any:
    """Return `uncertainty` for these arguments. It is loaded only when it is wanted."""
    from .._validate import uncertainty

    return uncertainty(**call)


def choices(results: Iterable[Result]) -> list[str]:
    """Return notes on what "auto" chose."""
    return [
        f"auto chose {result.model}"
        + (f", with spacing {result.spacing}" if result.spacing else "")
        for result in results
    ]


def on_grid(raster: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    """Add a raster's own spacing, unless the caller gave one. One in degrees lies on a sphere."""
    if raster is None or keywords.get("spacing") is not None:
        return keywords
    width, shear, west, tilt, height, north = raster.transform[:6]
    if not (raster.crs and raster.crs.is_geographic) or shear or tilt:
        return keywords | {"spacing": raster.spacing}
    rows, columns = raster.shape[:2]
    latitudes = Axis("latitude", rows, north + height * (np.arange(rows) + 0.5))
    longitudes = Axis("longitude", columns, west + width * (np.arange(columns) + 0.5))
    found = Coordinates([latitudes, longitudes]).spacing((0, 1))
    return keywords | {"spacing": found._replace(plain=raster.spacing)}


def step_aside(values: Array, filled: Array, nodata: float) -> None:
    """Move the filled cells that came out as `nodata`."""
    fills = values[filled]
    taken = equal(fills, nodata)
    if taken.any() and values.dtype != bool:
        fills[taken] = beside(fills[taken], np.array(True))
        values[filled] = fills


def _restore_opacity(opacity: Array, filled: Array, exclude: Array | None, voids: bool) -> None:
    """Fill alpha in the holes that were erased. Elsewhere it is part of the picture.

    A hole counts as erased if it is wholly clear, if it is much clearer anywhere than all of its
    rim, or if it has an opaque rim and is not opaque itself. Filled `voids` become opaque.
    """
    if voids:
        opacity[filled & (opacity == 0)] = opacity.max()
        return
    from scipy import ndimage

    hole, count = ndimage.label(filled)
    rim = ndimage.grey_dilation(hole, 3) * ~(filled if exclude is None else filled | exclude)
    least = np.full(count + 1, np.inf)
    most = np.zeros(count + 1)
    around = np.full(count + 1, np.inf)
    np.minimum.at(least, hole[filled], opacity[filled])
    np.maximum.at(most, hole[filled], opacity[filled])
    np.minimum.at(around, rim[rim > 0], opacity[rim > 0])

    erased = (most == 0) | (least < np.where(around == opacity.max(), around, around / 2))
    chosen = filled & erased[hole]
    if chosen.any() and not chosen.all():
        axes = range(filled.ndim)
        opacity[...] = inpaint(opacity, chosen, "harmonic", exclude=exclude, axes=axes)
