"""Telling geographic rasters from pictures. GDAL, which handles them, is not loaded here."""

from pathlib import Path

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
SIDECARS = (".aux.xml", ".msk", ".ovr")  # follow a raster's whole name

_TAGS = (33550, 33922, 34264, 34735, 42112, 42113, 50674, 50844)  # GeoTIFF's, and GDAL's own
_PLACED = (b"<GeoTransform", b"<SRS", b"<GCPList", b"<NoDataValue")


def world_files(path: Path) -> list[Path]:
    """Return the names that a world file may have: for x.png, x.pgw first."""
    suffix = path.suffix
    names = [suffix[:2] + suffix[-1:] + "w", suffix + "w", ".wld"] if suffix else []
    return [path.with_suffix(case(name)) for name in names for case in (str.lower, str.upper)]


def driver(path: Path) -> str | None:
    """Return the driver for a file that is a geographic raster, and None for any other."""
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "GTiff" if _has_sidecar(path) or _is_geotiff(path) else None
    if start.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        return ("PNG" if b"PNG" in start else "JPEG") if _has_sidecar(path) else None
    return DRIVERS[suffix] if (suffix := path.suffix.lower()) in ONLY else None


def _has_sidecar(path: Path) -> bool:
    notes = Path(f"{path}.aux.xml")
    if notes.is_file() and any(word in notes.read_bytes() for word in _PLACED):
        return True
    return any(other.is_file() for other in [*world_files(path), Path(f"{path}.msk")])


def _is_geotiff(path: Path) -> bool:
    from ..tiff import opened

    with opened(path) as file:
        tagged = any(code in file.pages.first.tags for code in _TAGS)
        return tagged or any(page.aspage().is_mask for page in file.pages[1:2])
