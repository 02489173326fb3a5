"""Telling geographic rasters from pictures. GDAL, which handles them, is not loaded here."""

from pathlib import Path

from .sidecars import world_files

# GDAL's drivers, by the suffix that is written. None of these formats can name a host.
DRIVERS = {
    **dict.fromkeys([".tif", ".tiff"], "GTiff"),
    ".png": "PNG",
    **dict.fromkeys([".jpg", ".jpeg"], "JPEG"),
    ".asc": "AAIGrid",
    ".img": "HFA",
    ".hgt": "SRTMHGT",
}
ONLY = (".asc", ".img", ".hgt")  # hold nothing but rasters

_TAGS = (33550, 33922, 34264, 34735, 42112, 42113, 50674, 50844)  # GeoTIFF's, and GDAL's own
_PLACED = (b"<GeoTransform", b"<SRS", b"<GCPList", b"<NoDataValue")
_GEO_JP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")


def driver(path: Path) -> str | None:
    """Return the driver for a file that is a geographic raster, and None for any other."""
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "GTiff" if _has_sidecar(path) or _is_geotiff(path) else None
    if start.startswith(b"\x89PNG"):
        return "PNG" if _has_sidecar(path) else None
    if start.startswith(b"\xff\xd8\xff"):
        return "JPEG" if _has_sidecar(path) else None
    if start.startswith(b"\0\0\0\x0cjP"):
        return "JP2OpenJPEG" if _has_sidecar(path) or _has_geographic_box(path) else None
    suffix = path.suffix.lower()
    return DRIVERS[suffix] if suffix in ONLY else None


def _has_sidecar(path: Path) -> bool:
    notes = Path(f"{path}.aux.xml")
    if notes.is_file() and any(word in notes.read_bytes() for word in _PLACED):
        return True
    return any(other.is_file() for other in [*world_files(path), Path(f"{path}.msk")])


def _is_geotiff(path: Path) -> bool:
    from ..formats.tiff import opened

    with opened(path) as file:
        tagged = any(code in file.pages.first.tags for code in _TAGS)
        return tagged or any(page.aspage().is_mask for page in file.pages[1:2])


def _has_geographic_box(path: Path) -> bool:
    """Whether a JPEG 2000 file has GeoJP2 or GMLJP2 data."""
    start = 0
    with path.open("rb") as file:
        while len(box := file.read(32)) >= 8:
            if box[4:24] == b"uuid" + _GEO_JP2 or (box[4:8] == b"asoc" and b"gml.data" in box):
                return True
            length = int.from_bytes(box[:4])
            if length == 1:
                length = int.from_bytes(box[8:16])
            if length < 8:
                break
            start = file.seek(start + length)
    return False
