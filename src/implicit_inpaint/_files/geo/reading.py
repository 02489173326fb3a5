"""Reading a geographic raster through rasterio, whole or by windows."""

import glob
import warnings
import weakref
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

from ..._types import Array
from ..atomic import remove, temporary_folder
from ..picture import Picture, Voids, check_single, check_size, equal
from . import ascii_grid, driver

LOSSY = ("JPEG", "YCbCr JPEG", "WEBP", "JXL")
_CACHE = 128_000_000  # bytes of decoded blocks
_SETTINGS = {
    "GDAL_CACHEMAX": _CACHE,
    "GDAL_NUM_THREADS": "ALL_CPUS",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # so no file on any host
    "GDAL_TIFF_INTERNAL_MASK": True,
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,
}
_RGB = {ColorInterp.red, ColorInterp.green, ColorInterp.blue}


@contextmanager
def gdal() -> Iterator[None]:
    """Use our settings in the block, and turn GDAL's faults into plain errors."""
    try:
        with rasterio.Env(**_SETTINGS), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except (RasterioError, CPLE_BaseError) as error:
        raise ValueError(f"GDAL says: {error.__cause__ or error}") from error
    except SystemError as error:  # rasterio's word for a failure without a message
        raise ValueError("GDAL failed without saying why; is the disk full?") from error


def strip_height(width: int) -> int:
    """Return how many rows to work on at a time, so that they stay in cache."""
    return (1 << 17) // width + 1


def is_utf8(path: Path) -> bool:
    """Whether GDAL can be given this name."""
    return str(path).encode(errors="replace").decode() == str(path)


