"""TIFF and GeoTIFF, through tifffile."""

import logging
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .._linalg.types import Array
from .picture import Capacity, Picture, channels_last, check_single, check_size, upright

_NODATA = 42113
_GEOGRAPHIC = (33550, 33922, 34264, 34735, 34736, 34737, 42112, _NODATA, 50844)
_DESCRIPTIVE = (269, 271, 272, 306, 315, 33432)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_PER_INCH = {2: 1.0, 3: 2.54}


def read(path: Path, max_pixels: int) -> Picture:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # faults are reported once, below
    with tifffile.TiffFile(path) as file:
        if not len(file.pages):
            raise ValueError("the file is truncated: it has no image directory")
        page: Any = file.pages.first
        check_size(page.imagewidth * page.imagelength * page.imagedepth, max_pixels)
        check_size(page.size // 4 or 1, max_pixels)  # for a great many channels
        whole = [other for other in file.pages if not other.aspage().is_reduced]
        check_single(
            max(len(whole), page.imagedepth, (file.imagej_metadata or {}).get("images", 1)), "pages"
        )
        if (
            max(map(sum, zip(page.dataoffsets, page.databytecounts)), default=0)
            > file.filehandle.size
        ):
            raise ValueError("the file is truncated")

        pixels, tags = page.asarray(), page.tags
        if "S" in page.axes:
            pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
        pixels = channels_last(pixels.reshape(page.imagelength, page.imagewidth, -1))
        pixels, photometric = _as_intensities(pixels, page)
        (across, down), orientation = page.resolution, tags.valueof(274)
        resolution = (down, across) if orientation in (5, 6, 7, 8) else (across, down)
        inches, nodata = _PER_INCH.get(page.resolutionunit), tags.valueof(_NODATA)
        settings = {"photometric": photometric, "extrasamples": page.extrasamples or None}
        settings |= {"resolution": resolution, "resolutionunit": page.resolutionunit}
        settings |= {
            "description": page.description.encode() or None,
            "extratags": _copy(tags, _DESCRIPTIVE),
        }
        return Picture(
            upright(pixels, orientation),
            alpha=bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS,
            cmyk=photometric == PHOTOMETRIC.SEPARATED,
            lossy=page.compression in _JPEG,
            nodata=float(nodata) if nodata else None,
            icc=tags.valueof(34675),
            dpi=(resolution[0] * inches, resolution[1] * inches)
            if inches and 282 in tags
            else None,
            geotags=_copy(tags, _GEOGRAPHIC),
            private={"tiff": settings, "byteorder": file.byteorder},
            notes=["its reduced-size overviews are left out"] * (len(whole) < len(file.pages)),
        )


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
    return Capacity(cmyk=True, metadata=("icc", "geotags"))


def write(file: BinaryIO, picture: Picture, suffix: str) -> None:
    count = picture.colours.shape[-1]
    base = 4 if picture.cmyk else 3 if count == 3 else 1
    settings: dict[str, Any] = {
        "photometric": {1: PHOTOMETRIC.MINISBLACK, 3: PHOTOMETRIC.RGB, 4: PHOTOMETRIC.SEPARATED}[
            base
        ],
        "extrasamples": [0] * (count - base) + [EXTRASAMPLE.UNASSALPHA] * picture.alpha or None,
        **({"resolution": picture.dpi, "resolutionunit": "inch"} if picture.dpi else {}),
        **picture.private.get("tiff", {}),
    }
    settings["extratags"] = settings.get("extratags", []) + picture.geotags
    pixels = _flip(picture.pixels, settings["photometric"])
    single = pixels.shape[-1] == 1
    tifffile.imwrite(
        file,
        pixels[..., 0] if single else pixels,
        byteorder=picture.private.get("byteorder"),
        planarconfig=None if single else "contig",
        compression="zlib",
        iccprofile=picture.icc,
        metadata=None,
        **settings,
    )
