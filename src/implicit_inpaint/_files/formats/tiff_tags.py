"""EXIF, XMP and IPTC data in a TIFF file.

tifffile writes no EXIF or GPS directory. Tags of the next lower numbers hold their places, and are
pointed at the directories once these have been appended.
"""

import struct
from typing import Any, BinaryIO

import tifffile
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from ..metadata import ORIENTATION, Metadata, as_text, parsed

_DESCRIPTION = 270
_XMP = 700
_IPTC = 33723
_ICC = 34675
_WORDS = (269, 271, 272, 285, 305, 306, 315, 316, 33432)  # such as the camera, date and artist
_WINDOWS = range(40091, 40096)  # its title, comment, author, keywords and subject
_DIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)


def read(file: tifffile.TiffFile, page: Any) -> Metadata:
    def raw(code: int) -> bytes | None:
        if code not in page.tags:
            return None
        file.filehandle.seek(page.tags[code].valueoffset)
        return file.filehandle.read(page.tags[code].valuebytecount)

    own = file.is_shaped or file.is_imagej or file.is_ome  # then the description is a layout
    comment = None if own else (raw(_DESCRIPTION) or b"").rstrip(b"\0")
    metadata = Metadata(raw(_ICC), None, raw(_XMP), raw(_IPTC), comment or None)
    if inch := {2: 1.0, 3: 2.54}.get(page.resolutionunit if 282 in page.tags else 0):
        metadata.dpi = page.resolution[0] * inch, page.resolution[1] * inch
    found = Image.Exif()
    exif = Image.Exif()
    found.bigtiff = file.is_bigtiff
    found.endian = file.byteorder
    found.load_from_fp(file.filehandle, page.offset)  # type: ignore[arg-type]
    exif.update({code: found[code] for code in (*_WORDS, *_WINDOWS, ORIENTATION) if code in found})
    exif.update({code: found.get_ifd(code) for code in _DIRECTORIES if found.get_ifd(code)})
    exif.get(ExifTags.IFD.Exif, {}).pop(ExifTags.IFD.Interop, None)
    if exif.get(305) == "tifffile.py":
        del exif[305]
    metadata.take_exif(exif)
    return metadata


def keywords(metadata: Metadata) -> dict[str, Any]:
    """Return the metadata as keywords of `tifffile.imwrite`."""
    exif = parsed(metadata.exif)
    tags = [(code, "s", 0, _encoded(exif[code])) for code in _WORDS if code in exif and code != 305]
    tags += [(code, "B", len(exif[code]), exif[code]) for code in _WINDOWS if code in exif]
    tags += [(code - 1, "I", 1, 0) for code in _DIRECTORIES if exif.get_ifd(code)]  # type: ignore[misc]
    for code, kind, data in (_XMP, 1, metadata.xmp), (_IPTC, 7, metadata.iptc):
        tags += [(code, kind, len(data), data)] if data else []  # type: ignore[list-item]
    captions = [_encoded(exif.get(_DESCRIPTION, "")), as_text(metadata.comment or b"").encode()]
    return {
        "extratags": tags,
        "description": b"\n".join(dict.fromkeys(filter(None, captions))) or None,
        "software": _encoded(exif[305]) if 305 in exif else False,
        "iccprofile": metadata.icc,
        **({"resolution": metadata.dpi, "resolutionunit": "inch"} if metadata.dpi else {}),
    }


def append_directories(file: BinaryIO, page: int, metadata: Metadata) -> None:
    """Finish a page that was written with `keywords`."""
    exif = parsed(metadata.exif)
    for code in filter(exif.get_ifd, _DIRECTORIES):
        file.seek(0)
        with tifffile.TiffFile(file, name="") as written:
            entry = written.pages[page].aspage().tags[code - 1].offset
            order = written.byteorder
            big = written.is_bigtiff
        file.seek(0)
        start = file.read(16 if big else 8)
        directory = ImageFileDirectory_v2(start, group=code)
        directory._bigtiff = big  # Pillow sees it only in a little-endian header
        directory.update({k: v for k, v in exif.get_ifd(code).items() if k != ExifTags.IFD.Interop})
        file.write(b"\0" * (file.seek(0, 2) % 2))
        place = file.tell()
        file.write(directory.tobytes(place))
        file.seek(entry)
        file.write(
            struct.pack(order + ("HHQQ" if big else "HHII"), code, 16 if big else 4, 1, place)
        )


def _encoded(words: str | bytes) -> bytes:
    """Pillow reads such tags as Latin-1, whatever they hold."""
    return words if isinstance(words, bytes) else words.encode("latin-1", "replace")
