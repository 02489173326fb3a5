"""Reading a geographic raster through rasterio, whole or by windows."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import hypot
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ..._linalg.types import Array
from ..picture import Picture, check_single, check_size, equal
from . import driver

LOSSY = ("JPEG", "YCbCr JPEG", "WEBP", "JXL")
_SETTINGS = {
    "GDAL_CACHEMAX": 128_000_000,
    "GDAL_NUM_THREADS": "ALL_CPUS",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # so no file on any host
    "GDAL_TIFF_INTERNAL_MASK": True,
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,
}
_RGB = {ColorInterp.red, ColorInterp.green, ColorInterp.blue}
_KEYWORD = re.compile(rb"\W*(ncols|nrows|[xy]ll|cellsize|d[xy]|nodata)", re.IGNORECASE)
_NUMBER_WORDS = re.compile(rb"nan|inf(inity)?", re.IGNORECASE)
_WORD = re.compile(rb"[^\d\s.,eE+\x1a-]+")


@contextmanager
def gdal() -> Iterator[None]:
    """Use our settings in the block, and turn GDAL's faults into plain errors."""
    try:
        with rasterio.Env(**_SETTINGS), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except (RasterioError, CPLE_BaseError) as error:
        raise ValueError(f"GDAL says: {error.__cause__ or error}") from error


class Raster:
    """A file's layout. It is open only inside `opened`.

    Attributes
    ----------
    rgb : whether a cell is void only if all three colours are.
    spacing : the cells' height and width.
    """

    def __init__(self, path: Path, max_pixels: int) -> None:
        self.path, self.driver, self._lock = path.absolute(), driver(path), Lock()
        self._options: dict[str, str] = {}
        _check_sidecars(path)
        if self.driver == "AAIGrid":
            _check_numbers(path)
        with self.opened() as file:
            if file.tags(ns="OVERVIEWS"):
                raise ValueError(
                    "it names another file for its overviews; only local data are read"
                )
            check_single(len(file.subdatasets) or 1, "pages")
            check_size(file.height * file.width, max_pixels)
            if len(set(file.dtypes)) != 1 or "complex" in file.dtypes[0]:
                raise ValueError(f"its bands must hold one type of real number, not {file.dtypes}")
            self.shape, self.dtype = (*file.shape, file.count), np.dtype(file.dtypes[0])
            self.structure = file.tags(ns="IMAGE_STRUCTURE") | file.tags(1, ns="IMAGE_STRUCTURE")
            self.transform, self.block, self.nodata = (
                file.transform,
                file.block_shapes[0],
                file.nodata,
            )
            self.alpha = file.count > 1 and file.colorinterp[-1] == ColorInterp.alpha
            self.rgb = set(file.colorinterp) - {ColorInterp.alpha} == _RGB
            self.palette = None
            if file.colorinterp[0] == ColorInterp.palette and "MINISWHITE" not in self.structure:
                self.palette = np.array(list(file.colormap(1).values()), np.uint8)
            flags = file.mask_flag_enums[0]
            self.mask_band = MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags
            self.overviews, self.named = file.overviews(1), any(file.descriptions)
        a, b, _, d, e, _ = self.transform[:6]
        self.spacing = hypot(b, e), hypot(a, d)
        if self.driver == "AAIGrid" and self.dtype.kind == "f":
            self._keep_all_digits()

    def _keep_all_digits(self) -> None:
        """GDAL takes such text for single precision, whatever it holds."""
        self._options = {"DATATYPE": "Float64"}
        with self.opened() as file:
            values = file.read()
        if np.array_equal(values, values.astype(np.float32), equal_nan=True):
            self._options = {}
        else:
            self.dtype = values.dtype

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with gdal(), rasterio.open(self.path, driver=self.driver, **self._options) as file:
            yield file

    def read(
        self, file: Any, window: Any = None, nodata: float | None = None
    ) -> tuple[Array, Array]:
        """Return the cells, with bands last, and which of them are void, alpha left out."""
        with self._lock:
            values = file.read(window=window)
            colours = values[: len(values) - self.alpha]
            void = np.zeros(colours.shape, bool)
            for band, own in enumerate(void):
                if file.nodatavals[band] is not None and not self.mask_band:
                    own |= file.read_masks(band + 1, window=window) == 0
            if (extra := self.nodata if self.mask_band else None) is not None:
                void |= equal(colours, extra)
            if nodata is not None:
                void |= equal(colours, nodata)
            if self.rgb:
                void[:] = void.all(axis=0)
            if self.mask_band:
                void |= file.read_masks(1, window=window) == 0
        if self.dtype.kind == "f":
            void |= np.isnan(colours)
        return np.moveaxis(values, 0, -1), np.moveaxis(void, 0, -1)


def read(path: Path, max_pixels: int, nodata: float | None = None) -> Picture:
    raster = Raster(path, max_pixels)
    with raster.opened() as file:
        pixels, void = raster.read(file, nodata=nodata)
    lossy = raster.driver == "JPEG" or raster.structure.get("COMPRESSION") in LOSSY
    declared = raster.nodata if nodata is None else nodata
    return Picture(pixels, raster.alpha, lossy=lossy, nodata=declared, void=void, raster=raster)


def _check_numbers(path: Path) -> None:
    """In an ASCII grid, GDAL reads a word such as NA as zero."""
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            header = number <= 8 and _KEYWORD.match(line)
            if not header and (word := _WORD.search(_NUMBER_WORDS.sub(b"", line))):
                text = word[0][:20].decode(errors="replace")
                raise ValueError(f"line {number} has {text!r}; a gap must hold the NODATA_value")


def _check_sidecars(path: Path) -> None:
    """GDAL would open these with any driver, and some drivers follow references."""
    for other in (Path(f"{path}.{suffix}") for suffix in ("msk", "ovr", "MSK", "OVR")):
        if other.is_file():
            with other.open("rb") as file:
                if file.read(2) not in (b"II", b"MM"):
                    raise ValueError(f"{other.name}, beside it, is not a TIFF file")
