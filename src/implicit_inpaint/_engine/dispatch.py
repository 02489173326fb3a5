"""Peels labels, other libraries' types, chunks and slices off a call.

Optional packages are loaded only if they are in use.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from .._models.auto import Auto
from . import run
from .colour import recognise
from .foreign import is_instance, is_lazy, unwrap
from .job import Job
from .layout import Layout
from .pairs import Filler, fill_as_pairs
from .result import Result
from .section import Inputs, as_section


def dispatch(work: Filler, inputs: Inputs, job: Job, axes: Any = None, dims: Any = None) -> Result:
    """Give `work` numpy, masked or Dask arrays, and give its image the kind of the caller's."""
    if inputs.are_plain and dims is None:
        return work(*settled(inputs, job, axes))
    if is_instance(inputs.image, "xarray", "Dataset"):
        from .labelled import fill_dataset

        return fill_dataset(partial(dispatch, work), inputs, job, axes, dims)
    if is_instance(inputs.image, "xarray", "DataArray"):
        from .labelled import fill_labelled

        return fill_labelled(partial(dispatch, work), inputs, job, axes, dims)
    if dims is not None:
        raise TypeError("dims= needs an xarray.DataArray; for a plain array, use axes=")
    inputs, wrap = unwrap(inputs)
    result = work(*settled(inputs if is_lazy(inputs.image) else inputs.in_memory(), job, axes))
    image = wrap(result.image)
    return result if image is result.image else replace(result, image=image)


def settled(inputs: Inputs, job: Job, axes: Any) -> tuple[Inputs, Job, Any]:
    """Decide which axes are spatial, and take the spacing of those from any coordinates."""
    image = inputs.image
    real = inputs._replace(image=image.real) if image.dtype.kind == "c" else inputs
    named = job.coordinates is not None and job.coordinates.cells  # these speak of a volume
    real, axes = recognise(real, axes, [1] * image.ndim if named else job.spacing, job.periodic)
    if job.coordinates is not None:
        spacing = job.coordinates.spacing(Layout.of(real, axes).space)
        job = job._replace(spacing=spacing, coordinates=None)
    return (real if real.image is image else real._replace(image=image)), job, axes


def fill(inputs: Inputs, job: Job, axes: Any, in_place: bool = False) -> Result:
    """Fill arrays whose axes are settled. With `in_place`, the image may be painted on."""
    if isinstance(job.model, Auto):
        from .validation.ranking import resolved

        job, spacing = resolved(fill, inputs, job, axes)
        return replace(fill(inputs, job, axes), model=job.model, spacing=spacing)
    if job.modulo is not None or inputs.image.dtype.kind == "c":
        return fill_as_pairs(fill, inputs, job, axes)
    if is_lazy(inputs.image):
        from .chunked import fill_lazily

        return Result(fill_lazily(inputs, job, axes), True, ())
    if axes is None:
        return run.fill(as_section(inputs, expendable=in_place), job)
    from .slices import fill_slices

    return fill_slices(inputs, job, axes)
