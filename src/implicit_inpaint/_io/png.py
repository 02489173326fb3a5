"""PNG. Pillow would cut 16-bit colour to 8 bits, so those pixels go through libpng."""

import io
import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from .._linalg.types import Array
from . import pillow
from .picture import Capacity, Picture

_HEADER = 33  # bytes, to the end of IHDR
_COLOUR_SPACE = (b"gAMA", b"cHRM", b"sRGB", b"cICP")


def read(path: Path, max_pixels: int) -> Picture:
    def decode() -> Array:
        import imagecodecs

        logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # libpng remarks on interlacing
        return imagecodecs.png_decode(path.read_bytes())

    with path.open("rb") as file:
        chunks = list(_chunks(file))
    depth, kinds = chunks[0][1][8], dict(chunks)
    exact = depth == 8 or (depth < 8 and b"tRNS" not in kinds)
    picture = pillow.read(path, max_pixels, None if exact else decode)
    picture.private["png"] = [(kind, data) for kind, data in chunks if kind in _COLOUR_SPACE]
    return picture


def capacity(suffix: str) -> Capacity:
    return Capacity(("bool", "uint8", "uint16"), alpha=True, metadata=("icc",))


def write(file: BinaryIO, picture: Picture, suffix: str) -> None:
    info = PngImagePlugin.PngInfo()
    for kind, data in picture.private.get("png", ()):
        info.add(kind, data)
    settings = {"pnginfo": info, "compress_level": 3, **pillow.options(picture)}
    if picture.pixels.dtype != np.uint16:
        Image.fromarray(picture.plain).save(file, "PNG", **settings)
        return

    import imagecodecs

    # Pillow encodes the metadata round one pixel, and libpng the real pixels.
    stand_in, encoded = io.BytesIO(), imagecodecs.png_encode(np.ascontiguousarray(picture.plain))
    Image.new("L", (1, 1)).save(stand_in, "PNG", **settings)
    file.write(encoded[:_HEADER])
    for kind, data in list(_chunks(stand_in))[1:]:
        PngImagePlugin.putchunk(file, kind, data)
    file.write(memoryview(encoded)[_HEADER:])


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and the data of each chunk before the pixels."""
    file.seek(8)
    while True:
        length, kind = struct.unpack(">I4s", file.read(8))
        if kind in (b"IDAT", b"IEND"):
            return
        yield kind, file.read(length + 4)[:length]
