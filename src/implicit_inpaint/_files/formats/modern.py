"""AVIF, HEIC, JPEG 2000 and JPEG XL. They are read at full depth, and not written."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._types import Array
from ..metadata import Metadata, parsed
from ..picture import Picture, channels_last, check_single, check_size, straightened
from . import jxl, pillow

_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_EXIF_UUID = b"JpgTiffExif->JP2"


# A photograph of 10 or 12 bits would look dark in these formats, unless it were stretched.
_PICTURES = (".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif")
_PICTURES_AND_TIFF = (*_PICTURES, ".tif", ".tiff")


def read(path: Path, max_pixels: int) -> list[Picture]:
    data = path.read_bytes()
    if data.startswith((b"\xff\x0a", b"\0\0\0\x0cJXL")):
        return [_jpeg_xl(data, max_pixels)]
    if data[4:8] != b"ftyp":
        return [_jpeg_2000(data, max_pixels)]
    brands = next(_boxes(data))[1]
    if b"avif" in brands or b"avis" in brands:
        return _avif(path, data, max_pixels)
    return [_heic(data, max_pixels)]


def _avif(path: Path, data: bytes, max_pixels: int) -> list[Picture]:
    flags = data[data.index(b"av1C") + 6]
    if not flags & 0x40:
        return pillow.read(path, max_pixels, formats=["AVIF"])

    def decode() -> Array:
        import imagecodecs

        return imagecodecs.avif_decode(data)

    (picture,) = pillow.read(path, max_pixels, decode, ["AVIF"])
    return [_of_depth(picture, 12 if flags & 0x20 else 10, _PICTURES_AND_TIFF)]


def _heic(data: bytes, max_pixels: int) -> Picture:
    import pi_heif

    file = pi_heif.open_heif(data, convert_hdr_to_8bit=False)
    check_single(len(file), "pictures")
    check_size(file.size[0] * file.size[1], max_pixels)
    metadata = Metadata(icc=file.info.get("icc_profile"), xmp=file.info.get("xmp"))
    metadata.take_exif(parsed(file.info.get("exif")))  # libheif has turned the pixels
    pixels = channels_last(np.array(file))
    pixels = straightened(pixels) if file.premultiplied_alpha else pixels
    notes = ["its depth map is left out"] if file.info.get("depth_images") else []
    return Picture(pixels, file.has_alpha, lossy=True, metadata=metadata, notes=notes)


def _jpeg_2000(data: bytes, max_pixels: int) -> Picture:
    import imagecodecs

    boxes = [] if data.startswith(b"\xff\x4f") else list(_boxes(data))
    stream = dict(boxes).get(b"jp2c", data)
    right, bottom, left, top = np.frombuffer(stream, ">u4", 4, 8).tolist()
    check_size((right - left) * (bottom - top), max_pixels)
    pixels = channels_last(imagecodecs.jpeg2k_decode(data, planar=False))
    metadata = Metadata()
    cmyk = False
    exif = None
    for kind, box in [*boxes, *_boxes(dict(boxes).get(b"jp2h", b""))]:
        if kind == b"colr":
            metadata.icc, cmyk = (None, box[6] == 12) if box[0] == 1 else (box[3:], False)
        elif kind == b"uuid" and box.startswith(_XMP_UUID):
            metadata.xmp = box[16:]
        elif kind == b"uuid" and box.startswith(_EXIF_UUID):
            exif = box[16:]
    metadata.take_exif(parsed(exif))
    style = stream.index(b"\xff\x52", 42)  # the marker that names the wavelet
    definitions = dict(_boxes(dict(boxes).get(b"jp2h", b""))).get(b"cdef", b"\0\0")
    kinds = np.frombuffer(definitions, ">u2")[2::3]  # of each channel; 1 and 2 are opacity
    alpha = pixels.shape[-1] > 1 and len(kinds) > 0 and int(kinds[-1]) in (1, 2)
    picture = Picture(pixels, alpha, cmyk, lossy=not stream[style + 13], metadata=metadata)
    return _of_depth(picture, (stream[42] & 0x7F) + 1, _PICTURES)


def _jpeg_xl(data: bytes, max_pixels: int) -> Picture:
    import imagecodecs

    boxes: dict[bytes, bytes] = {}
    for kind, box in () if data.startswith(b"\xff\x0a") else _boxes(data):
        if kind == b"brob":
            kind = box[:4]
            box = bytes(imagecodecs.brotli_decode(box[4:]))
        boxes.setdefault(kind, box)
    header = jxl.header(boxes.get(b"jxlc") or boxes.get(b"jxlp", b"")[4:] or data)
    check_size(header.pixels, max_pixels)
    pixels = channels_last(imagecodecs.jpegxl_decode(data))
    metadata = Metadata(xmp=boxes.get(b"xml "))
    exif = boxes.get(b"Exif", b"")
    metadata.take_exif(parsed(exif[4 + int.from_bytes(exif[:4]) :]))  # libjxl turns the pixels
    picture = Picture(
        pixels,
        alpha=pixels.shape[-1] in (2, 4),
        lossy=header.lossy or b"jbrd" in boxes,
        metadata=metadata,
    )
    picture = _of_depth(picture, header.bits, _PICTURES_AND_TIFF)
    if header.profiled:
        picture.notes.append("its colour profile is left out")
    if header.premultiplied:
        picture = picture.stretched()
        picture.pixels = straightened(picture.pixels)
    return picture


def _of_depth(picture: Picture, bits: int, stretched_for: tuple[str, ...]) -> Picture:
    """Say that the values have so many bits, if their dtype has more."""
    if picture.pixels.dtype.kind == "u" and bits < 8 * picture.pixels.itemsize:
        picture.maximum = 2**bits - 1
        picture.stretched_for = stretched_for
    return picture


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and the contents of each box of an ISO container."""
    start = 0
    while start + 8 <= len(data):
        length = int.from_bytes(data[start : start + 4]) or len(data) - start
        skip = 8
        if length == 1:
            length = int.from_bytes(data[start + 8 : start + 16])
            skip = 16
        yield data[start + 4 : start + 8], data[start + skip : start + length]
        start += max(length, skip)
