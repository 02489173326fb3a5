"""PBM, PGM, PPM, PAM and PFM, through netpbmfile."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import netpbmfile
import numpy as np

from ..picture import Capacity, Picture, channels_last, check_single, check_size

_WHOLE = ("bool", "uint8", "uint16")
_CAPACITIES = {
    ".pbm": Capacity(("bool",), (1,)),
    ".pgm": Capacity(_WHOLE, (1,)),
    ".pam": Capacity(_WHOLE, alpha=True),
    ".pfm": Capacity(("float32",)),
}


def read(path: Path, max_pixels: int) -> list[Picture]:
    """Values stay the file's own, whatever its maximum."""
    picture = _read(path, max_pixels)
    with path.open("rb") as file:
        header = re.match(rb"P.(?:[\d\s]|#[^\r\n]*)*", file.read(4096))
    lines = re.findall(rb"# ?([^\r\n]*)", header[0]) if header else []
    picture.metadata.comment = b"\n".join(lines) or None
    return [picture]


def _read(path: Path, max_pixels: int) -> Picture:
    with netpbmfile.NetpbmFile(path) as file:
        check_size(file.width * file.height, max_pixels)
        try:
            pixels = file.asarray()
        except ValueError as error:
            raise ValueError("the file is truncated or damaged") from error
        check_single(pixels.size // (file.height * file.width * file.depth), "frames")
        pixels = channels_last(pixels.reshape(file.height, file.width, file.depth))
        if file.magicnumber in ("Pf", "PF"):  # stored from the bottom up
            return Picture(pixels[::-1].copy())
        if file.magicnumber in ("P1", "P4"):  # 1 is black
            return Picture(pixels == 0)
        if pixels.max() > file.maxval:
            raise ValueError(f"it has values above its declared maximum of {file.maxval}")
        pixels = pixels.astype(np.uint8 if file.maxval < 256 else np.uint16)
        maximum = file.maxval if file.maxval < np.iinfo(pixels.dtype).max else None
        return Picture(pixels, alpha=file.depth in (2, 4), maximum=maximum)


def capacity(suffix: str) -> Capacity:
    limits = _CAPACITIES.get(suffix, Capacity(_WHOLE))
    return limits if suffix == ".pfm" else limits._replace(metadata=("comment",), block=66)


def write(file: BinaryIO, frames: list[Picture], suffix: str) -> None:
    (picture,) = frames
    pixels = picture.pixels if suffix == ".pam" else picture.colours
    if suffix == ".ppm" and pixels.shape[-1] == 1:
        pixels = pixels.repeat(3, axis=-1)
    height, width, depth = pixels.shape
    words = picture.metadata.without_text().comment or b""
    comment = b" ".join(words.split()).decode("ascii", "replace").replace("\ufffd", "?") or None
    if suffix == ".pfm":  # which netpbmfile only reads
        file.write(f"P{'f' if depth == 1 else 'F'}\n{width} {height}\n-1.0\n".encode())
        file.write(pixels[::-1].astype("<f4").tobytes())
    elif pixels.dtype == bool and suffix in (".pbm", ".pnm"):
        netpbmfile.imwrite(file, ~pixels[..., 0], magicnumber="P4", comment=comment)
    else:
        pixels = pixels * np.uint8(255) if pixels.dtype == bool else pixels
        maxval = picture.maximum or np.iinfo(pixels.dtype).max
        magic: Any = "P7" if suffix == ".pam" else "P5" if depth == 1 else "P6"
        pixels = np.minimum(pixels[..., 0] if depth == 1 else pixels, maxval)
        netpbmfile.imwrite(file, pixels, magicnumber=magic, maxval=maxval, comment=comment)
