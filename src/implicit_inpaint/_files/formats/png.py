"""PNG. Pillow would cut 16-bit colour to 8 bits, so those pixels go through libpng."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from ..._types import Array
from ..metadata import NAMES, Metadata, as_resource, as_text, from_resources
from ..picture import Capacity, Picture
from . import animation, pillow
from .logs import silenced

_HEADER = 33  # bytes, to the end of IHDR
_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tIME")
_XMP, _RAW = "XML:com.adobe.xmp", "Raw profile type "  # keywords of text that is other metadata


def read(path: Path, max_pixels: int) -> list[Picture]:
    def decode() -> Array:
        import imagecodecs

        with silenced("imagecodecs"):  # libpng remarks on interlacing
            return imagecodecs.png_decode(path.read_bytes())

    with path.open("rb") as file:
        chunks = list(_chunks(file))
    depth = chunks[0][1][8]
    kinds = dict(chunks)
    paletted = b"PLTE" in kinds and b"acTL" in kinds
    exact = depth == 8 or (depth < 8 and (paletted or b"tRNS" not in kinds))
    frames = pillow.read(path, max_pixels, None if exact else decode, ["PNG"])
    _sort_text(frames[0].metadata)
    frames[0].private["png"] = [
        (kind, data) for kind, data in chunks if kind in _KEPT or (kind == b"pHYs" and not data[8])
    ]
    return frames


def _sort_text(metadata: Metadata) -> None:
    text = metadata.text

    def raw(kind: str) -> bytes:
        return bytes.fromhex("".join(text.pop(_RAW + kind, "").split()[2:]))

    text.pop(_XMP, None)  # Pillow has taken these two
    text.pop(_RAW + "exif", None)
    metadata.xmp = metadata.xmp or raw("xmp") or None
    metadata.iptc = from_resources(raw("iptc")) or None
    metadata.comment = text.pop("Comment", "").encode() or None


def _text(metadata: Metadata) -> PngImagePlugin.PngInfo:
    info = PngImagePlugin.PngInfo()
    text = dict(metadata.text)
    if metadata.comment:
        text["Comment"] = as_text(metadata.comment)
    if metadata.iptc:  # as ImageMagick and ExifTool store it
        block = as_resource(metadata.iptc)
        text[_RAW + "iptc"] = f"\niptc\n{len(block):8}\n{block.hex()}\n"
    for keyword, value in text.items():
        info.add_text(keyword, value)
    if metadata.xmp:
        info.add_itxt(_XMP, metadata.xmp)
    return info


def capacity(suffix: str) -> Capacity:
    return Capacity(("bool", "uint8", "uint16"), alpha=True, metadata=tuple(NAMES))


def write(file: BinaryIO, frames: list[Picture], suffix: str) -> None:
    if len(frames) > 1:
        animation.write_png(file, frames, _write_one)
    else:
        _write_one(file, frames[0])


def _write_one(file: BinaryIO, picture: Picture) -> None:
    info = _text(picture.metadata)
    for kind, data in picture.private.get("png", ()):
        info.add(kind, data)
    settings = {"pnginfo": info, "compress_level": 3, **pillow.keywords(picture.metadata)}
    if picture.pixels.dtype != np.uint16:
        Image.fromarray(picture.plain).save(file, "PNG", **settings)
        return

    import imagecodecs

    # Pillow encodes the metadata round one pixel, and libpng the real pixels.
    stand_in = io.BytesIO()
    encoded = imagecodecs.png_encode(np.ascontiguousarray(picture.plain))
    Image.new("L", (1, 1)).save(stand_in, "PNG", **settings)
    file.write(encoded[:_HEADER])
    for kind, data in list(_chunks(stand_in))[1:]:
        PngImagePlugin.putchunk(file, kind, data)
    file.write(memoryview(encoded)[_HEADER:])


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and the data of each chunk other than the pixels."""
    file.seek(8)
    while len(start := file.read(8)) == 8 and start[4:] != b"IEND":
        length, kind = struct.unpack(">I4s", start)
        if kind == b"IDAT":
            file.seek(length + 4, 1)
        else:
            yield kind, file.read(length + 4)[:length]
