"""From `spacing` and `periodic` to a grid."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._grid.grid import Grid, Metric, Sphere
from .._types import Array
from .options import as_axes

_EVEN = 1e-3  # of a step: how far coordinates may stray from even ones, as rounding makes them
_FLAT = 0.05  # by how much the width of cells may vary, in a grid that was found and counts as flat


@dataclass(frozen=True, eq=False)
class _Angles:
    degrees: ArrayLike

    def __post_init__(self) -> None:
        name = type(self).__name__
        values = np.array(self.degrees, float)
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise ValueError(f"{name} takes the finite coordinates of one axis, in degrees")
        values.flags.writeable = False
        object.__setattr__(self, "degrees", values)


class Latitude(_Angles):
    """The latitudes of an axis, in degrees, for `spacing`. With `Longitude` it makes a sphere.

    They may rise or fall, evenly or not. A row at ±90 is a pole, and is filled with one value.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Latitude, Longitude, inpaint
    >>> lat, lon = np.arange(90, 40, -5), np.arange(0, 360, 10)
    >>> field = np.outer(np.cos(np.radians(lat)), np.cos(np.radians(lon)))
    >>> field[0] = np.nan
    >>> filled = inpaint(field, method="harmonic", spacing=(Latitude(lat), Longitude(lon)))
    >>> bool(abs(filled[0]).max() < 1e-3)
    True
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.abs(self.degrees).max() > 90 + 1e-4:
            raise ValueError("a Latitude must lie between -90 and 90 degrees")


class Longitude(_Angles):
    """The longitudes of an axis, in degrees, for `spacing`. A full circle wraps round.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Latitude, Longitude, inpaint
    >>> equator = np.array([[np.nan, 4, 0, 2]])
    >>> sphere = Latitude([0]), Longitude([0, 90, 180, 270])
    >>> inpaint(equator, method="harmonic", spacing=sphere).round(3)
    array([[3., 4., 0., 2.]])
    """


class Found(NamedTuple):
    """A spacing found in the data, and the `plain` one for a model that cannot follow it."""

    spacing: Any
    plain: Any = None
    axes: tuple[Any, ...] = ()  # that it was found in


class Relative(NamedTuple):
    """The coordinates of an axis that is not compared with the others, such as time.

    Its usual step counts as so many `cells` of the finest other axis.
    """

    coordinates: Array
    cells: float = 1.0


@lru_cache(64)
def _plain(shape: tuple[int, ...]) -> Grid:
    return Grid(shape, (1.0,) * len(shape), (False,) * len(shape))


def as_grid(shape: tuple[int, ...], spacing: Any, periodic: Any, flat_model: str | None) -> Grid:
    """`flat_model` names the model, if it cannot follow a curved or uneven grid."""
    if spacing is None and isinstance(periodic, tuple) and not periodic:
        return _plain(shape)
    if isinstance(spacing, Found):
        grid = as_grid(shape, spacing.spacing, periodic, None)
        if flat_model is not None and grid.metric is not None:
            return as_grid(shape, spacing.plain, periodic, None)
        return _flattened(grid)

    entries = _entries(spacing, shape)
    chosen = as_axes("periodic", periodic, len(shape))
    wraps = [axis in chosen or _is_circle(entry) for axis, entry in enumerate(entries)]
    steps = [_steps(*axis) for axis in zip(entries, shape, wraps)]
    typical = np.array([np.median(own) for own in steps])
    compared = np.array([not isinstance(entry, Relative) for entry in entries])
    several = compared & (np.array(shape) > 1)
    finest = typical[several if several.any() else compared].min(initial=np.inf)
    units = np.full(len(shape), finest)
    for axis in np.flatnonzero(~compared):
        units[axis] = typical[axis] / entries[axis].cells
    units *= (typical / units).min()

    sphere = _sphere(entries, shape, units)
    even = all(map(_is_even, steps))
    spacings = tuple(np.round(typical / units, 12).tolist())
    if sphere is None and even:
        means = np.array([own.mean() for own in steps]) / units
        return Grid(shape, tuple(np.round(means / means.min(), 12).tolist()), tuple(wraps))
    if flat_model is not None:
        raise ValueError(
            f"{flat_model} cannot follow a curved or uneven grid; give spacing as numbers, or take "
            "another method"
        )
    metric = Metric(tuple(own / unit for own, unit in zip(steps, units)), sphere)
    return Grid(shape, spacings, tuple(wraps), metric)


def cropped_spacing(spacing: Any, shape: tuple[int, ...], window: tuple[slice, ...]) -> Any:
    """Return the spacing of a window of a grid."""
    if isinstance(spacing, Found):
        return spacing._replace(spacing=cropped_spacing(spacing.spacing, shape, window))

    def cropped(entry: Any, part: slice) -> Any:
        if isinstance(entry, _Angles):
            return type(entry)(np.asarray(entry.degrees)[part])
        if isinstance(entry, Relative):
            return entry._replace(coordinates=entry.coordinates[part])
        return np.asarray(entry)[part] if np.ndim(entry) else entry

    return list(map(cropped, _entries(spacing, shape), window))


