"""Writing new cells as a raster that is otherwise like its source.

The cells go into a plain GeoTIFF first. GDAL describes the source as a virtual raster, with all
of its metadata; we point that at the new cells, and GDAL copies it into any format.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling

from ..._linalg.types import Array
from ..atomic import drafting, publish
from . import DRIVERS, SIDECARS, world_files
from .reading import LOSSY, Raster, gdal

_LEVEL = 1  # of Deflate; the usual 6 takes three times as long, for a file an eighth smaller
_TYPES = {"PNG": ("uint8", "uint16"), "JPEG": ("uint8",), "SRTMHGT": ("int16",)}
_BANDS = {"PNG": (1, 2, 3, 4), "JPEG": (1, 3), "AAIGrid": (1,), "SRTMHGT": (1,)}
_GDALS = (
    "",
    "IMAGE_STRUCTURE",
    "DERIVED_SUBDATASETS",
    "RPC",
    "IMD",
    "GEOLOCATION",
    "COLOR_PROFILE",
)

Domains = dict[tuple[int, str], dict[str, str]]  # by band, or 0, and name


def check(path: Path, source: Raster) -> list[str]:
    """Raise if the format cannot hold the raster; return notes on what will change."""
    driver, (*_, bands) = DRIVERS[path.suffix.lower()], source.shape
    lacks = None
    if source.dtype.name not in _TYPES.get(driver, (source.dtype.name,)):
        lacks = f"{source.dtype} values"
    elif bands not in _BANDS.get(driver, (bands,)):
        lacks = f"{bands} bands"
    elif driver == "JPEG" and source.palette is not None:
        lacks = "classes"
    elif driver == "AAIGrid" and not (source.transform.is_rectilinear and source.transform.a):
        lacks = "a rotated grid"
    if lacks:
        raise ValueError(f"cannot write {path}: {path.suffix} cannot hold {lacks}; use .tif")
    if driver == "SRTMHGT" and (source.driver, source.path.name[:7]) != (driver, path.name[:7]):
        raise ValueError(
            f"cannot write {path}: such a tile's place is its name, which must be kept"
        )
    lossy = driver == "GTiff" and source.structure.get("COMPRESSION") in LOSSY
    notes = ["it is written with Deflate, so that the known cells stay as they are"] * lossy
    nameless = source.named and driver not in ("GTiff", "HFA")
    return notes + [f"{path.suffix} cannot hold the names of its bands"] * nameless


class Cells:
    """Takes the new cells, window by window, from any thread."""

    def __init__(self, file: Any, source: Raster) -> None:
        self._file, self._source, self._lock, self.any_void = file, source, Lock(), False

    def put(self, values: Array, void: Array, window: Any = None) -> None:
        with self._lock:
            self._file.write(np.moveaxis(values, -1, 0), window=window)
            if self._source.mask_band:
                self._file.write_mask(~void.all(axis=-1), window=window)
            self.any_void |= bool(void.any())


@contextmanager
def writing(
    path: Path, source: Raster, nodata: float | None, classes: bool, large: bool = False
) -> Iterator[Cells]:
    """Write whole or not at all. If the source lacks `nodata`, it is declared if voids remain."""
    with drafting(path) as folder, gdal():
        (work := folder / "work").mkdir()
        height, width, count = source.shape
        layout: dict[str, Any] = {
            "width": width,
            "height": height,
            "count": count,
            "BIGTIFF": "YES",
        }
        if large:
            layout |= {"compress": "zstd", "zstd_level": 1}
            layout |= {"tiled": source.block[1] < width, "interleave": "band"}
        with rasterio.open(work / "cells.tif", "w", "GTiff", dtype=source.dtype, **layout) as file:
            yield (cells := Cells(file, source))
        _describe(source, work / "new.vrt", nodata if cells.any_void else None)
        draft, resampling = folder / path.name, "nearest" if classes else "average"
        options = _options(DRIVERS[path.suffix.lower()], source, resampling)
        with rasterio.open(work / "new.vrt", driver="VRT") as described:
            rasterio.shutil.copy(described, draft, strict=False, **options)
        domains = _own_domains(source)
        if options["driver"] in ("GTiff", "HFA") and (domains or source.overviews):
            with rasterio.open(draft, "r+", driver=options["driver"]) as file:
                for (band, name), tags in domains.items():
                    file.update_tags(band, ns=name, **tags)
                if source.overviews:
                    file.build_overviews(source.overviews, Resampling[resampling])
        elif domains:
            _annotate(Path(f"{draft}.aux.xml"), domains)
        _publish(draft, path)


def _describe(source: Raster, path: Path, nodata: float | None) -> None:
    with source.opened() as file:
        rasterio.shutil.copy(file, path, driver="VRT", COPY_SRC_MDD="YES")
    tree = ElementTree.parse(path)
    for parent in list(tree.iter()):
        for child in list(parent):
            stale = child.get("key", "").startswith("STATISTICS_") or child.tag == "Histograms"
            if stale or child.tag in ("Overview", "OverviewList") or child.tag.endswith("Source"):
                parent.remove(child)
    for band in tree.iter("VRTRasterBand"):
        cells = ElementTree.SubElement(band, "SimpleSource")
        ElementTree.SubElement(cells, "SourceFilename", relativeToVRT="1").text = "cells.tif"
        ElementTree.SubElement(cells, "SourceBand").text = band.get("band", "mask,1")
        if band.get("band") and nodata is not None and band.find("NoDataValue") is None:
            ElementTree.SubElement(band, "NoDataValue").text = repr(nodata)
    tree.write(path, "utf-8")


def _own_domains(source: Raster) -> Domains:
    """Return the metadata that a copy leaves out. With COPY_SRC_MDD, it would lose the bands'."""
    with source.opened() as file:
        return {
            (band, name): file.tags(band, ns=name)
            for band in (0, *file.indexes)
            for name in file.tag_namespaces(band)
            if name not in _GDALS and not name.startswith(("xml:", "json:"))
        }


