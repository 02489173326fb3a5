"""From an xarray.DataArray to a plain or Dask array, and back."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.engine import Job
from .._core.problem import Inputs


def unlabel(inputs: Inputs, job: Job, axes: Any, dims: Any) -> tuple[Inputs, Job, Any]:
    """Turn names into numbers, and line labelled masks up with the image; also return `axes`."""
    image, mask = inputs.image, inputs.mask
    if axes is not None and dims is not None:
        raise TypeError("give dims= or axes=, not both")
    channel = None if inputs.channel_axis is None else _axis(image, inputs.channel_axis)
    if dims is not None:
        axes = [_axis(image, name) for name in _listed(dims)]
    elif axes is None and isinstance(mask, xr.DataArray) and mask.ndim < image.ndim:
        if channel is None and set(mask.dims) == set(image.dims[:-1]):
            channel = image.ndim - 1
        elif channel is None or mask.ndim < image.ndim - 1:
            axes = sorted(_axis(image, name) for name in mask.dims)

    periodic = [_axis(image, name) for name in _listed(job.periodic)]
    if axes is None and isinstance(channel, int):  # then numbers leave the channel axis out
        for k, name in enumerate(_listed(job.periodic)):
            if name in image.dims:
                if periodic[k] == channel % image.ndim:
                    raise ValueError(f"{name!r} holds channels, and cannot be periodic")
                periodic[k] -= periodic[k] > channel % image.ndim

    whole = axes is not None
    mask, exclude = (
        _bare(n, a, image, whole) for n, a in (("mask", mask), ("exclude", inputs.exclude))
    )
    initial = _bare("initial", inputs.initial, image, True)
    return (
        Inputs(image.data, mask, exclude, initial, channel),
        replace(job, periodic=periodic),
        axes,
    )


def relabel(values: Any, original: xr.DataArray) -> xr.DataArray:
    return original.copy(deep=False, data=values)


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple | np.ndarray) else [names]


def _axis(image: xr.DataArray, name: Hashable) -> Any:
    """Return the number of a dimension. What is no name is left for the usual checks."""
    if name in image.dims:
        return image.dims.index(name)
    if isinstance(name, str):
        raise ValueError(f"the image has no dimension {name!r}; it has {image.dims}")
    return name


def _bare(name: str, array: Any, image: xr.DataArray, whole: bool) -> Any:
    """Return an array's values in the image's order of axes; if `whole`, with all of them."""
    if not isinstance(array, xr.DataArray):
        return array
    if not set(array.dims) <= set(image.dims):
        raise ValueError(f"{name} has dimensions {array.dims}, but the image has {image.dims}")
    try:
        xr.align(image, array, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"{name} does not have the image's sizes and coordinates") from error
    variable = array.variable.set_dims(image.dims) if whole else array.variable
    return variable.transpose(*image.dims, missing_dims="ignore").data
