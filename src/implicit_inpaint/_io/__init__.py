"""Image and mask files, with their metadata. Each format's library is imported when it is used."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from .atomic import replacing
from .picture import Picture

# The module that handles each format, and the bytes that its files begin with.
_SIGNATURES = {
    "png": (b"\x89PNG",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "pnm": tuple(b"P" + bytes([kind]) for kind in b"1234567fF"),
    "npy": (b"\x93NUMPY",),
}
_SUFFIXES = {
    ".png": "png",
    **dict.fromkeys([".tif", ".tiff"], "tiff"),
    **dict.fromkeys([".pnm", ".pbm", ".pgm", ".ppm", ".pam", ".pfm"], "pnm"),
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif"], "pillow"),
    ".npy": "npy",
}


def read(path: Path, max_pixels: int) -> Picture:
    """Read a file, whatever its name ends in. Any fault is a ValueError that names the file."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
        module = next(
            (name for name, magic in _SIGNATURES.items() if start.startswith(magic)), "pillow"
        )
        return _module(module).read(path, max_pixels)
    except MemoryError:
        raise
    except Exception as error:  # decoders raise all kinds
        raise ValueError(f"cannot read {path}: {_cause(error)}") from error


def is_image_name(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def check_output(path: Path, picture: Picture) -> list[str]:
    """Raise if the format cannot hold the pixels; return the metadata that it would drop."""
    if not is_image_name(path):
        raise ValueError(f"cannot write {path}: the name must end in {', '.join(_SUFFIXES)}")
    suffix = path.suffix.lower()
    capacity = _module(_SUFFIXES[suffix]).capacity(suffix)
    if lacking := capacity.lacks(picture):
        raise ValueError(f"cannot write {path}: {suffix} cannot hold {lacking}; use .tif or .npy")
    return capacity.drops(picture)


def write(path: Path, picture: Picture) -> None:
    """Write a file whole or not at all."""
    check_output(path, picture)
    suffix = path.suffix.lower()
    try:
        with replacing(path) as file:
            _module(_SUFFIXES[suffix]).write(file, picture, suffix)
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
