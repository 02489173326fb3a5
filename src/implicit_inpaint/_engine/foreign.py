"""Arrays of other libraries, and things that are mistaken for arrays.

No library is imported here: an object can only come from one that is loaded already.
"""

import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .section import Inputs

Wrapper = Callable[[Any], Any]


def is_instance(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_lazy(value: Any) -> bool:
    return is_instance(value, "dask.array", "Array")


def unwrap(inputs: Inputs) -> tuple[Inputs, Wrapper]:
    """Return numpy, masked or Dask arrays, and a function that gives a fill the image's type."""
    if inputs.are_plain:
        return inputs, _same
    image, mask, exclude, initial, channel_axis = inputs
    if image is None:
        raise TypeError(
            "image is None. cv2.imread returns that for a file that it cannot read: check the path"
        )
    if is_instance(image, "PIL.Image", "Image") and channel_axis is None:
        channel_axis = -1 if len(image.getbands()) > 1 or image.mode == "P" else None
    if hasattr(initial, "to") and (unit := getattr(image, "unit", getattr(image, "units", None))):
        initial = initial.to(unit)
    values, wrap = _bare("image", image)
    mask, exclude, initial = (
        None if array is None else _bare(name, array)[0]
        for name, array in (("mask", mask), ("exclude", exclude), ("initial", initial))
    )
    return Inputs(values, mask, exclude, initial, channel_axis), wrap


def _bare(name: str, array: Any) -> tuple[Any, Wrapper]:
    if type(array) is np.ndarray:
        return array, _same
    if isinstance(array, str | bytes | os.PathLike):
        raise TypeError(
            f"{name} must be an array, not a file's name. Read the file first, for instance with "
            "np.asarray(PIL.Image.open(path)), or run the command: implicit-inpaint fill"
        )
    if is_lazy(array):
        if np.isnan(array.shape).any():
            raise ValueError("the chunk sizes are unknown; call compute_chunk_sizes() first")
        return array, _same
    if is_instance(array, "PIL.Image", "Image"):
        return np.asarray(_in_colour(array)), _same
    if is_instance(array, "astropy.utils.masked", "Masked"):
        values, wrap = _bare(name, array.unmasked)
        masked = sys.modules["astropy.utils.masked"].Masked
        return np.ma.MaskedArray(values, array.mask), lambda f: masked(wrap(f.data), mask=f.mask)
    if is_instance(array, "astropy.nddata", "NDData"):
        hidden = False if array.mask is None else array.mask
        values = array.data if array.mask is None else np.ma.MaskedArray(array.data, hidden)
        return values, lambda filled: _like_nddata(array, filled)
    if is_instance(array, "astropy.units", "Quantity"):
        return array.value, lambda filled: type(array)(filled, array.unit, dtype=filled.dtype)
    if is_instance(array, "pint", "Quantity"):
        return array.magnitude, lambda filled: type(array)(filled, array.units)
    if np.ma.isMaskedArray(array):
        return array, lambda filled: np.ma.MaskedArray(filled, fill_value=array.fill_value)
    return np.asarray(array), _same


def _same(filled: Any) -> Any:
    return filled


def _in_colour(image: Any) -> Any:
    """A palette's indices say nothing about brightness."""
    if image.mode not in ("P", "PA"):
        return image
    return image.convert("RGBA" if image.has_transparency_data else "RGB")


def _like_nddata(original: Any, filled: Any) -> Any:
    kept = {name: getattr(original, name) for name in ("uncertainty", "wcs", "meta", "unit")}
    mask = None if original.mask is None else np.ma.getmaskarray(filled)
    result = type(original)(np.ma.getdata(filled), mask=mask, **kept, copy=True)
    if result.uncertainty is not None and np.shape(result.uncertainty.array) == filled.shape:
        _borrow_uncertainty(original, result)
    return result


def _borrow_uncertainty(original: Any, result: Any) -> None:
    """Give each filled cell the uncertainty of the nearest known one. Its own was the defect's."""
    from scipy.ndimage import distance_transform_edt

    unusable = original.data != result.data
    if original.mask is not None:
        unusable |= np.asarray(original.mask, bool)
    filled = unusable & ~np.isnan(result.data)
    if result.mask is not None:
        filled &= ~result.mask
    if filled.any() and not unusable.all():
        nearest = distance_transform_edt(unusable, return_distances=False, return_indices=True)
        values = result.uncertainty.array
        values[filled] = values[tuple(nearest[:, filled])]
