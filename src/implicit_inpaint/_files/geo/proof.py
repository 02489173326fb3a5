"""Proof that GDAL has written a raster whole. It does not report every write that fails."""

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from ..._types import Array
from ..formats import tiff
from .reading import strip_height

Test = Callable[[Array], bool]  # of cells that have their bands first


class Expected(NamedTuple):
    """One window, with tests of its cells, and of its mask band if it has one."""

    window: Any
    cells: Test
    mask: Test | None

    @classmethod
    def of(
        cls, window: Any, bands: Array, valid: Array | None, test_for: Callable[[Array], Test]
    ) -> "Expected":
        return cls(window, test_for(bands), None if valid is None else test_for(valid))


def same_values(values: Array) -> Test:
    """Return a test against values that stay in memory. All NaNs count as one, as do ±0."""

    def test(found: Array) -> bool:
        differ = found != values
        return not differ.any() or bool(np.isnan([found[differ], values[differ]]).all())

    return test


def same_checksum(values: Array) -> Test:
    """The same for values that do not."""
    expected = _checksum(values)
    return lambda found: _checksum(found) == expected


def _checksum(values: Array) -> int:
    total = 0
    for band in values.reshape(-1, *values.shape[-2:]):
        rows = strip_height(band.shape[1])
        for top in range(0, len(band), rows):
            strip = np.ascontiguousarray(band[top : top + rows])
            if strip.dtype.kind == "f":
                strip = strip + 0.0
                strip[np.isnan(strip)] = np.nan
            total = zlib.crc32(strip.data, total)
    return total


def incomplete(what: str) -> OSError:
    """Return the error for something that did not come back as it was written."""
    return OSError(f"GDAL did not write all of {what}; is the disk full?")


def check_cells(path: Path, driver: str, expected: Sequence[Expected], dtype: Any) -> None:
    """Read every cell back, and raise unless it is what was put. A JPEG need only decode."""
    options = {"DATATYPE": "Float64"} if driver == "AAIGrid" else {}
    try:
        with rasterio.open(path, driver=driver, **options) as file:
            for window, cells, mask in expected:
                values = file.read(window=window).astype(dtype, copy=False)
                if driver != "JPEG" and not cells(values):
                    raise incomplete("its cells")
                if mask is not None and not mask(file.read_masks(1, window=window) != 0):
                    raise incomplete("its mask band")
    except (RasterioError, CPLE_BaseError) as error:
        raise incomplete("its cells") from error


def check_overviews(path: Path, driver: str, count: int) -> None:
    """Raise unless this many overviews can be read."""
    try:
        for level in range(count):
            with rasterio.open(path, driver=driver, overview_level=level) as file:
                for _, window in file.block_windows(1):
                    file.read(window=window)
    except (RasterioError, CPLE_BaseError) as error:
        raise incomplete("its overviews") from error


def check_place(path: Path, driver: str, described: Any) -> None:
    """Raise unless the file lies where the `described` dataset does."""
    with rasterio.open(path, driver=driver) as file:
        if described.crs and not file.crs:
            raise incomplete("its coordinate system")
        placed = tuple(map(abs, described.transform[:6])) != (1, 0, 0, 0, 1, 0)
        if placed and file.transform.is_identity:
            raise incomplete("its place on the map")


def check_structure(path: Path) -> None:
    """Raise if a file ends early. GDAL would read a block that was never written as nodata."""
    with path.open("rb") as file:
        start = file.read(2)
        size = file.seek(0, 2)
        file.seek(max(size - 2, 0))
        end = file.read()
    try:
        if path.suffix == ".xml":
            ElementTree.fromstring(path.read_text("latin-1"))
        if start in (b"II", b"MM") and path.suffix.lower() != ".hgt":
            _check_blocks(path, size)
    except (ElementTree.ParseError, ValueError) as error:
        raise incomplete(path.name) from error
    if not size or (
        path.suffix.lower() in (".jpg", ".jpeg") and b"\xff\xd9" not in path.read_bytes()
    ):
        raise incomplete(path.name)
    if path.suffix.lower() == ".asc" and not end.endswith(b"\n"):
        raise incomplete(path.name)


def _check_blocks(path: Path, size: int) -> None:
    with tiff.opened(path) as file:
        for page in file.pages:
            offsets = np.array(page.dataoffsets)
            lengths = np.array(page.databytecounts)
            if not (offsets.all() and lengths.all() and (offsets + lengths).max() <= size):
                raise ValueError("a block is missing")
