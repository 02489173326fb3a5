"""Complex numbers and angles, which are filled as two real channels.

An angle's channels are its cosine and its sine. Everything here works on Dask arrays too.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .foreign import is_lazy
from .job import Job
from .layout import Layout
from .result import Result
from .section import Inputs
from .values import cast

Filler = Callable[[Inputs, Job, Any], Result]

_SEAM = 1e-5  # of a turn: an angle so near the end of its interval is put at the beginning


def fill_as_pairs(fill: Filler, inputs: Inputs, job: Job, axes: Any) -> Result:
    """`channel_axis` and `axes` must be settled already."""
    modulo = job.modulo
    if modulo is not None and inputs.image.dtype.kind not in "iuf":
        raise TypeError(f"modulo needs real angles, not {inputs.image.dtype}")
    layout = Layout.of(inputs, axes)
    image, mask, exclude, initial = layout.with_channels(inputs)
    if mask is None and image.dtype.kind in "iu" and not _is_masked(image):
        raise ValueError(f"a mask is needed: an image of {image.dtype} has no NaNs to mark holes")

    split = partial(_by_chunks, partial(_split, modulo), widen=True)
    pairs = split(image)
    regions = [_doubled(region) for region in (mask, exclude)]
    start = 0.0 if modulo is None else _interval(image, [mask, exclude], modulo)

    def joined(filled: Any) -> Any:
        whole = _by_chunks(partial(_join, modulo), image, pairs, filled, start)
        return layout.restore(whole if layout.channel else whole[..., 0])

    own, space = layout.for_arranged(job._replace(modulo=None), axes)
    if modulo is not None and job.data_range is not None:
        own = own._replace(data_range=job.data_range * 2 * np.pi / modulo)
    if (callback := job.callback) is not None:
        own = own._replace(callback=lambda record, current: callback(record, joined(current)))
    first = None if initial is None else split(initial)
    result = fill(Inputs(pairs, regions[0], regions[1], first, -1), own, space)
    return replace(result, image=joined(result.image))


def _is_masked(image: Any) -> bool:
    return is_lazy(image) or np.ma.isMaskedArray(image)  # a chunk's kind is not known in advance


def _doubled(region: Any) -> Any:
    if region is None or region.shape[-1] == 1:
        return None if region is None else region[..., 0]
    return np.concatenate([region, region], axis=-1)


def _by_chunks(function: Callable[..., Array], image: Any, *more: Any, widen: bool = False) -> Any:
    if not is_lazy(image):
        return function(image, *more)
    image = image.rechunk({-1: -1})
    more = tuple(a.rechunk((*image.chunks[:-1], -1)) if np.ndim(a) else a for a in more)
    chunks = (*image.chunks[:-1], ((1 + widen) * image.shape[-1],))
    meta = np.empty((0,) * image.ndim, float if widen else image.dtype)
    return image.map_blocks(function, *more, chunks=chunks, meta=meta)


def _split(modulo: float | None, image: Array) -> Array:
    numbers = np.ma.getdata(image)
    with np.errstate(invalid="ignore"):
        if modulo is not None:
            numbers = np.exp(2j * np.pi / modulo * numbers.astype(float))
        numbers = np.where(np.isnan(numbers), complex(np.nan, np.nan), numbers)
    pairs = np.concatenate([numbers.real, numbers.imag], axis=-1, dtype=float)
    if np.ma.isMaskedArray(image):
        return np.ma.MaskedArray(pairs, np.tile(np.ma.getmaskarray(image), 2))
    return pairs


def _join(modulo: float | None, image: Array, pairs: Array, filled: Array, start: float) -> Array:
    """Values that the fill left alone keep their very bits."""
    before, after = (_as_complex(np.ma.getdata(array)) for array in (pairs, filled))
    changed = (before != after) & ~np.isnan(after)
    values = after[changed]
    if modulo is not None:
        turns = (np.angle(values) / (2 * np.pi) - start / modulo) % 1
        values = cast(start + modulo * np.where(turns > 1 - _SEAM, 0, turns), image.dtype)
        values = np.where(values < start + modulo, values, start)
    whole = np.array(np.ma.getdata(image))
    whole[changed] = values
    if np.ma.isMaskedArray(filled):
        return np.ma.MaskedArray(whole, np.ma.getmaskarray(filled)[..., : image.shape[-1]])
    return whole


def _as_complex(pairs: Array) -> Array:
    numbers = np.empty((*pairs.shape[:-1], pairs.shape[-1] // 2), complex)
    numbers.real, numbers.imag = np.split(pairs, 2, axis=-1)
    return numbers


def _interval(image: Any, regions: list[Any], modulo: float) -> Any:
    """Return where the known angles' interval starts: if it can, at a whole or half turn."""
    angles = _by_chunks(_finite, image.astype(float))
    for region in regions:
        if region is not None:
            angles = np.where(region != 0, np.inf, angles)
    least = angles.min()
    most = np.where(angles < np.inf, angles, -np.inf).max()
    half = modulo / 2 * (1 + 1e-6)
    centred = (least < 0) & (least >= -half) & (most <= half)
    whole_turns = modulo * np.floor(np.where(least < np.inf, least, 0) / modulo)
    return np.where(
        centred, -modulo / 2, np.where(most <= whole_turns + modulo, whole_turns, least)
    )


def _finite(angles: Array) -> Array:
    values = np.ma.filled(angles, np.inf)
    return np.where(np.isfinite(values), values, np.inf)
