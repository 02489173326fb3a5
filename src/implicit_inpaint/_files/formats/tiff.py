"""TIFF that is not geographic, through tifffile."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, PHOTOMETRIC

from ..._types import Array
from ..metadata import NAMES
from ..picture import (
    RAW,
    Capacity,
    Picture,
    channels_last,
    check_size,
    premultiplied,
    straightened,
    upright,
)
from . import tiff_tags
from .logs import silenced

# The page number, colorimetry, Photoshop's resources, and ImageJ's labels and colour tables.
_CARRIED = (297, 301, 318, 319, 34377, 50838, 50839)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_PHOTOMETRIC = {1: PHOTOMETRIC.MINISBLACK, 3: PHOTOMETRIC.RGB, 4: PHOTOMETRIC.SEPARATED}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_LOSSY = (*_JPEG, COMPRESSION.WEBP, COMPRESSION.JPEG2000, COMPRESSION.JPEGXL)
_CLASSIC = 4e9  # bytes that 32-bit offsets can span, with room for what Deflate and tags add


@contextmanager
def opened(path: Path) -> Iterator[tifffile.TiffFile]:
    with silenced("tifffile"), tifffile.TiffFile(path) as file:  # we report its faults, once
        if not len(file.pages):
            raise ValueError("the file is truncated: it has no image directory")
        yield file


def read(path: Path, max_pixels: int) -> list[Picture]:
    """Return each page, in the order of the file."""
    with opened(path) as file:
        pages = _full_pages(file, max_pixels)
        frames = [
            _picture(file, page, plane)
            for page in pages
            for plane in _planes(file, page, len(pages) == 1, max_pixels)
        ]
        if len(file.pages) > len(pages):
            frames[0].notes.append("its reduced-size overviews are left out")
        _keep_layout(file, pages[0], frames)
    return frames


def _full_pages(file: tifffile.TiffFile, max_pixels: int) -> list[Any]:
    """Return the pages other than thumbnails, one of which may hide the picture behind it."""
    pages: list[Any] = [page.aspage() for page in file.pages]
    pages += [inner.aspage() for inner in pages[0].pages or ()]
    if any(page.is_dng or page.photometric in (32803, 34892) for page in pages):
        raise ValueError(RAW)
    full = [page for page in pages if not page.is_reduced] or pages[:1]
    check_size(sum(p.imagewidth * p.imagelength * p.imagedepth for p in full), max_pixels)
    check_size(sum(page.size for page in full) // 4 or 1, max_pixels)  # for a great many channels
    for page in full:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts))
        if max(ends, default=0) > file.filehandle.size:
            raise ValueError("the file is truncated")
    declared = (file.imagej_metadata or {}).get("images", 1)
    if len(full) < declared and not file.series[0].is_truncated:
        raise ValueError(f"the file is truncated: it declares {declared} pages")
    return full


def _planes(file: tifffile.TiffFile, page: Any, alone: bool, max_pixels: int) -> Array:
    """Return a page's planes, with channels last. One directory may stand for a whole stack."""
    if alone and not file.is_ome and file.series[0].is_truncated:
        check_size(file.series[0].size // page.samplesperpixel, max_pixels)
        values = file.series[0].asarray()
    else:
        values = page.asarray()
    separate, depth, height, width, contiguous = page.shaped
    values = values.reshape(-1, separate, depth, height, width, contiguous)
    return np.moveaxis(values, 1, -1).reshape(-1, height, width, separate * contiguous)


def _picture(file: tifffile.TiffFile, page: Any, plane: Array) -> Picture:
    pixels, photometric = _as_intensities(channels_last(plane), page)
    orientation = page.tags.valueof(274)
    pixels = upright(pixels, orientation)
    settings = {"photometric": photometric, "extrasamples": page.extrasamples or None}
    if 282 in page.tags:
        settings["resolution"] = page.resolution[:: -1 if orientation in (5, 6, 7, 8) else 1]
        settings["resolutionunit"] = page.resolutionunit

    private: dict[str, Any] = {"tiff": settings, "byteorder": file.byteorder}
    private["tags"] = _copy(page.tags, _CARRIED)
    if page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,):
        private["premultiplied"] = pixels
        pixels = straightened(pixels)
    return Picture(
        pixels,
        alpha=bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS,
        cmyk=photometric == PHOTOMETRIC.SEPARATED,
        lossy=page.compression in _LOSSY,
        metadata=tiff_tags.read(file, page),
        private=private,
    )


