"""From the coordinates of labelled data to a spacing, by the CF conventions and the usual names.

Only horizontal axes are compared with each other. Metres of depth are not metres of distance, and
days are neither, so the usual step of any other axis counts as one cell.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .geometry import Found, Latitude, Longitude, Relative
from .options import positive

CURVILINEAR = "the grid is curvilinear, and is filled by index, as if it were flat and even"

_NAMES = {
    "latitude": {"lat", "lats", "latitude", "nav_lat", "rlat", "grid_latitude"},
    "longitude": {"lon", "lons", "long", "longitude", "nav_lon", "rlon", "grid_longitude"},
    "plane": {"x", "y", "easting", "northing"}
    | {"projection_x_coordinate", "projection_y_coordinate"},
    "time": {"t", "time", "date", "valid_time", "time_counter"},
}
_UNITS = {"latitude": ("n", "north"), "longitude": ("e", "east")}
_LENGTHS = {"m", "km", "metre", "meter", "metres", "meters"}


class Axis(NamedTuple):
    """A dimension, with its coordinates and their attributes if it has any."""

    name: Hashable
    length: int
    values: Array | None = None
    attributes: Mapping[str, Any] = {}

    @property
    def units(self) -> str:
        return str(self.attributes.get("units", "")).lower()

    @property
    def role(self) -> str | None:
        """``"latitude"``, ``"longitude"``, ``"plane"``, ``"time"``, or None for any other."""
        direction = self.units.removeprefix("degree").removeprefix("s").strip("_ ")
        for role, directions in _UNITS.items():
            if self.units.startswith("degree") and direction in directions:
                return role
        if " since " in self.units or (self.values is not None and self.values.dtype.kind == "M"):
            return "time"
        for name in self.attributes.get("standard_name"), self.name:
            for role, names in _NAMES.items():
                if str(name).lower() in names:
                    return "plane" if role in _UNITS and self.units in _LENGTHS else role
        return {"X": "plane", "Y": "plane", "T": "time"}.get(str(self.attributes.get("axis")))

    @property
    def is_horizontal(self) -> bool:
        return self.role in ("latitude", "longitude", "plane")

    def positions(self) -> Array | None:
        """Return the coordinates as numbers, if there are several and they rise or fall."""
        values = self.values
        if values is None or len(values) < 2:
            return None
        if hasattr(values[0], "timetuple"):  # dates in another calendar
            values = np.array([(date - values[0]).total_seconds() for date in values])
        elif values.dtype.kind in "mM":
            values = (values - values[0]) / np.timedelta64(1, "s")
        if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            return None
        numbers = values.astype(float)
        if self.role == "longitude":
            numbers = np.unwrap(numbers, period=360)
        steps = np.diff(numbers)
        if not ((steps > 0).all() or (steps < 0).all()):
            return None
        even = np.linspace(numbers[0], numbers[-1], len(numbers))
        rounding = np.spacing(np.abs(values).max()) if values.dtype.kind == "f" else 0
        return even if np.abs(numbers - even).max() <= 2 * rounding else numbers


@dataclass(frozen=True)
class Coordinates:
    """The axes of an array, and for how many `cells` the usual step of some is to count."""

    axes: Sequence[Axis]
    cells: Mapping[Hashable, float] = field(default_factory=dict)

    def spacing(self, space: Iterable[int]) -> Found:
        """Return the spacing of the axes with these numbers."""
        axes = [self.axes[number] for number in space]
        names = [axis.name for axis in axes]
        for name, cells in self.cells.items():
            positive(f"the spacing of {name!r}", cells)
            if name not in names:
                raise ValueError(f"spacing names {name!r}, but the spatial dimensions are {names}")
        entries = [self._entry(axis) for axis in axes]
        compared = [k for k, entry in enumerate(entries) if not isinstance(entry, Relative)]
        if not _are_comparable([axes[k] for k in compared], [entries[k] for k in compared]):
            entries = [self._relative(axis) for axis in axes]
        return Found(entries, [self.cells.get(name, 1.0) for name in names], tuple(axes))

    def _entry(self, axis: Axis) -> Any:
        positions = axis.positions()
        if positions is None or axis.name in self.cells or not axis.is_horizontal:
            return self._relative(axis)
        if axis.role == "latitude" and np.abs(positions).max() <= 90:
            return Latitude(positions)
        if axis.role == "longitude" and np.ptp(positions) <= 360:
            return Longitude(positions)
        return positions

    def _relative(self, axis: Axis) -> Relative:
        positions = axis.positions()
        positions = np.arange(axis.length) if positions is None else positions
        return Relative(positions, self.cells.get(axis.name, 1.0))


def _are_comparable(axes: list[Axis], entries: list[Any]) -> bool:
    """Whether horizontal axes make one sphere, or one plane in one unit."""
    kinds = [type(entry) for entry in entries]
    if Latitude in kinds or Longitude in kinds:
        return np.ndarray not in kinds and len(set(kinds)) == len(kinds)
    return len({axis.units for axis in axes}) <= 1


def is_curvilinear(coordinates: Iterable[tuple[Hashable, int, Mapping[str, Any]]]) -> bool:
    """Whether any of these coordinates (name, ndim, attributes) is a table of latitudes."""
    return any(
        ndim > 1 and Axis(name, 0, None, attributes).role == "latitude"
        for name, ndim, attributes in coordinates
    )