def _annotate(path: Path, domains: Domains) -> None:
    """Add metadata to the sidecar of a file that cannot be changed once it is written."""
    root = ElementTree.parse(path).getroot() if path.exists() else ElementTree.Element("PAMDataset")
    for (band, name), tags in domains.items():
        home = ElementTree.SubElement(root, "PAMRasterBand", band=str(band)) if band else root
        domain = ElementTree.SubElement(home, "Metadata", domain=name)
        for key, value in tags.items():
            ElementTree.SubElement(domain, "MDI", key=key).text = value
    ElementTree.ElementTree(root).write(path, "utf-8")


def _options(driver: str, source: Raster, resampling: str) -> dict[str, Any]:
    """Return GDAL's creation options. They keep the source's layout, if the format is its own."""
    structure, (height, width) = source.structure, source.block
    options: dict[str, Any] = {"driver": driver}
    if driver in ("GTiff", "PNG") and "NBITS" in structure:
        options["NBITS"] = structure["NBITS"]
    if driver in ("PNG", "JPEG"):
        options["WORLDFILE"] = not source.transform.is_identity
    if driver == "JPEG":
        options["QUALITY"] = 95
    if driver == "AAIGrid":
        options["SIGNIFICANT_DIGITS"] = 17
    if driver == "HFA":
        options["COMPRESSED"] = "COMPRESSION" in structure
    if driver != "GTiff":
        return options

    compression = structure.get("COMPRESSION", "NONE") if source.driver == driver else "DEFLATE"
    options["BIGTIFF"] = "IF_SAFER"
    options["COMPRESS"] = "DEFLATE" if compression in LOSSY else compression
    if options["COMPRESS"] == "DEFLATE":
        options["ZLEVEL"] = _LEVEL
    if source.driver != driver:
        return options
    tiled = width != source.shape[1] or (height == width and width % 16 == 0)
    halving = source.overviews and all(1.5 < f / 2**k < 2.5 for k, f in enumerate(source.overviews))
    plain = not {"NBITS", "MINISWHITE"} & set(structure) and height == width
    interleaved = structure.get("INTERLEAVE") == "PIXEL" or source.shape[2] == 1
    if plain and interleaved and (structure.get("LAYOUT") == "COG" or (tiled and halving)):
        count = len(source.overviews)
        options |= {"LEVEL": options.pop("ZLEVEL")} if "ZLEVEL" in options else {}
        options |= {"driver": "COG", "BLOCKSIZE": width, "OVERVIEW_RESAMPLING": resampling}
        options |= {"OVERVIEW_COUNT": count} if count else {"OVERVIEWS": "NONE"}
        predictors = {"2": "STANDARD", "3": "FLOATING_POINT"}
        return options | {"PREDICTOR": predictors.get(structure.get("PREDICTOR", ""), "NO")}
    options |= {name: structure[name] for name in ("INTERLEAVE", "PREDICTOR") if name in structure}
    options |= {"BLOCKYSIZE": height} | ({"TILED": True, "BLOCKXSIZE": width} if tiled else {})
    options["TFW"] = any(other.is_file() for other in world_files(source.path))
    return options | ({"PHOTOMETRIC": "MINISWHITE"} if "MINISWHITE" in structure else {})


def _publish(draft: Path, path: Path) -> None:
    """Move a raster and its sidecars into place. Those of a file that it replaces would mislead."""
    if (world := draft.with_suffix(".wld")).exists():
        world.rename(world_files(draft)[0])
    sidecars = [other for other in draft.parent.iterdir() if other.is_file() and other != draft]
    publish(draft, path)
    for suffix in SIDECARS:
        if not Path(f"{draft}{suffix}").exists():
            Path(f"{path}{suffix}").unlink(missing_ok=True)
    for other in sidecars:
        publish(other, path.with_name(other.name))
