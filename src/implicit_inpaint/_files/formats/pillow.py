"""JPEG, BMP, WebP and GIF, and 8-bit PNG, through Pillow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from ..._types import Array
from ..metadata import Metadata, as_resource
from ..picture import Capacity, Picture, channels_last, check_single, check_size, upright
from . import animation, gif

_limit_lock = Lock()
_BYTES = ("uint8", "bool")
_SEGMENT = 65_400  # bytes of metadata in one segment of a JPEG file
_JPEG = (
    "JPEG",
    Capacity(
        _BYTES, (1, 3), False, True, ("icc", "exif", "xmp", "iptc", "comment", "dpi"), _SEGMENT
    ),
    {"quality": 95, "subsampling": 0},
)
_FORMATS: dict[str, tuple[str, Capacity, dict[str, Any]]] = {
    ".bmp": ("BMP", Capacity(_BYTES, metadata=("dpi",)), {}),
    ".gif": ("GIF", Capacity(_BYTES, alpha=True, metadata=("comment",)), {}),
    ".webp": (
        "WEBP",
        Capacity(_BYTES, alpha=True, metadata=("icc", "exif", "xmp")),
        {"lossless": True, "exact": True},
    ),
}


@contextmanager
def _any_size() -> Iterator[None]:
    """Lift Pillow's limit on pixels, whose place max_pixels takes, and then put it back."""
    with _limit_lock:
        limit = Image.MAX_IMAGE_PIXELS
        Image.MAX_IMAGE_PIXELS = None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def read(
    path: Path,
    max_pixels: int,
    decode: Callable[[], Array] | None = None,
    formats: Sequence[str] = ("JPEG", "BMP", "GIF", "WEBP"),
) -> list[Picture]:
    """Return each frame as it is shown. `decode` supplies pixels where Pillow would lose depth."""
    with _any_size(), _opened(path, formats) as image:
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        check_size(count * image.width * image.height, max_pixels)
        if decode is not None:
            check_single(count, "frames of other than 8 bits")
        lossy = image.format in ("JPEG", "MPO", "AVIF") or _is_lossy_webp(path)
        frames = []
        for index in range(count):
            if index:
                image.seek(index)
            frames.append(_frame(image, lossy, decode))
    return animation.alike(frames)


def _opened(path: Path, formats: Sequence[str]) -> Image.Image:
    try:
        return Image.open(path, formats=list(formats))
    except UnidentifiedImageError:
        raise ValueError("it is damaged, or not in one of the formats that --help lists") from None


def _frame(image: Image.Image, lossy: bool, decode: Callable[[], Array] | None) -> Picture:
    notes = []
    if image.format == "MPO":
        notes.append("its embedded previews and depth or gain maps are left out")
    if image.info.get("extension", [b""])[0] == b"XMP DataXMP":  # in a GIF
        notes.append("its XMP data are left out")
    pixels = channels_last(_array(image) if decode is None else decode())
    metadata = _metadata(image)
    cmyk = image.mode == "CMYK"
    return Picture(
        upright(pixels, metadata.take_exif(image.getexif())),
        alpha=pixels.shape[-1] in (2, 4) and not cmyk,
        cmyk=cmyk,
        lossy=lossy,
        metadata=metadata,
        private={"timing": animation.Timing.of(image)},
        notes=notes,
    )


def _metadata(image: Image.Image) -> Metadata:
    text = dict(getattr(image, "text", {}))
    info = image.info
    comments = [data for kind, data in getattr(image, "applist", ()) if kind == "COM"]
    comment = b"\n".join(comments) or info.get("comment")
    across, down = info.get("dpi", (0, 0))
    return Metadata(
        icc=info.get("icc_profile"),
        xmp=info.get("xmp"),
        iptc=info.get("photoshop", {}).get(0x0404),
        comment=None if "comment" in text else comment,
        text=text,
        dpi=(float(across), float(down)) if across > 0 and down > 0 else None,
    )


def _is_lossy_webp(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(12)[8:] != b"WEBP":
            return False
        while (chunk := file.read(8)) and not chunk.startswith(b"VP8L"):
            file.seek((int.from_bytes(chunk[4:], "little") + 1) // 2 * 2, 1)
    return not chunk


def _array(image: Image.Image) -> Array:
    """Convert in strips: at once, it would take two more copies of the image."""
    image.load()
    mode = image.mode
    if mode == "P" or "transparency" in image.info:
        mode = ("L" if mode in ("1", "L") else "RGB") + "A" * image.has_transparency_data
    rows = max(2**18 // image.width, 1)
    for top in range(0, image.height, rows):
        strip = np.asarray(
            image.crop((0, top, image.width, min(top + rows, image.height))).convert(mode)
        )
        if top == 0:
            pixels = np.empty((image.height, *strip.shape[1:]), strip.dtype)
        pixels[top : top + rows] = strip != 0 if mode == "1" else strip
    return pixels


def capacity(suffix: str) -> Capacity:
    return _FORMATS.get(suffix, _JPEG)[1]


def keywords(metadata: Metadata) -> dict[str, Any]:
    """Return what all formats take in the same way, as keywords of `Image.save`."""
    found = {"icc_profile": metadata.icc, "exif": metadata.exif, "dpi": metadata.dpi}
    return {name: value for name, value in found.items() if value}


def write(file: BinaryIO, frames: list[Picture], suffix: str) -> None:
    if suffix == ".gif":
        gif.write(file, frames)
    elif len(frames) > 1:
        animation.write_webp(file, frames, partial(_write_one, suffix=suffix))
    else:
        _write_one(file, frames[0], suffix)


def _write_one(file: BinaryIO, picture: Picture, suffix: str) -> None:
    name, limits, settings = _FORMATS.get(suffix, _JPEG)
    pixels = picture.pixels if limits.alpha else picture.colours
    if picture.cmyk:
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    else:
        image = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)

    metadata = picture.metadata.without_text()
    settings = settings | keywords(metadata)
    for kind in "exif", "xmp", "comment", "iptc":
        if (block := getattr(metadata, kind)) and len(block) <= limits.block:
            settings[kind] = block
        else:
            settings.pop(kind, None)
    if name == "JPEG" and "iptc" in settings:
        segment = b"Photoshop 3.0\0" + as_resource(settings["iptc"])
        settings["extra"] = b"\xff\xed" + (len(segment) + 2).to_bytes(2) + segment
    image.save(file, name, **settings)
