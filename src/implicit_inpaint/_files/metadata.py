"""What a file says about its picture, in a form that any format can take."""

import re
import struct
from dataclasses import dataclass, field

from PIL import Image

ORIENTATION = 274
_EXIF = b"Exif\0\0"
_IPTC = 0x0404  # its number among Photoshop's resources
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>\s*))[2-8]""")

NAMES = {
    "icc": "ICC profile",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "comment": "comment",
    "text": "text fields",
    "dpi": "resolution",
}


@dataclass
class Metadata:
    """`text` has PNG's keywords, except those that one of the other attributes stands for."""

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    comment: bytes | None = None
    text: dict[str, str] = field(default_factory=dict)
    dpi: tuple[float, float] | None = None

    def take_exif(self, exif: Image.Exif) -> int | None:
        """Keep EXIF data for a picture that is turned upright; return how it lay."""
        orientation = exif.pop(ORIENTATION, None)
        self.exif = exif.tobytes() if len(exif) else None
        self.xmp = self.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", self.xmp)
        if self.dpi and orientation in (5, 6, 7, 8):
            self.dpi = self.dpi[::-1]
        return orientation

    def without_text(self) -> "Metadata":
        """For a format with one comment and no keywords: a description moves into the comment."""
        text = dict(self.text)
        comment = self.comment
        if not comment and "Description" in text:
            comment = text.pop("Description").encode()
        return Metadata(self.icc, self.exif, self.xmp, self.iptc, comment, text, self.dpi)


def parsed(exif: bytes | None) -> Image.Exif:
    tags = Image.Exif()
    if exif:
        tags.load(exif if exif.startswith(_EXIF) else _EXIF + exif)
    return tags


def as_resource(iptc: bytes) -> bytes:
    """Wrap IPTC records as JPEG and PNG files hold them."""
    return b"8BIM" + struct.pack(">HHI", _IPTC, 0, len(iptc)) + iptc + b"\0" * (len(iptc) % 2)


def from_resources(block: bytes) -> bytes:
    """Undo `as_resource`. Bare records are returned as they are."""
    start = block.find(b"8BIM" + struct.pack(">H", _IPTC))
    if start < 0:
        return block
    start += 6 + (block[start + 6] + 2) // 2 * 2  # past the resource's name
    return block[start + 4 : start + 4 + int.from_bytes(block[start : start + 4])]


def as_text(comment: bytes) -> str:
    try:
        return comment.decode()
    except UnicodeDecodeError:
        return comment.decode("latin-1")