def _flattened(grid: Grid) -> Grid:
    """Return a flat grid for an even one on so little of the sphere that its cells are alike."""
    if grid.metric is None or (sphere := grid.metric.sphere) is None:
        return grid
    circles = sphere.circles()[0]
    if np.ptp(circles) > _FLAT * circles.mean() or not all(map(_is_even, grid.metric.steps)):
        return grid
    spacing = np.array(grid.spacing)
    spacing[sphere.longitude_axis] *= circles.mean()
    return Grid(grid.shape, tuple((spacing / spacing.min()).tolist()), grid.periodic)


def _is_even(steps: Array) -> bool:
    return bool(np.abs(np.cumsum(steps - steps.mean())).max() <= _EVEN * steps.mean())


def _entries(spacing: Any, shape: tuple[int, ...]) -> list[Any]:
    """Return each axis's entry. One axis alone may have its coordinates without brackets."""
    if isinstance(spacing, dict):
        raise TypeError("spacing by name needs an xarray.DataArray; give one entry for each axis")
    if spacing is None or isinstance(spacing, _Angles):
        entries: list[Any] = [1.0] * len(shape) if spacing is None else [spacing]
    elif isinstance(spacing, list | tuple) or np.ndim(spacing):
        entries = list(spacing)
    else:
        entries = [spacing] * len(shape)
    if len(shape) == 1 and len(entries) == shape[0] > 1:
        entries = [np.asarray(spacing)]
    if len(entries) != len(shape):
        raise ValueError(
            f"spacing must have a positive number, or coordinates, for each of {len(shape)} axes, "
            f"not {spacing!r}"
        )
    return entries


def _coordinates(entry: Any) -> Array:
    if isinstance(entry, Longitude):
        return np.unwrap(np.asarray(entry.degrees), period=360)
    if isinstance(entry, Latitude):
        return np.asarray(entry.degrees)
    values = np.asarray(entry.coordinates if isinstance(entry, Relative) else entry)
    if values.dtype.kind in "mM" and values.ndim == 1:
        return (values - values[0]) / np.timedelta64(1, "s")
    if values.dtype.kind not in "iuf":
        raise TypeError(f"spacing must hold numbers, not {entry!r}")
    return values.astype(float)


def _is_circle(entry: Any) -> bool:
    """Whether longitudes go all the way round, with no wider gap at the ends than inside."""
    if not isinstance(entry, Longitude) or np.size(entry.degrees) < 3:
        return False
    degrees = _coordinates(entry)
    return bool(-1e-3 < 360 - np.ptp(degrees) < 1.01 * np.abs(np.diff(degrees)).max())


def _steps(entry: Any, length: int, wraps: bool) -> Array:
    """Return the distance to each node from the one before, and from the last to the next."""
    values = _coordinates(entry)
    if values.ndim == 0:
        if not 0 < values < np.inf:
            raise ValueError(f"spacing must be positive and finite, not {entry!r}")
        return np.full(length + 1, values)
    if values.shape != (length,):
        raise ValueError(f"spacing has coordinates of shape {values.shape} for an axis of {length}")
    inner = np.diff(values)
    if not np.isfinite(values).all() or not ((inner > 0).all() or (inner < 0).all()):
        raise ValueError("the coordinates in spacing must be finite, and rise or fall throughout")
    if length == 1:
        return np.ones(2)
    inner = np.abs(inner)
    if _is_circle(entry):  # a last column that repeats the first is all but joined to it
        return np.pad(inner, 1, constant_values=max(360 - inner.sum(), 0.01 * inner.min()))
    ends = (inner[0] + inner[-1]) / 2 if wraps else [inner[0], inner[-1]]
    return np.pad(inner, 1, constant_values=ends)


def _sphere(entries: list[Any], shape: tuple[int, ...], units: Array) -> Sphere | None:
    north = [axis for axis, entry in enumerate(entries) if isinstance(entry, Latitude)]
    east = [axis for axis, entry in enumerate(entries) if isinstance(entry, Longitude)]
    if len(north) > 1 or len(east) > 1:
        raise ValueError("spacing may have one Latitude and one Longitude")
    if not north or not east or 1 in (shape[north[0]], shape[east[0]]):
        return None
    latitudes = np.radians(np.clip(_coordinates(entries[north[0]]), -90, 90))
    longitudes = np.radians(_coordinates(entries[east[0]]))
    return Sphere(north[0], east[0], latitudes, longitudes, float(np.degrees(1) / units[north[0]]))
