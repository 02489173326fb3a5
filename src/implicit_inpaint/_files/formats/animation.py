"""Animated PNG and WebP, put together from frames that are encoded one by one.

Pillow merges frames that are alike, as those of a still scene are once its dust is gone.
"""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image, PngImagePlugin

from ..metadata import Metadata
from ..picture import Picture

Encoder = Callable[[BinaryIO, Picture], None]
Chunks = list[tuple[bytes, bytes]]


class Timing(NamedTuple):
    """How a frame is shown."""

    duration: float = 100.0  # milliseconds
    plays: int = 0  # of the whole animation; 0 is for ever
    poster: bool = False  # it stands in for an animated PNG, and is no part of it

    @classmethod
    def of(cls, image: Image.Image) -> "Timing":
        """Return the timing of the frame that has been loaded."""
        plays = image.info.get("loop", 1)
        if image.format == "GIF" and "loop" in image.info and plays:
            plays += 1  # a GIF counts the repeats
        poster = bool(image.info.get("default_image")) and image.tell() == 0
        return cls(image.info.get("duration", 0), plays, poster)


def timing(frame: Picture) -> Timing:
    return frame.private.get("timing", Timing())


def alike(frames: list[Picture]) -> list[Picture]:
    """Give all frames the channels of the one that has most."""
    if len({frame.pixels.shape[-1] for frame in frames}) == 1:
        return frames
    alpha = any(frame.alpha for frame in frames)
    converted = (Image.fromarray(f.plain).convert("RGBA" if alpha else "RGB") for f in frames)
    return [replace(f, pixels=np.array(image), alpha=alpha) for f, image in zip(frames, converted)]


def check_uniform(frames: list[Picture]) -> None:
    if len({(frame.pixels.shape, frame.pixels.dtype) for frame in frames}) > 1:
        raise ValueError("an animation cannot hold pages that differ in size or type; use .tif")


def _encoded(frames: list[Picture], encode: Encoder) -> Iterator[bytes]:
    """Yield each frame as a file of its own. The first has the metadata."""
    check_uniform(frames)
    for frame in frames:
        file = io.BytesIO()
        encode(file, frame if frame is frames[0] else replace(frame, metadata=Metadata()))
        yield file.getvalue()


def write_png(file: BinaryIO, frames: list[Picture], encode: Encoder) -> None:
    height, width = frames[0].pixels.shape[:2]
    shown = sum(not timing(frame).poster for frame in frames)
    sequence = 0
    for frame, data in zip(frames, _encoded(frames, encode)):
        chunks = _png_chunks(data)
        pixels = b"".join(body for kind, body in chunks if kind == b"IDAT")
        if frame is frames[0]:
            file.write(data[:8])
            for kind, body in chunks:
                if kind not in (b"IDAT", b"IEND"):
                    PngImagePlugin.putchunk(file, kind, body)
            PngImagePlugin.putchunk(file, b"acTL", struct.pack(">II", shown, timing(frame).plays))
        if not timing(frame).poster:
            delay = _delay(timing(frame).duration)
            control = struct.pack(">5I2H2B", sequence, width, height, 0, 0, *delay, 0, 0)
            PngImagePlugin.putchunk(file, b"fcTL", control)
            sequence += 1
        if frame is frames[0]:
            PngImagePlugin.putchunk(file, b"IDAT", pixels)
        else:
            PngImagePlugin.putchunk(file, b"fdAT", sequence.to_bytes(4), pixels)
            sequence += 1
    PngImagePlugin.putchunk(file, b"IEND", b"")


def _delay(milliseconds: float) -> tuple[int, int]:
    """Return seconds as a ratio of two 16-bit numbers."""
    seconds = min(milliseconds / 1000, 65535)
    return Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1))).as_integer_ratio()


def _png_chunks(data: bytes) -> Chunks:
    chunks = []
    start = 8
    while start < len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        chunks.append((kind, data[start + 8 : start + 8 + length]))
        start += length + 12
    return chunks


def write_webp(file: BinaryIO, frames: list[Picture], encode: Encoder) -> None:
    height, width = frames[0].pixels.shape[:2]
    size = _three_bytes(width - 1) + _three_bytes(height - 1)
    stills = [dict(_riff_chunks(data)) for data in _encoded(frames, encode)]
    metadata = stills[0]

    flags = 0x12 if frames[0].alpha else 0x02
    for kind, bit in (b"ICCP", 0x20), (b"EXIF", 0x08), (b"XMP ", 0x04):
        if kind in metadata:
            flags |= bit
    chunks = [(b"VP8X", flags.to_bytes(4, "little") + size)]
    chunks += [(kind, metadata[kind]) for kind in [b"ICCP"] if kind in metadata]
    chunks.append((b"ANIM", struct.pack("<IH", 0, min(timing(frames[0]).plays, 65535))))
    for frame, still in zip(frames, stills):
        duration = _three_bytes(round(timing(frame).duration))
        unblended = b"\2"
        header = bytes(6) + size + duration + unblended
        chunks.append((b"ANMF", header + _riff([(b"VP8L", still[b"VP8L"])])))
    chunks += [(kind, metadata[kind]) for kind in (b"EXIF", b"XMP ") if kind in metadata]
    file.write(_riff([(b"RIFF", b"WEBP" + _riff(chunks))]))


def _three_bytes(number: int) -> bytes:
    return number.to_bytes(3, "little")


def _riff(chunks: Chunks) -> bytes:
    return b"".join(
        kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)
        for kind, body in chunks
    )


def _riff_chunks(data: bytes) -> Chunks:
    chunks = []
    start = 12
    while start < len(data):
        kind, length = struct.unpack_from("<4sI", data, start)
        chunks.append((kind, data[start + 8 : start + 8 + length]))
        start += 8 + length + length % 2
    return chunks
