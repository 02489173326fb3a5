"""How a NetCDF variable stores its values and marks its gaps, by the CF conventions."""

from typing import Any, NamedTuple

import numpy as np

from .._engine.values import beside
from .._types import Array
from .picture import equal


class Packing(NamedTuple):
    """A value is ``stored * scale + offset``. `markers` and `valid` are stored numbers."""

    name: str
    dtype: np.dtype  # unsigned, if the variable's signed bytes are to be read so
    stored_as: np.dtype
    scale: float
    offset: float
    markers: list[float]
    valid: tuple[float, float]

    @classmethod
    def of(cls, variable: Any, nodata: float | None) -> "Packing":
        from netCDF4 import default_fillvals

        attributes = variable.__dict__
        stored_as = variable.dtype.newbyteorder("=")
        unsigned = str(attributes.get("_Unsigned")).lower() == "true" and stored_as.kind == "i"
        dtype = np.dtype(f"u{stored_as.itemsize}") if unsigned else stored_as

        def numbers(*names: str) -> list[Any]:
            found = [np.ravel(attributes.get(name, ())) for name in names]
            return [
                number
                for row in found
                for number in (row.view(dtype) if row.dtype == stored_as else row).tolist()
                if not isinstance(number, str)
            ]

        markers = numbers("_FillValue", "missing_value") + ([] if nodata is None else [nodata])
        if "_FillValue" not in attributes and stored_as.itemsize > 1 and not unsigned:
            markers.append(default_fillvals[stored_as.str[1:]])
        scale = float(attributes.get("scale_factor", 1))
        offset = float(attributes.get("add_offset", 0))
        limits = [
            *(numbers("valid_min") or numbers("valid_range")[:1] or [-np.inf]),
            *(numbers("valid_max") or numbers("valid_range")[1:] or [np.inf]),
        ]
        if dtype.kind != "f":  # a packed variable may give its limits as unpacked floats
            limits = [(x - offset) / scale if isinstance(x, float) else x for x in limits]
            limits = np.clip(np.rint(limits), np.iinfo(dtype).min, np.iinfo(dtype).max).tolist()
        valid = min(limits), max(limits)
        return cls(variable.name, dtype, stored_as, scale, offset, markers, valid)

    def unpack(self, stored: Array) -> "np.ma.MaskedArray":
        """Return the values as floats, with the gaps masked."""
        numbers = stored.astype(self.stored_as, copy=False).view(self.dtype)
        gaps = ~((self.valid[0] <= numbers) & (numbers <= self.valid[1]))
        for marker in self.markers:
            gaps |= equal(numbers, marker)
        return np.ma.MaskedArray(
            np.where(gaps, 0, numbers) * np.float64(self.scale) + self.offset, gaps
        )

    def pack(self, values: Array) -> Array:
        """Return stored numbers, none of which marks a gap."""
        exact = (values - self.offset) / self.scale
        rounded = exact if self.dtype.kind == "f" else np.rint(exact)
        if ((rounded < self.valid[0]) | (rounded > self.valid[1])).any():
            raise ValueError(
                f"the fill of {self.name} does not fit its packing or its valid range; "
                "leave out --no-clip"
            )
        numbers = rounded.astype(self.dtype)
        for marker in self.markers:
            taken = equal(numbers, marker)
            upwards = (exact[taken] > marker) & (marker < self.valid[1]) | (marker <= self.valid[0])
            numbers[taken] = beside(numbers[taken], upwards)
        return numbers.view(self.stored_as)