class Raster:
    """A file's layout. It is open only inside `opened`.

    Attributes
    ----------
    path : the file, as the user named it.
    rgb : whether a cell is void only if all three colours are.
    partly_void : whether any cell that was read holds nodata in only some of those colours.
    spacing : the cells' height and width.
    """

    def __init__(self, path: Path, max_pixels: int, voids: Voids = Voids()) -> None:
        self.path = path
        self.driver = driver(path)
        self.partly_void = False
        self._voids = voids
        self._lock = Lock()
        self._options: dict[str, str] = {}
        self._name = path.absolute()
        _check_sidecars(path)
        if self.driver == "AAIGrid" or not is_utf8(self._name):
            self._name = self._stand_in(max_pixels)
        with self.opened() as file:
            _check(file, max_pixels)
            self._describe(file)

    def _stand_in(self, max_pixels: int) -> Path:
        """Return another name for the file and its sidecars, in a folder that goes with us."""
        folder = temporary_folder()
        weakref.finalize(self, remove, folder)
        stem = self.path.stem.encode(errors="replace").decode()
        name = folder / f"{stem}{self.path.suffix}"
        if self.driver == "AAIGrid":
            self._options["DATATYPE"] = ascii_grid.copy_cleanly(self.path, name, max_pixels)
        for other in self._name.parent.glob(f"{glob.escape(self.path.stem)}.*"):
            link = folder / (stem + other.name.removeprefix(self.path.stem))
            if other.is_file() and not link.exists():
                link.symlink_to(other)
        return name

    def _describe(self, file: Any) -> None:
        self.shape = (*file.shape, file.count)
        self.dtype = np.dtype(file.dtypes[0])
        self.structure = file.tags(ns="IMAGE_STRUCTURE") | file.tags(1, ns="IMAGE_STRUCTURE")
        self.block = file.block_shapes[0]
        self.overviews = file.overviews(1)
        self.lossy = self.driver == "JPEG" or self.structure.get("COMPRESSION") in LOSSY
        self.lossy |= self.structure.get("COMPRESSION_REVERSIBILITY") == "LOSSY"

        self.crs = file.crs
        self.transform = file.transform
        a, b, _, d, e, _ = self.transform[:6]
        self.spacing = hypot(b, e), hypot(a, d)

        self.nodata = file.nodata if self._voids.nodata is None else self._voids.nodata
        flags = file.mask_flag_enums[0]
        self.mask_band = MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags
        self.alpha = file.count > 1 and file.colorinterp[-1] == ColorInterp.alpha
        could_be_a_colour = self.nodata is None or not self.nodata < 0
        in_colour = set(file.colorinterp) - {ColorInterp.alpha} == _RGB
        self.rgb = in_colour and could_be_a_colour and not self._voids.each_band

        self.palette = None
        if file.colorinterp[0] == ColorInterp.palette and "MINISWHITE" not in self.structure:
            self.palette = np.array(list(file.colormap(1).values()), np.uint8)
        try:
            self.named = any(file.descriptions)
        except UnicodeDecodeError:
            self.named = True

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with gdal(), rasterio.open(self._name, driver=self.driver, **self._options) as file:
            yield file

    def read_once(self) -> Any:
        """Return a block in which GDAL caches only the few rows of blocks that one pass needs."""
        row = self.block[0] * self.shape[1] * self.shape[2] * self.dtype.itemsize
        return rasterio.Env(GDAL_CACHEMAX=min(_CACHE // 8 + 2 * row, _CACHE))

    def read(self, file: Any, window: Any = None) -> tuple[Array, Array]:
        """Return the cells, with bands last, and which of them are void, alpha left out."""
        with self._lock:
            values = file.read(window=window)
            nodatas = file.nodatavals
            hidden = file.read_masks(1, window=window) == 0 if self.mask_band else None
        colours = values[: len(values) - self.alpha]
        void = np.empty(colours.shape, bool)
        rows = strip_height(void.shape[2])
        for top in range(0, void.shape[1], rows):
            part = np.s_[..., top : top + rows, :]
            void[part] = self._void(colours[part], nodatas)
        if hidden is not None:
            void |= hidden
        return np.moveaxis(values, 0, -1), np.moveaxis(void, 0, -1)

    def _void(self, colours: Array, nodatas: Any) -> Array:
        void = np.zeros(colours.shape, bool)
        for band, nodata in enumerate(nodatas[: len(colours)]):
            if nodata is not None:
                void[band] = _is_nodata(colours[band], nodata)
        if self._voids.nodata is not None:
            void |= equal(colours, self._voids.nodata)
        if self.rgb:
            everywhere = void.all(axis=0)
            self.partly_void |= bool((void != everywhere).any())
            void[:] = everywhere
        if self.dtype.kind == "f":
            void |= np.isnan(colours)
        return void

    def picture(self, window: Any = None) -> Picture:
        with self.opened() as file, self.read_once():
            pixels, void = self.read(file, window)
        return Picture(
            pixels,
            self.alpha,
            lossy=self.lossy,
            nodata=self.nodata,
            void=void if void.any() else None,
            raster=self,
        )


def _is_nodata(cells: Array, nodata: float) -> Array:
    """As in GDAL, a float is nodata if it is within four units in the last place of a float32."""
    if cells.dtype.kind != "f" or not np.isfinite(nodata):
        return cells == nodata
    largest = float(np.finfo(cells.dtype).max)
    slack = 4 * float(np.finfo(np.float32).eps) * abs(nodata)
    if abs(nodata) > (1 - 1e-5) * largest:  # the end of the range, as six digits give it
        slack = 1e-5 * largest
    low, high = np.clip([nodata - slack, nodata + slack], -largest, largest).astype(cells.dtype)
    return (cells >= low) & (cells <= high)


def _check(file: Any, max_pixels: int) -> None:
    if file.tags(ns="OVERVIEWS"):
        raise ValueError("it names another file for its overviews; only local data are read")
    check_single(len(file.subdatasets) or 1, "georeferenced pages")
    check_size(file.height * file.width, max_pixels)
    if len(set(file.dtypes)) != 1 or "complex" in file.dtypes[0]:
        raise ValueError(f"its bands must hold one type of real number, not {file.dtypes}")


def _check_sidecars(path: Path) -> None:
    """GDAL would open these with any driver, and some drivers follow references."""
    for other in (Path(f"{path}.{suffix}") for suffix in ("msk", "ovr", "MSK", "OVR")):
        if other.is_file():
            with other.open("rb") as file:
                if file.read(2) not in (b"II", b"MM"):
                    raise ValueError(f"{other.name}, beside it, is not a TIFF file")
