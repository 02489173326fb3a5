"""JPEG, BMP, WebP and GIF, and 8-bit PNG, through Pillow."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from .._linalg.types import Array
from .metadata import Metadata, as_resource
from .picture import Capacity, Picture, channels_last, check_single, check_size, upright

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
    ".gif": ("GIF", Capacity(_BYTES, alpha=True, metadata=("comment",)), {"optimize": False}),
    ".webp": (
        "WEBP",
        Capacity(_BYTES, alpha=True, metadata=("icc", "exif", "xmp")),
        {"lossless": True, "exact": True},
    ),
}


def read(
    path: Path,
    max_pixels: int,
    decode: Callable[[], Array] | None = None,
    formats: Sequence[str] = ("JPEG", "BMP", "GIF", "WEBP"),
) -> Picture:
    """`decode` supplies the pixels where Pillow would lose depth."""
    Image.MAX_IMAGE_PIXELS = None  # max_pixels takes its place
    try:
        image = Image.open(path, formats=list(formats))
    except UnidentifiedImageError:
        raise ValueError("it is damaged, or not in one of the formats that --help lists") from None
    with image:
        check_size(image.width * image.height, max_pixels)
        notes = ["its embedded previews and depth or gain maps are left out"] * (
            image.format == "MPO"
        )
        if not notes:
            check_single(getattr(image, "n_frames", 1), "frames")
        if image.info.get("extension", [b""])[0] == b"XMP DataXMP":  # in a GIF
            notes.append("its XMP data are left out")
        pixels = channels_last(_array(image) if decode is None else decode())
        metadata, cmyk = _metadata(image), image.mode == "CMYK"
        return Picture(
            upright(pixels, metadata.take_exif(image.getexif())),
            alpha=pixels.shape[-1] in (2, 4) and not cmyk,
            cmyk=cmyk,
            lossy=image.format in ("JPEG", "MPO", "AVIF") or _is_lossy_webp(path),
            metadata=metadata,
            private={"palette": image.mode == "P" and image.getpalette()},
            notes=notes,
        )


def _metadata(image: Image.Image) -> Metadata:
    text, info = dict(getattr(image, "text", {})), image.info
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


def write(file: BinaryIO, picture: Picture, suffix: str) -> None:
    name, limits, settings = _FORMATS.get(suffix, _JPEG)
    pixels = picture.pixels if limits.alpha else picture.colours
    if name == "GIF":
        image = _with_palette(picture)
    elif picture.cmyk:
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


def _with_palette(picture: Picture) -> Image.Image:
    """Index the colours exactly if there are few, and else by the nearest in the file's palette."""
    rgba = np.asarray(Image.fromarray(picture.plain).convert("RGBA"))
    packed, index = np.unique(rgba.view(np.uint32), return_inverse=True)
    colours = packed.view(np.uint8).reshape(-1, 4)
    clear = colours[:, 3] == 0
    if (colours[~clear, 3] < 255).any():
        raise ValueError(".gif cannot hold partial transparency; use .png")
    palette = colours[~clear, :3]
    if len(palette) + clear.any() > 256:
        if not picture.private.get("palette"):
            raise ValueError(".gif cannot hold more than 256 colours; use .png")
        palette = np.unique(np.array(picture.private["palette"], np.uint8).reshape(-1, 3), axis=0)
    from scipy.spatial import KDTree

    entry = (
        KDTree(palette).query(colours[:, :3])[1] if len(palette) else np.zeros(len(colours), int)
    )
    if clear.any():  # the least used entry, or a new one, stands for transparency
        uses = np.bincount(entry[~clear], np.bincount(index.ravel())[~clear], 256)
        spare = int(uses.argmin())
        taken = ~clear & (entry == spare)
        entry[taken] = KDTree(palette).query(colours[taken, :3], k=2)[1][:, 1]
        palette = np.resize(np.append(palette, colours[clear, :3]), (256, 3))
        entry[clear], palette[spare] = spare, colours[clear, :3][0]
    image = Image.fromarray(entry.astype(np.uint8)[index].reshape(rgba.shape[:2]))
    image.putpalette(palette.tobytes())
    if clear.any():
        image.info["transparency"] = spare
    return image
