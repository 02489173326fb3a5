"""NetCDF files, through netCDF4.

The file is copied, and the copy's gaps are filled slice by slice, so all else stays as it was.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._api import solve
from .._catalog import name_of, suggestion
from .._engine.coordinates import CURVILINEAR, Axis, Coordinates, is_curvilinear
from .._engine.result import Result
from .._types import Array
from .atomic import drafting, publish
from .formats import is_netcdf
from .packing import Packing
from .restore import half_widths

_SERIES = 50_000_000  # cells, up to which "auto" may take a variable's dates together
_PLACING = ("units", "coordinates", "grid_mapping")
_REFERENCES = ("coordinates", "bounds", "climatology", "grid_mapping")


class Selection(NamedTuple):
    """What to fill. `regions` returns the mask and the exclusion for a horizontal shape."""

    variables: Sequence[str]
    dims: Sequence[str]
    nodata: float | None
    regions: Callable[[tuple[int, ...]], tuple[Array | None, Array | None]]
    masked: bool  # whether there is a mask
    max_pixels: int


class Slab(NamedTuple):
    """One slice of a variable: its place, its values with gaps masked, and the call to fill it."""

    variable: Any
    packing: Packing
    place: tuple[Any, ...]
    values: "np.ma.MaskedArray"
    keywords: dict[str, Any]


def fill(
    source: Path,
    target: Path,
    bars: Path | None,
    selection: Selection,
    keywords: dict[str, Any],
    note: Callable[[str], object],
) -> tuple[list[Result], int, int]:
    """Return each slice's result without its image, the cells filled, and the cells looked at.

    The half-widths go to `bars`.
    """
    if not is_netcdf(target):
        raise ValueError(f"cannot write {target}: a NetCDF file is written as one; name it .nc")
    if bars is not None and not is_netcdf(bars):
        raise ValueError(f"cannot write {bars}: the uncertainty of NetCDF is NetCDF; name it .nc")
    results = []
    filled = 0
    cells = 0
    with ExitStack() as folders:
        paths = [path for path in (target, bars) if path is not None]
        drafts = {path: folders.enter_context(drafting(path)) / "draft.nc" for path in paths}
        with ExitStack() as files:
            original = files.enter_context(_open(source, "r"))
            shutil.copyfile(source, drafts[target])
            copy = files.enter_context(_open(drafts[target], "r+"))
            widths = bars and files.enter_context(type(original)(drafts[bars], "w"))
            for slab in _slabs(original, selection, keywords, note):
                cells += slab.values.size
                if slab.values.mask.any():
                    result, count = _fill_slab(slab, copy[_path(slab.variable)])
                    results.append(result)
                    filled += count
                    if widths is not None:
                        spans = half_widths({"image": slab.values} | slab.keywords)
                        _twin(widths, slab.variable)[slab.place] = np.ma.filled(spans, np.nan)
        publish(drafts)
    if not results:
        note("nothing is masked")
    return results, filled, cells


def _open(path: Path, mode: Any) -> Any:
    try:
        import netCDF4
    except ImportError:
        raise ValueError(
            f"{path} is NetCDF, which needs an extra: pip install 'implicit-inpaint[netcdf]'"
        ) from None
    size = path.stat().st_size
    try:
        file = netCDF4.Dataset(path.absolute(), mode)
    except OSError as error:
        raise ValueError(f"cannot read {path} as NetCDF: {error.strerror}") from None
    file.set_auto_maskandscale(False)
    classic = file.variables.values() if file.data_model.startswith("NETCDF3") else ()
    if size < sum(variable.size * variable.dtype.itemsize for variable in classic):
        file.close()  # the library would read what is lacking as zeros
        raise ValueError(f"cannot read {path}: it is cut short")
    return file


def _fill_slab(slab: Slab, written: Any) -> tuple[Result, int]:
    result = solve(slab.values, **slab.keywords)
    done = slab.values.mask & ~np.ma.getmaskarray(result.image)
    stored = np.array(slab.variable[slab.place])
    stored[done] = slab.packing.pack(np.asarray(result.image)[done])
    written[slab.place] = stored
    summary = replace(result, image=None, fields={})
    return summary, int(np.count_nonzero(done))


def _twin(file: Any, variable: Any) -> Any:
    """Return the variable for another's half-widths, which starts as zeros on the same grid."""
    group = file.createGroup(variable.group().path) if variable.group().parent else file
    if variable.name in group.variables:
        return group[variable.name]

    def create(original: Any, dtype: Any, attributes: dict[str, Any]) -> Any:
        for dimension in original.get_dims():
            if dimension.name not in group.dimensions:
                group.createDimension(dimension.name, len(dimension))
        new = group.createVariable(original.name, dtype, original.dimensions, "zlib")
        new.set_auto_maskandscale(False)
        new.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
        return new

    kept = {key: value for key, value in variable.__dict__.items() if key in _PLACING}
    twin = create(variable, "f4", kept | {"long_name": "half-width of a 90% interval"})
    for place in _indices(variable.shape, list(range(variable.ndim))[-2:]):
        twin[place] = 0
    words = " ".join(str(value) for key, value in kept.items() if key != "units").split()
    beside = variable.group().variables | {
        d.name: d.group()[d.name] for d in variable.get_dims() if d.name in d.group().variables
    }
    for name in {*variable.dimensions, *words} & set(beside) - set(group.variables):
        attributes = {k: v for k, v in beside[name].__dict__.items() if k != "bounds"}
        create(beside[name], beside[name].dtype, attributes)[...] = beside[name][...]
    return twin


