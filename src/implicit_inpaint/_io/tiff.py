"""TIFF that is not geographic, through tifffile."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .._linalg.types import Array
from . import tiff_tags
from .metadata import NAMES
from .picture import (
    RAW,
    Capacity,
    Picture,
    channels_last,
    check_single,
    check_size,
    premultiplied,
    straightened,
    upright,
)

_CARRIED = (297, 301, 318, 319, 34377)  # page number, colorimetry, Photoshop's resources
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_LOSSY = (*_JPEG, COMPRESSION.WEBP, COMPRESSION.JPEG2000, COMPRESSION.JPEGXL)
_CLASSIC = 4e9  # bytes that 32-bit offsets can span, with room for what Deflate and tags add


@contextmanager
def opened(path: Path) -> Iterator[tifffile.TiffFile]:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # faults are reported once, by us
    with tifffile.TiffFile(path) as file:
        if not len(file.pages):
            raise ValueError("the file is truncated: it has no image directory")
        yield file


def read(path: Path, max_pixels: int) -> Picture:
    with opened(path) as file:
        page = _only_page(file, max_pixels)
        pixels, tags = page.asarray(), page.tags
        if "S" in page.axes:
            pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
        pixels = channels_last(pixels.reshape(page.imagelength, page.imagewidth, -1))
        pixels, photometric = _as_intensities(pixels, page)
        orientation = tags.valueof(274)
        settings = {"photometric": photometric, "extrasamples": page.extrasamples or None}
        if 282 in tags:
            resolution = page.resolution[:: -1 if orientation in (5, 6, 7, 8) else 1]
            settings |= {"resolution": resolution, "resolutionunit": page.resolutionunit}
        carried = _copy(tags, _CARRIED)
        if file.is_imagej or file.is_ome:
            settings["description"] = page.description.encode()
        pixels = upright(pixels, orientation)
        private: dict[str, Any] = {"tiff": settings, "byteorder": file.byteorder}
        private["tags"] = carried
        if page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,):
            private["premultiplied"], pixels = pixels, straightened(pixels)
        return Picture(
            pixels,
            alpha=bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS,
            cmyk=photometric == PHOTOMETRIC.SEPARATED,
            lossy=page.compression in _LOSSY,
            metadata=tiff_tags.read(file, page),
            private=private,
            notes=["its reduced-size overviews are left out"] * (len(file.pages) > 1),
        )


def _only_page(file: tifffile.TiffFile, max_pixels: int) -> Any:
    """Return the one full picture. A thumbnail may come before it, or hide a stack behind it."""
    pages: list[Any] = [page.aspage() for page in file.pages]
    pages += [inner.aspage() for inner in pages[0].pages or ()]
    if any(page.is_dng or page.photometric in (32803, 34892) for page in pages):
        raise ValueError(RAW)
    whole = [page for page in pages if not page.is_reduced] or pages[:1]
    page = whole[0]
    check_size(page.imagewidth * page.imagelength * page.imagedepth, max_pixels)
    check_size(page.size // 4 or 1, max_pixels)  # for a great many channels
    frames = (file.imagej_metadata or {}).get("images", 1), file.series[0].size // page.size
    check_single(max(len(whole), page.imagedepth, *frames), "pages")
    if max(map(sum, zip(page.dataoffsets, page.databytecounts)), default=0) > file.filehandle.size:
        raise ValueError("the file is truncated")
    return page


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
    """Return tags as raw bytes, which only a file of the same byte order can take."""
    return [tags[code].astuple() for code in codes if code in tags]


def capacity(suffix: str) -> Capacity:
    return Capacity(cmyk=True, metadata=tuple(set(NAMES) - {"text"}))


def write(file: BinaryIO, picture: Picture, suffix: str) -> None:
    count, metadata = picture.colours.shape[-1], picture.metadata.without_text()
    base = 4 if picture.cmyk else 3 if count == 3 else 1
    settings: dict[str, Any] = {
        "photometric": {1: PHOTOMETRIC.MINISBLACK, 3: PHOTOMETRIC.RGB, 4: PHOTOMETRIC.SEPARATED}[
            base
        ],
        "extrasamples": [0] * (count - base) + [EXTRASAMPLE.UNASSALPHA] * picture.alpha or None,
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
    tifffile.imwrite(
        file,
        pixels[..., 0] if single else pixels,
        byteorder=picture.private.get("byteorder"),
        planarconfig=None if single else "contig",
        compression="zlib",
        bigtiff=pixels.nbytes > _CLASSIC,
        metadata=None,
        **settings,
    )
    tiff_tags.append_directories(file, metadata)