def _keep_layout(file: tifffile.TiffFile, page: Any, frames: list[Picture]) -> None:
    """ImageJ, OME and tifffile describe the axes of a stack on its first page."""
    shaped = file.is_shaped and len(frames) > 1 and len(file.series) == 1
    if file.is_imagej or file.is_ome or (shaped and page.imagedepth == 1):
        description = page.description.replace(', "truncated": true', "")
        frames[0].private["tiff"]["description"] = description.encode()


def _as_intensities(pixels: Array, page: Any) -> tuple[Array, int]:
    """Return values that rise with brightness and fill their dtype, and how to label them."""
    photometric = page.photometric
    if photometric == PHOTOMETRIC.PALETTE:
        table = page.colormap.T
        colours = (table >> 8 if table.max() > 255 else table).astype(np.uint8)[1 * pixels[..., 0]]
        return np.dstack([colours, pixels[..., 1:].astype(np.uint8)]), PHOTOMETRIC.RGB
    if photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG:
        return pixels, PHOTOMETRIC.RGB
    if photometric not in (0, 1, 2, 5):
        name = getattr(photometric, "name", photometric)
        raise ValueError(f"its colour space, {name}, is not grey, RGB or CMYK")
    if page.bitspersample in (2, 4):
        pixels = pixels * (255 // (2**page.bitspersample - 1))
    return _flip(pixels, photometric), photometric


def _flip(pixels: Array, photometric: int) -> Array:
    """Swap black and white, if the file has white at zero."""
    if photometric != PHOTOMETRIC.MINISWHITE or pixels.dtype.kind not in "bu":
        return pixels
    return np.dstack([~pixels[..., :1], pixels[..., 1:]])


def _copy(tags: Any, codes: tuple[int, ...]) -> list[Any]:
    """Return tags as `tifffile` writes them. Only a file of the same byte order can take them."""
    copies = []
    for tag in (tags[code] for code in codes if code in tags):
        if tag.dtype in (DATATYPE.RATIONAL, DATATYPE.SRATIONAL):  # whose bytes it would miscount
            copies.append((tag.code, tag.dtype, tag.count, tuple(np.ravel(tag.value).tolist())))
        else:
            copies.append(tag.astuple()[:4])
    return copies


def capacity(suffix: str) -> Capacity:
    return Capacity(cmyk=True, metadata=tuple(set(NAMES) - {"text"}))


def write(file: BinaryIO, frames: list[Picture], suffix: str) -> None:
    large = sum(frame.pixels.nbytes for frame in frames) > _CLASSIC
    order = frames[0].private.get("byteorder")
    with tifffile.TiffWriter(file, bigtiff=large, byteorder=order, ome=False) as writer:
        for frame in frames:
            _write_page(writer, frame)
    for index, frame in enumerate(frames):
        tiff_tags.append_directories(file, index, frame.metadata)


def _write_page(writer: tifffile.TiffWriter, picture: Picture) -> None:
    count = picture.colours.shape[-1]
    metadata = picture.metadata.without_text()
    base = 4 if picture.cmyk else 3 if count == 3 else 1
    extra = [EXTRASAMPLE.UNSPECIFIED] * (count - base)
    if picture.alpha:
        extra.append(EXTRASAMPLE.UNASSALPHA)
    settings: dict[str, Any] = {
        "photometric": _PHOTOMETRIC[base],
        "extrasamples": extra or None,
        **tiff_tags.keywords(metadata),
        **picture.private.get("tiff", {}),
    }
    settings["extratags"] += picture.private.get("tags", [])
    pixels = picture.pixels
    if (stored := picture.private.get("premultiplied")) is not None:
        same = (pixels == straightened(stored)).all(axis=-1, keepdims=True)
        pixels = np.where(same, stored, premultiplied(pixels))
    pixels = _flip(pixels, settings["photometric"])
    single = pixels.shape[-1] == 1
    writer.write(
        pixels[..., 0] if single else pixels,
        planarconfig=None if single else "contig",
        compression="zlib",
        metadata=None,
        **settings,
    )