def _slabs(
    file: Any, selection: Selection, keywords: dict[str, Any], note: Callable[[str], object]
) -> Iterator[Slab]:
    for variable in _chosen(file, selection):
        axes = [_axis(dimension) for dimension in variable.get_dims()]
        own = dict(keywords)
        if own["method"] is None:
            own["method"] = "nearest" if "flag_meanings" in variable.ncattrs() else "anisotropic"
        space = _space(axes, selection.dims, name_of(own["method"]) == "auto")
        shape = tuple(axes[number].length for number in space)
        if np.prod(shape) > selection.max_pixels:
            raise ValueError(f"a slice of {variable.name} is too large; raise --max-pixels")
        if own.get("spacing") is None or isinstance(own["spacing"], dict):
            own["spacing"] = Coordinates(axes, own.get("spacing") or {}).spacing(space)
        own["axes"] = range(len(space))
        mask, exclude = selection.regions(shape[-2:])
        if exclude is not None:
            own["exclude"] = np.broadcast_to(exclude, shape)

        packing = Packing.of(variable, selection.nodata)
        remarks = [CURVILINEAR] if _is_curvilinear(variable) else []
        for index in _indices(variable.shape, space):
            values = packing.unpack(np.asarray(variable[index]))
            if mask is not None:  # gaps outside the mask are then neither filled nor used
                own["exclude"] = (values.mask & ~mask) | (False if exclude is None else exclude)
                values.mask = np.broadcast_to(mask, shape)
            if (values.mask | own.get("exclude", False)).all():
                note(f"a slice of {variable.name} has no known cell, and is left as it was")
                values.mask = False
            while remarks and values.mask.any():
                note(remarks.pop())
            yield Slab(variable, packing, index, values, dict(own))


def _indices(shape: tuple[int, ...], space: list[int]) -> Iterator[tuple[Any, ...]]:
    outer = [1 if axis in space else length for axis, length in enumerate(shape)]
    for place in np.ndindex(*outer):
        yield tuple(slice(None) if axis in space else i for axis, i in enumerate(place))


def _variables(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for child in group.groups.values():
        yield from _variables(child)


def _path(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")


def _chosen(file: Any, selection: Selection) -> list[Any]:
    """Return the named variables, or else all that hold data on the dimensions."""
    every = {_path(variable): variable for variable in _variables(file)}
    grids = {
        path: variable
        for path, variable in every.items()
        if isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf"
        if variable.ndim and variable.size
    }
    for name in selection.variables:
        if name not in grids:
            raise ValueError(f"there is no numeric variable {name!r}; {suggestion(name, [*grids])}")
        if not set(selection.dims) <= set(grids[name].dimensions):
            raise ValueError(f"{name} has the dimensions {grids[name].dimensions}, not those named")
    if selection.variables:
        return [grids[name] for name in dict.fromkeys(selection.variables)]

    auxiliary = {
        word
        for variable in every.values()
        for attribute in _REFERENCES
        for word in str(variable.__dict__.get(attribute, "")).split()
    }
    data = [
        variable
        for variable in grids.values()
        if variable.name not in auxiliary and variable.dimensions != (variable.name,)
        if set(selection.dims) <= set(variable.dimensions)
        if variable.ndim > 1 or not selection.masked
    ]
    if selection.dims and not data:
        raise ValueError(f"no variable has the dimensions {', '.join(selection.dims)}")
    return data


def _axis(dimension: Any) -> Axis:
    variable = dimension.group().variables.get(dimension.name)
    if variable is None or variable.dimensions != (dimension.name,):
        return Axis(dimension.name, len(dimension))
    values = np.asarray(variable[:])
    if "scale_factor" in variable.ncattrs():
        values = Packing.of(variable, None).unpack(values).filled(np.nan)
    return Axis(dimension.name, len(dimension), values, variable.__dict__)


def _space(axes: list[Axis], dims: Sequence[str], with_dates: bool) -> list[int]:
    """Return the axes that are filled together: those named, the horizontal, or the last two."""
    numbers = range(len(axes))
    if dims:
        return [k for k in numbers if axes[k].name in dims]
    space = [k for k in numbers if axes[k].is_horizontal]
    space = space if len(space) == 2 else list(numbers[-2:])
    series = [k for k in numbers if k in space or axes[k].role == "time"]
    return series if with_dates and np.prod([axes[k].length for k in series]) < _SERIES else space


def _is_curvilinear(variable: Any) -> bool:
    names = str(variable.__dict__.get("coordinates", "")).split()
    listed = [v for name, v in variable.group().variables.items() if name in names]
    return is_curvilinear((v.name, v.ndim, v.__dict__) for v in listed)
