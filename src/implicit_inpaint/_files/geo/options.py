"""What each of GDAL's formats can hold, and the creation options that keep a raster's layout."""

from pathlib import Path
from typing import Any

from . import DRIVERS
from .reading import LOSSY, Raster
from .sidecars import world_files

_LEVEL = 1  # of Deflate; the usual 6 takes three times as long, for a file an eighth smaller
_TYPES = {"PNG": ("uint8", "uint16"), "JPEG": ("uint8",), "SRTMHGT": ("int16",)}
_BANDS = {"PNG": (1, 2, 3, 4), "JPEG": (1, 3), "AAIGrid": (1,), "SRTMHGT": (1,)}
_PREDICTORS = {"2": "STANDARD", "3": "FLOATING_POINT"}


def check(path: Path, source: Raster) -> list[str]:
    """Raise if the format cannot hold the raster; return notes on what will change."""
    driver = DRIVERS[path.suffix.lower()]
    if lacks := _lacks(driver, source):
        raise ValueError(f"cannot write {path}: {path.suffix} cannot hold {lacks}; use .tif")
    if driver == "SRTMHGT" and (source.driver, source.path.name[:7]) != (driver, path.name[:7]):
        raise ValueError(
            f"cannot write {path}: such a tile's place is its name, which must be kept"
        )

    notes = []
    if driver == "GTiff" and source.structure.get("COMPRESSION") in LOSSY:
        notes.append("it is written with Deflate, so that the known cells stay as they are")
    if source.named and driver not in ("GTiff", "HFA"):
        notes.append(f"{path.suffix} cannot hold the names of its bands")
    if driver == "PNG" and source.shape[2] in (2, 4) and not source.alpha:
        notes.append("readers of PNG will take its last band for transparency")
    return notes


def _lacks(driver: str, source: Raster) -> str | None:
    bands = source.shape[2]
    if source.dtype.name not in _TYPES.get(driver, (source.dtype.name,)):
        return f"{source.dtype} values"
    if bands not in _BANDS.get(driver, (bands,)):
        return f"{bands} bands"
    if driver == "JPEG" and source.palette is not None:
        return "classes"
    if driver == "AAIGrid" and not (source.transform.is_rectilinear and source.transform.a):
        return "a rotated grid"
    return None


def creation_options(driver: str, source: Raster, resampling: str) -> dict[str, Any]:
    """Return GDAL's creation options. They keep the source's layout, if the format is its own."""
    options: dict[str, Any] = {"driver": driver}
    if driver in ("GTiff", "PNG") and source.driver != "JP2OpenJPEG":
        options |= _kept(source, "NBITS")
    if driver in ("PNG", "JPEG"):
        options["WORLDFILE"] = not source.transform.is_identity
    if driver == "JPEG":
        options["QUALITY"] = 95
    if driver == "AAIGrid":
        options["SIGNIFICANT_DIGITS"] = 17
    if driver == "HFA":
        options["COMPRESSED"] = "COMPRESSION" in source.structure
    if driver == "GTiff":
        options |= _geotiff(source, resampling)
    return options


def _kept(source: Raster, *names: str) -> dict[str, str]:
    return {name: source.structure[name] for name in names if name in source.structure}


def _geotiff(source: Raster, resampling: str) -> dict[str, Any]:
    compression = source.structure.get("COMPRESSION", "NONE")
    if source.driver != "GTiff" or compression in LOSSY:
        compression = "DEFLATE"
    options: dict[str, Any] = {"BIGTIFF": "IF_SAFER", "COMPRESS": compression}
    optimised = source.driver == "GTiff" and _is_cloud_optimised(source)
    if compression == "DEFLATE":
        options["LEVEL" if optimised else "ZLEVEL"] = _LEVEL
    if source.driver != "GTiff":
        return options

    height, width = source.block
    if optimised:
        options["driver"] = "COG"
        options["BLOCKSIZE"] = width
        options["OVERVIEW_RESAMPLING"] = resampling
        options["PREDICTOR"] = _PREDICTORS.get(source.structure.get("PREDICTOR", ""), "NO")
        if source.overviews:
            options["OVERVIEW_COUNT"] = len(source.overviews)
        else:
            options["OVERVIEWS"] = "NONE"
        return options

    options |= _kept(source, "INTERLEAVE", "PREDICTOR")
    options["BLOCKYSIZE"] = height
    options["TFW"] = any(other.is_file() for other in world_files(source.path))
    if _is_tiled(source):
        options["TILED"] = True
        options["BLOCKXSIZE"] = width
    if "MINISWHITE" in source.structure:
        options["PHOTOMETRIC"] = "MINISWHITE"
    return options


def _is_tiled(source: Raster) -> bool:
    height, width = source.block
    return width != source.shape[1] or (height == width and width % 16 == 0)


def _is_cloud_optimised(source: Raster) -> bool:
    """Whether the file says that it is, or has the square tiles and overviews of one that is."""
    structure = source.structure
    if "NBITS" in structure or "MINISWHITE" in structure or source.block[0] != source.block[1]:
        return False
    if structure.get("INTERLEAVE") != "PIXEL" and source.shape[2] > 1:
        return False
    halving = all(1.5 < factor / 2**k < 2.5 for k, factor in enumerate(source.overviews))
    return structure.get("LAYOUT") == "COG" or (
        _is_tiled(source) and bool(source.overviews) and halving
    )
