"""From xarray's DataArray and Dataset to plain or Dask arrays, and back."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from .._notice import warn
from .coordinates import CURVILINEAR, Axis, Coordinates, is_curvilinear
from .foreign import is_lazy
from .job import Job
from .options import as_axes
from .result import Result, combined
from .section import Inputs

Filler = Callable[[Inputs, Job, Any, Any], Result]

_GAP_MARKERS = ("_FillValue", "missing_value", "nodata", "nodatavals")


def fill_labelled(fill: Filler, inputs: Inputs, job: Job, axes: Any, dims: Any) -> Result:
    """Fill a DataArray. Cells that hold its declared fill value are gaps, as NaNs are."""
    bare, job, axes = _unlabel(inputs, with_coordinates(job, inputs.image), axes, dims)
    if markers := _markers(inputs.image):
        bare = bare._replace(image=_by_chunks(partial(_masked, markers=markers), bare.image))
    result = fill(bare, job._replace(reserved=markers), axes, None)
    values = _by_chunks(np.ma.getdata, result.image) if markers else result.image
    return replace(result, image=inputs.image.copy(deep=False, data=values))


def with_coordinates(job: Job, image: xr.DataArray) -> Job:
    """Let the image's coordinates give the spacing, unless the caller gave numbers for all axes."""
    if job.spacing is not None and not isinstance(job.spacing, dict):
        return job
    axes = [
        Axis(name, length, image[name].values, image[name].attrs)
        if name in image.coords
        else Axis(name, length)
        for name, length in image.sizes.items()
    ]
    placed = any(axis.is_horizontal and axis.values is not None for axis in axes)
    if not placed and is_curvilinear((n, c.ndim, c.attrs) for n, c in image.coords.items()):
        warn(CURVILINEAR)
    return job._replace(spacing=None, coordinates=Coordinates(axes, job.spacing or {}))


def fill_dataset(fill: Filler, inputs: Inputs, job: Job, axes: Any, dims: Any) -> Result:
    """Fill each numeric variable that has the spatial dimensions, and can have gaps."""
    if axes is not None or isinstance(inputs.channel_axis, int):
        raise TypeError("the variables of a Dataset share no axis numbers; give names, in dims=")
    dataset = inputs.image
    mask = inputs.mask
    numeric = {
        name: v for name, v in dataset.data_vars.items() if v.dtype.kind in "biufc" and v.ndim
    }
    largest = max(numeric.values(), key=lambda v: v.size, default=xr.DataArray(0))
    if dims is None and mask is not None and not isinstance(mask, xr.DataArray | xr.Dataset):
        spatial = [d for d in largest.dims if d != inputs.channel_axis]
        trailing = tuple(dataset.sizes[d] for d in spatial[-np.ndim(mask) :]) == np.shape(mask)
        mask = xr.DataArray(mask, dims=spatial[-np.ndim(mask) :] if trailing else spatial[:-1])
    needed = mask.dims if isinstance(mask, xr.DataArray) else largest.dims[-2:]
    needed = needed if dims is None else _listed(dims)
    chosen = {name: v for name, v in numeric.items() if set(needed) <= set(v.dims)}
    if not chosen:
        raise ValueError(f"no numeric variable of the Dataset has the dimensions {tuple(needed)}")
    results = {}
    for name, variable in chosen.items():
        own = [a.get(name) if isinstance(a, xr.Dataset) else a for a in (mask, *inputs[2:4])]
        if own[0] is not None or variable.dtype.kind in "fc" or _markers(variable):
            channel = inputs.channel_axis if inputs.channel_axis in variable.dims else None
            results[name] = fill(Inputs(variable, own[0], own[1], own[2], channel), job, None, dims)
    if not results:
        raise ValueError("a mask is needed: no variable has NaNs or a fill value to mark holes")
    return combined(
        results.values(),
        dataset.assign({name: result.image for name, result in results.items()}),
        {f"{n}/{key}": field for n, r in results.items() for key, field in r.fields.items()},
    )


def _markers(image: xr.DataArray) -> tuple[Any, ...]:
    """Return the values that stand for a gap, rounded as the cells were."""
    declared = [v for name in _GAP_MARKERS for v in np.ravel(image.attrs.get(name, ()))]
    numbers: list[Any] = [v for v in declared if isinstance(v, Real) and not np.isnan(float(v))]
    if image.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return tuple(map(image.dtype.type, numbers))
    return tuple(int(v) for v in numbers if float(v).is_integer() and image.dtype.kind in "iu")


def _masked(values: Any, markers: tuple[Any, ...]) -> Any:
    return np.ma.MaskedArray(values, np.logical_or.reduce([values == m for m in markers]))


def _by_chunks(function: Callable[[Any], Any], array: Any) -> Any:
    if is_lazy(array):
        return array.map_blocks(function, meta=np.empty((0,) * array.ndim, array.dtype))
    return function(array)


def _unlabel(inputs: Inputs, job: Job, axes: Any, dims: Any) -> tuple[Inputs, Job, Any]:
    """Turn names into numbers, and line labelled masks up with the image; also return `axes`."""
    image = inputs.image
    mask = inputs.mask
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

    sizes = _region_sizes(image, mask, axes, channel)
    mask = _bare("mask", mask, image, sizes)
    exclude = _bare("exclude", inputs.exclude, image, sizes)
    initial = _bare("initial", inputs.initial, image, dict(image.sizes))
    return (
        Inputs(image.data, mask, exclude, initial, channel),
        job._replace(periodic=periodic),
        axes,
    )


def _region_sizes(image: xr.DataArray, mask: Any, axes: Any, channel: Any) -> dict[Hashable, int]:
    """Return the sizes that a labelled region is broadcast to. Slices and channels may share it."""
    sizes = dict(image.sizes)
    if axes is not None:
        space = [image.dims[axis] for axis in as_axes("axes", axes, image.ndim)]
        return {name: length if name in space else 1 for name, length in sizes.items()}
    if channel is not None:
        del sizes[image.dims[as_axes("channel_axis", [channel], image.ndim)[0]]]
    elif mask is not None and np.ndim(mask) < image.ndim:
        del sizes[image.dims[-1]]
    return sizes


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple | np.ndarray) else [names]


def _axis(image: xr.DataArray, name: Hashable) -> Any:
    """Return the number of a dimension. What is no name is left for the usual checks."""
    if name in image.dims:
        return image.dims.index(name)
    if isinstance(name, str):
        raise ValueError(f"the image has no dimension {name!r}; it has {image.dims}")
    return name


def _bare(name: str, array: Any, image: xr.DataArray, sizes: dict[Hashable, int]) -> Any:
    """Return an array's values in the image's order of axes, with at least these `sizes`."""
    if not isinstance(array, xr.DataArray):
        return array
    if not set(array.dims) <= set(image.dims):
        raise ValueError(f"{name} has dimensions {array.dims}, but the image has {image.dims}")
    try:
        xr.align(image, array, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"{name} does not have the image's sizes and coordinates") from error
    variable = array.variable.set_dims(sizes | dict(array.sizes))
    return variable.transpose(*image.dims, missing_dims="ignore").data
