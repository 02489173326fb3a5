"""Image and mask files, with their metadata. Each format's library is imported when it is used."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .. import geo
from ..atomic import replacing
from ..geo import sidecars
from ..picture import Picture, Voids, equal
from . import unread

# The module that handles each format, and the bytes that its files begin with.
_SIGNATURES = {
    "png": (b"\x89PNG",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "pnm": tuple(b"P" + bytes([kind]) for kind in b"1234567fF"),
    "npy": (b"\x93NUMPY",),
    "modern": (b"\xff\x0a", b"\0\0\0\x0cJXL", b"\0\0\0\x0cjP", b"\xff\x4f\xff\x51"),
    "pillow": (b"\xff\xd8\xff", b"GIF8"),
}
_STACKS = (".tif", ".tiff", ".png", ".apng", ".gif", ".webp", ".npy")
_READ_ONLY = [".avif", ".heic", ".heif", ".hif", ".jp2", ".j2k", ".jpf", ".jpx", ".jxl"]
_SUFFIXES = {
    **dict.fromkeys([".png", ".apng"], "png"),
    **dict.fromkeys([".tif", ".tiff"], "tiff"),
    **dict.fromkeys([".pnm", ".pbm", ".pgm", ".ppm", ".pam", ".pfm"], "pnm"),
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif"], "pillow"),
    ".npy": "npy",
    **dict.fromkeys(geo.ONLY, "geo"),
}


def read(path: Path, max_pixels: int, voids: Voids = Voids()) -> list[Picture]:
    """Return the frames of a file, whatever its name ends in. NaN is always void."""
    layout = raster(path, max_pixels, voids)
    with reading(path):
        if layout is not None:
            return [layout.picture()]
        frames = _module(_format(path) or "pillow").read(path, max_pixels)
    for frame in frames:
        _find_voids(frame, voids)
    return frames


def read_one(path: Path, max_pixels: int, voids: Voids = Voids()) -> Picture:
    """Read a file that must hold a single picture."""
    frames = read(path, max_pixels, voids)
    if len(frames) > 1:
        raise ValueError(f"{path} has {len(frames)} frames, but a single picture is needed here")
    return frames[0]


def raster(path: Path, max_pixels: int, voids: Voids = Voids()) -> Any:
    """Return the layout of a geographic raster, without its cells; None for any other file."""
    with reading(path):
        _format(path)
        if geo.driver(path) is None:
            return None
        from ..geo.reading import Raster

        return Raster(path, max_pixels, voids)


def _find_voids(picture: Picture, voids: Voids) -> None:
    values = picture.colours
    void = np.isnan(values) if values.dtype.kind == "f" else None
    if voids.nodata is not None:
        marked = equal(values, voids.nodata)
        in_colour = values.shape[-1] == 3 and "npy" not in picture.private
        if in_colour and np.isfinite(voids.nodata) and not voids.each_band:
            marked[:] = marked.all(axis=-1, keepdims=True)
        void = marked if void is None else void | marked
        picture.stretched_for = ()  # these are measurements
    picture.nodata = voids.nodata
    picture.void = void if void is not None and void.any() else None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make any fault a ValueError that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # decoders raise all kinds
        raise ValueError(f"cannot read {path}: {_cause(error)}") from error


def _format(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(12)
    if start[4:8] == b"ftyp" and start[8:11] in (b"avi", b"hei", b"hev", b"mif", b"msf"):
        return "modern"
    unread.refuse(path)
    if start.startswith((b"\xef\xbb\xbfP", b"\xff\xfeP", b"\xfe\xff\0P")):
        raise ValueError("it begins with a byte-order mark; save it as plain ASCII")
    found = [name for name, magic in _SIGNATURES.items() if start.startswith(magic)]
    return found[0] if found else "pillow" if start[8:] == b"WEBP" else None


def is_image(path: Path) -> bool:
    """Whether a file is meant as an image, by its name or its first bytes. It may be damaged."""
    if not path.is_file():
        return False
    if is_image_name(path) or path.suffix.lower() in (*_READ_ONLY, *unread.RAW_SUFFIXES):
        return True
    try:
        return not path.suffix and _format(path) is not None
    except (OSError, ValueError):
        return False


def writable_name(path: Path) -> str:
    """Return the name of an image's result in a batch: its own, if that format is written."""
    if is_image_name(path) or is_netcdf(path):
        return path.name
    with suppress(Exception):  # a fault in the file is reported when it is read
        if geo.driver(path):
            return f"{path.stem}.tif"
    return f"{path.stem}.png"


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf", ".netcdf")


def is_image_name(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def check_output(path: Path, frames: list[Picture]) -> list[str]:
    """Raise if the format cannot hold the pixels; return notes on what it would lose."""
    suffix = path.suffix.lower()
    first = frames[0]
    if not is_image_name(path):
        raise ValueError(f"cannot write {path}: the name must end in {', '.join(_SUFFIXES)}")
    if _is_raster_output(path, first):
        from ..geo.options import check

        return check(path, first.raster)
    if suffix in geo.ONLY:
        raise ValueError(f"cannot write {path}: {suffix} is for geographic rasters; use .tif")
    if len(frames) > 1 and suffix not in _STACKS:
        raise ValueError(f"cannot write {path}: {suffix} cannot hold several frames; use .tif")

    capacity = _module(_SUFFIXES[suffix]).capacity(suffix)
    for frame in frames:
        if lacks := capacity.lacks(frame):
            raise ValueError(f"cannot write {path}: {suffix} cannot hold {lacks}; use .tif or .npy")
    lost = capacity.drops(first)
    if len(frames) > 1 and "timing" in first.private and _SUFFIXES[suffix] in ("tiff", "npy"):
        lost.append("timing")
    notes = [f"{path.suffix} cannot hold its {what}" for what in lost]
    if first.maximum is not None and suffix in first.stretched_for:
        notes.append(f"its values, which go up to {first.maximum}, are stretched to the full range")
    elif first.maximum is not None and _SUFFIXES[suffix] not in ("pnm", "npy"):
        notes.append(f"its values are kept, but {suffix} cannot say that {first.maximum} is white")
    return notes


def _is_raster_output(path: Path, picture: Picture) -> bool:
    return picture.raster is not None and path.suffix.lower() in geo.DRIVERS


def write(path: Path, frames: list[Picture], classes: bool = False) -> None:
    """Write a file whole or not at all. The overviews of `classes` are not averaged."""
    check_output(path, frames)
    suffix = path.suffix.lower()
    first = frames[0]
    with writing(path):
        if _is_raster_output(path, first):
            from ..geo import writing as rasters

            rasters.write(path, first.raster, classes, first.pixels, first.void)
            return
        if suffix != ".npy":
            frames = [frame.in_colour() for frame in frames]
        if suffix in first.stretched_for:
            frames = [frame.stretched() for frame in frames]
        with replacing(path, sidecars.stale(path)) as file:
            _module(_SUFFIXES[suffix]).write(file, frames, suffix)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make any fault a ValueError that names the file."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot write {path}: {_cause(error)}") from error


def _module(name: str) -> Any:
    return import_module(f"{__name__}.{name}")


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    if isinstance(error, OSError) or type(error) is ValueError:
        return str(error)
    return f"the file is truncated or damaged ({error})"
