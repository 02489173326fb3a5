"""Formats that are recognised but not read, each with a way to fill it."""

from pathlib import Path

from ..picture import RAW

RAW_SUFFIXES = (".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".rw2", ".raf", ".pef", ".srw")
_RAW_SIGNATURES = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"FOVb", b"\0MRM")

_FRAMES = "save its frames with ffmpeg -i FILE frames/%05d.png, and fill that folder"
_FLOATS = "convert it to a floating-point TIFF or to PFM, or read it with OpenCV and call inpaint"
_NIBABEL = "read it with nibabel, and call inpaint on its array"
# The format's name, where its signature lies, the signature, and the advice.
_KNOWN = [
    ("an MP4 or QuickTime video", 4, b"ftyp", _FRAMES),
    ("a Matroska or WebM video", 0, b"\x1a\x45\xdf\xa3", _FRAMES),
    ("an AVI video", 8, b"AVI ", _FRAMES),
    ("an OpenEXR image", 0, b"\x76\x2f\x31\x01", _FLOATS),
    ("a Radiance HDR image", 0, b"#?R", _FLOATS),
    ("a FITS file", 0, b"SIMPLE  =", "read it with astropy.io.fits, and call inpaint on its data"),
    ("a NIfTI volume", 344, b"n+1\0", _NIBABEL),
    ("a NIfTI volume", 4, b"n+2\0", _NIBABEL),
    ("a GRIB file", 0, b"GRIB", "convert it with gdal_translate to GeoTIFF, and fill that"),
]


def refuse(path: Path) -> None:
    """Raise if the file is in one of these formats."""
    with path.open("rb") as file:
        start = file.read(348)
    if (
        path.suffix.lower() in RAW_SUFFIXES
        or start.startswith(_RAW_SIGNATURES)
        or start[8:12] in (b"CR\2\0", b"crx ")
    ):
        raise ValueError(RAW)
    if path.name.lower().endswith((".nii", ".nii.gz")):
        raise ValueError(f"it is a NIfTI volume, which is not read; {_NIBABEL}")
    for name, offset, signature, advice in _KNOWN:
        if start.startswith(signature, offset):
            raise ValueError(f"it is {name}, which is not read; {advice}")
