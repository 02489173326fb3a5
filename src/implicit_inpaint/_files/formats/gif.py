"""Writing GIF. Each frame has a palette of its own, in which the known colours come first."""

import struct
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from ..._types import Array
from ..picture import Picture
from .animation import check_uniform, timing

_KEEP, _CLEAR = 1, 2  # what becomes of a frame before the next is drawn


def write(file: BinaryIO, frames: list[Picture]) -> None:
    check_uniform(frames)
    height, width = frames[0].pixels.shape[:2]
    file.write(b"GIF89a" + struct.pack("<HHBBB", width, height, 0x70, 0, 0))
    plays = timing(frames[0]).plays
    if len(frames) > 1 and plays != 1:
        repeats = min(max(plays - 1, 0), 65535)
        file.write(b"!\xff\x0bNETSCAPE2.0\3\1" + struct.pack("<HB", repeats, 0))
    if comment := frames[0].metadata.without_text().comment:
        blocks = [comment[start : start + 255] for start in range(0, len(comment), 255)]
        file.write(b"!\xfe" + b"".join(bytes([len(block)]) + block for block in blocks) + b"\0")

    translucent = any(frame.translucent for frame in frames)
    shown = None
    for frame in frames:
        image, clear, shown = _indexed(frame, None if translucent else shown, translucent)
        settings = {"include_color_table": True, "duration": timing(frame).duration}
        settings["disposal"] = _CLEAR if translucent else _KEEP
        if clear is not None:
            settings["transparency"] = clear
        file.write(b"".join(GifImagePlugin.getdata(image, (0, 0), **settings)))
    file.write(b";")


def _indexed(
    frame: Picture, beneath: Array | None, translucent: bool
) -> tuple[Image.Image, int | None, Array]:
    """Return the frame with a palette, its transparent entry, and the colours that will be seen.

    A frame of more than 256 known colours was drawn over the one `beneath`, and is so again.
    """
    rgba = np.asarray(Image.fromarray(frame.plain).convert("RGBA"))
    if ((rgba[..., 3] > 0) & (rgba[..., 3] < 255)).any():
        raise ValueError(".gif cannot hold partial transparency; use .png")
    colours = rgba[..., :3]
    clear = rgba[..., 3] == 0
    filled = np.zeros_like(clear) if frame.filled is None else frame.filled
    if beneath is not None and len(_distinct(colours[~filled])) > 256:
        clear = (colours == beneath).all(axis=-1)

    needs_clear = translucent or bool(clear.any())
    palette = _palette(colours[~clear & ~filled], colours[~clear & filled], 256 - needs_clear)
    entries = np.full(clear.shape, len(palette))
    entries[~clear] = _nearest(palette, colours[~clear])
    if needs_clear:
        hidden = colours[clear][:1] if clear.any() else np.zeros((1, 3), np.uint8)
        palette = np.vstack([palette, hidden])
    image = Image.fromarray(entries.astype(np.uint8))
    image.putpalette(palette.tobytes())
    seen = np.where(clear[..., None], colours, palette[entries])
    return image, len(palette) - 1 if needs_clear else None, seen


def _distinct(colours: Array) -> Array:
    packed = np.unique(colours @ np.array([1 << 16, 1 << 8, 1]))
    return (packed[:, None] >> [16, 8, 0]).astype(np.uint8)


def _palette(known: Array, filled: Array, room: int) -> Array:
    """Return every known colour, and as many colours of the fill as there is room for."""
    palette = _distinct(known)
    if len(palette) > room:
        raise ValueError(".gif cannot hold more than 256 colours; use .png")
    everything = _distinct(np.vstack([palette, filled]))
    if len(everything) <= room:
        return everything
    if len(palette) == room:
        return palette
    reduced = Image.fromarray(filled[None]).quantize(room - len(palette)).convert("RGB")
    return _distinct(np.vstack([palette, np.asarray(reduced)[0]]))


def _nearest(palette: Array, colours: Array) -> Array:
    from scipy.spatial import KDTree

    return KDTree(palette).query(colours)[1]
