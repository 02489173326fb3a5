"""Files of half-widths, which go with a filled file and lie in the same place on the map."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from .._types import Array
from . import formats
from .atomic import drafting, publish
from .picture import Picture

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".img": "HFA"}


def as_pictures(path: Path, frames: list[Picture], widths: list[Array]) -> list[Picture]:
    """Return floats, or rounded up to the frames' own type if the format holds no floats."""
    floats = [Picture(np.ma.filled(own, np.nan).astype(np.float32)) for own in widths]
    if path.suffix.lower() in (".tif", ".tiff", ".npy", ".pfm"):
        return floats
    return [
        Picture(np.ceil(np.nan_to_num(own.pixels)).clip(0, frame.white).astype(frame.pixels.dtype))
        for own, frame in zip(floats, frames)
    ]


def check(path: Path, raster: Any) -> None:
    if raster is not None and path.suffix.lower() not in _DRIVERS:
        raise ValueError(f"cannot write {path}: a raster's uncertainty goes in .tif, .asc or .img")
    if not formats.is_image_name(path):
        raise ValueError(f"cannot write {path}: name it like the output, or .tif or .npy")


def write(path: Path, frames: list[Picture], widths: list[Array]) -> None:
    raster = frames[0].raster
    if raster is None:
        formats.write(path, as_pictures(path, frames, widths))
        return
    with raster_writer(path, raster, widths[0].shape[-1]) as put:
        put(widths[0], None)


@contextmanager
def raster_writer(path: Path, raster: Any, bands: int) -> Iterator[Callable[[Array, Any], None]]:
    """Lend a function that stores one window, with its bands last, from any thread."""
    import rasterio
    import rasterio.shutil

    from .geo.reading import gdal

    lock = Lock()
    layout = {"width": raster.shape[1], "height": raster.shape[0], "count": bands}
    layout |= {"dtype": "float32", "nodata": -1, "crs": raster.crs, "transform": raster.transform}
    layout |= {"compress": "deflate", "tiled": True, "BIGTIFF": "IF_SAFER"}
    with formats.writing(path), drafting(path) as folder, gdal():
        (folder / "work").mkdir()
        plain = folder / "work" / "widths.tif"
        with rasterio.open(plain, "w", "GTiff", **layout) as file, raster.opened() as source:
            file.scales = np.abs(source.scales[:bands]).tolist()
            if source.gcps[0]:
                file.gcps = source.gcps

            def put(values: Array, window: Any) -> None:
                cells = np.nan_to_num(np.ma.filled(values, -1), nan=-1).astype(np.float32)
                with lock:
                    file.write(np.moveaxis(cells, -1, 0), window=window)

            yield put
        with rasterio.open(plain) as file:
            file.checksum(bands)  # fails if the disk was full
        draft = folder / f"widths{path.suffix}"
        if (driver := _DRIVERS[path.suffix.lower()]) == "GTiff":
            plain.rename(draft)
        else:
            rasterio.shutil.copy(plain, draft, driver)
        files = [other for other in folder.iterdir() if other.is_file()]
        publish({path.with_name(path.stem + f.name.removeprefix("widths")): f for f in files})
