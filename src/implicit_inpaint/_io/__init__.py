"""Image and mask files, with their metadata. Each format's library is imported when it is used."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from . import geo
from .atomic import replacing
from .masks import looks_drawn
from .picture import RAW, Picture, equal

# The module that handles each format, and the bytes that its files begin with.
_SIGNATURES = {
    "png": (b"\x89PNG",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "pnm": tuple(b"P" + bytes([kind]) for kind in b"1234567fF"),
    "npy": (b"\x93NUMPY",),
    "modern": (b"\xff\x0a", b"\0\0\0\x0cJXL", b"\0\0\0\x0cjP", b"\xff\x4f\xff\x51"),
    "pillow": (b"\xff\xd8\xff", b"GIF8"),
}
_RAW_SIGNATURES = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"FOVb", b"\0MRM")
_RAW_SUFFIXES = (".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".rw2", ".raf", ".pef", ".srw")
_READ_ONLY = [".avif", ".heic", ".heif", ".hif", ".jp2", ".j2k", ".jpf", ".jpx", ".jxl"]
_SUFFIXES = {
    ".png": "png",
    **dict.fromkeys([".tif", ".tiff"], "tiff"),
    **dict.fromkeys([".pnm", ".pbm", ".pgm", ".ppm", ".pam", ".pfm"], "pnm"),
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif"], "pillow"),
    ".npy": "npy",
    **dict.fromkeys(geo.ONLY, "geo"),
}


def read(path: Path, max_pixels: int, nodata: float | None = None) -> Picture:
    """Read a file, whatever its name ends in. Cells that equal `nodata` are void, as NaN is."""
    with _reading(path):
        kind = _format(path)
        if geo.driver(path):
            picture = _module("geo.reading").read(path, max_pixels, nodata)
        else:
            picture = _module(kind or "pillow").read(path, max_pixels)
            _find_voids(picture, nodata)
    if picture.void is not None and not picture.void.any():
        picture.void = None
    return picture


def raster(path: Path, max_pixels: int) -> Any:
    """Return the layout of a geographic raster, without its cells; None for any other file."""
    with _reading(path):
        return _module("geo.reading").Raster(path, max_pixels) if geo.driver(path) else None


def _find_voids(picture: Picture, nodata: float | None) -> None:
    values, picture.nodata = picture.colours, nodata
    if nodata is not None:
        picture.void = equal(values, nodata)
        if values.shape[-1] == 3 and "npy" not in picture.private:
            picture.void[:] = picture.void.all(axis=-1, keepdims=True)
    if values.dtype.kind == "f":
        picture.void = np.isnan(values) | (False if picture.void is None else picture.void)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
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
    if (
        path.suffix.lower() in _RAW_SUFFIXES
        or start.startswith(_RAW_SIGNATURES)
        or start[8:] in (b"CR\2\0", b"crx ")
    ):
        raise ValueError(RAW)
    if start[4:8] == b"ftyp" and start[8:11] in (b"avi", b"hei", b"hev", b"mif", b"msf"):
        return "modern"
    if start.startswith((b"\xef\xbb\xbfP", b"\xff\xfeP", b"\xfe\xff\0P")):
        raise ValueError("it begins with a byte-order mark; save it as plain ASCII")
    found = [name for name, magic in _SIGNATURES.items() if start.startswith(magic)]
    return found[0] if found else "pillow" if start[8:] == b"WEBP" else None


def is_image(path: Path) -> bool:
    """Whether a file is meant as an image, by its name or its first bytes. It may be damaged."""
    if not path.is_file():
        return False
    if is_image_name(path) or path.suffix.lower() in (*_READ_ONLY, *_RAW_SUFFIXES):
        return True
    try:
        return not path.suffix and _format(path) is not None
    except (OSError, ValueError):
        return False


def is_drawing(path: Path, max_pixels: int) -> bool:
    return looks_drawn(read(path, max_pixels))


def writable_name(path: Path) -> str:
    """Return the name of an image's result in a batch: its own, if that format is written."""
    return path.name if is_image_name(path) else f"{path.stem}.png"


def is_image_name(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def check_output(path: Path, picture: Picture) -> list[str]:
    """Raise if the format cannot hold the pixels; return notes on what it would lose."""
    if not is_image_name(path):
        raise ValueError(f"cannot write {path}: the name must end in {', '.join(_SUFFIXES)}")
    suffix = path.suffix.lower()
    if is_raster_output(path, picture):
        return _module("geo.writing").check(path, picture.raster)
    if suffix in geo.ONLY:
        raise ValueError(f"cannot write {path}: {suffix} is for geographic rasters; use .tif")
    capacity = _module(_SUFFIXES[suffix]).capacity(suffix)
    if lacking := capacity.lacks(picture):
        raise ValueError(f"cannot write {path}: {suffix} cannot hold {lacking}; use .tif or .npy")
    return [f"{path.suffix} cannot hold its {what}" for what in capacity.drops(picture)]


def is_raster_output(path: Path, picture: Picture) -> bool:
    return picture.raster is not None and path.suffix.lower() in geo.DRIVERS


def write(path: Path, picture: Picture, classes: bool = False) -> None:
    """Write a file whole or not at all. The overviews of `classes` are not averaged."""
    check_output(path, picture)
    suffix = path.suffix.lower()
    try:
        if is_raster_output(path, picture):
            void = np.zeros(picture.colours.shape, bool) if picture.void is None else picture.void
            arguments = path, picture.raster, picture.nodata, classes
            with _module("geo.writing").writing(*arguments) as cells:
                cells.put(picture.pixels, void)
        else:
            with replacing(path) as file:
                plain = picture if suffix == ".npy" else picture.in_colour()
                _module(_SUFFIXES[suffix]).write(file, plain, suffix)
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
