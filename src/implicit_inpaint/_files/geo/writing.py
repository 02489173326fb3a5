"""Writing new cells as a raster that is otherwise like its source.

The cells go into a plain GeoTIFF first. GDAL describes the source as a virtual raster, with all
of its metadata; we point that at the new cells, and GDAL copies it into any format. The copy is
read back before it is published.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Lock
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling

from ..._types import Array
from ..atomic import check_room, drafting, publish
from . import DRIVERS, proof, sidecars
from .options import creation_options
from .reading import Raster, gdal, is_utf8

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


class Cells:
    """Takes the new cells, window by window, from any thread."""

    def __init__(self, file: Any, source: Raster) -> None:
        self.any_void = False
        self.digests: list[proof.Digest] = []
        self._file = file
        self._source = source
        self._lock = Lock()

    def put(self, values: Array, void: Array, window: Any = None) -> None:
        """Store the values of one window, which have their bands last."""
        bands = np.moveaxis(values, -1, 0)
        valid = np.asarray(~void.all(axis=-1)) if self._source.mask_band else None
        mask = None if valid is None else proof.checksum(valid)
        digest = proof.Digest(window, proof.checksum(bands), mask)
        with self._lock:
            self._file.write(bands, window=window)
            if valid is not None:
                self._file.write_mask(valid, window=window)
            self.any_void |= bool(void.any())
            self.digests.append(digest)


@contextmanager
def writing(path: Path, source: Raster, classes: bool, large: bool = False) -> Iterator[Cells]:
    """Write whole or not at all. The overviews of `classes` are not averaged."""
    with drafting(path) as real, _named_for_gdal(real) as folder, gdal():
        work = folder / "work"
        work.mkdir()
        with rasterio.open(work / "cells.tif", "w", **_plain_layout(source, large)) as file:
            cells = Cells(file, source)
            yield cells

        draft = folder / path.name.encode(errors="replace").decode()
        _describe(source, work / "new.vrt", source.nodata if cells.any_void else None)
        _convert(work / "new.vrt", draft, source, "nearest" if classes else "average")
        check_room(real)
        _prove(draft, work, source, cells.digests)

        if draft.with_suffix(".wld").exists():
            draft.with_suffix(".wld").rename(sidecars.world_files(draft)[0])
        files = {
            path.with_name(path.stem + other.name.removeprefix(draft.stem)): other
            for other in sorted(real.iterdir())
            if other.is_file()
        }
        publish(files, sidecars.stale(path))


@contextmanager
def _named_for_gdal(folder: Path) -> Iterator[Path]:
    with ExitStack() as stack:
        if not is_utf8(folder):
            link = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "draft"
            link.symlink_to(folder)
            folder = link
        yield folder


def _plain_layout(source: Raster, large: bool) -> dict[str, Any]:
    height, width, count = source.shape
    layout = {"driver": "GTiff", "dtype": source.dtype, "BIGTIFF": "YES"}
    layout |= {"width": width, "height": height, "count": count}
    if large:
        layout |= {"compress": "zstd", "zstd_level": 1}
        layout |= {"tiled": source.block[1] < width, "interleave": "band"}
    return layout


def _read_xml(path: Path) -> ElementTree.Element:
    """GDAL passes text on in whatever encoding it came. As Latin-1, every byte survives."""
    try:
        return ElementTree.fromstring(path.read_text("latin-1"))
    except (ElementTree.ParseError, FileNotFoundError) as error:
        raise proof.incomplete("its metadata") from error


def _write_xml(path: Path, root: ElementTree.Element) -> None:
    path.write_text(ElementTree.tostring(root, "unicode"), "latin-1")


def _describe(source: Raster, path: Path, nodata: float | None) -> None:
    """Write the virtual raster. If the source declares no nodata value, it gets this one."""
    with source.opened() as file:
        rasterio.shutil.copy(file, path, driver="VRT", COPY_SRC_MDD="YES")
    root = _read_xml(path)
    for parent in list(root.iter()):
        for child in list(parent):
            if _is_outdated(child, source):
                parent.remove(child)
    if root.find("GeoTransform") is None and not source.transform.is_identity:
        # A pixel scale without a tiepoint, which GDAL reads but does not copy.
        terms = source.transform.to_gdal()
        ElementTree.SubElement(root, "GeoTransform").text = ", ".join(map(repr, terms))
    for band in root.iter("VRTRasterBand"):
        cells = ElementTree.SubElement(band, "SimpleSource")
        ElementTree.SubElement(cells, "SourceFilename", relativeToVRT="1").text = "cells.tif"
        ElementTree.SubElement(cells, "SourceBand").text = band.get("band", "mask,1")
        if band.get("band") and nodata is not None and band.find("NoDataValue") is None:
            ElementTree.SubElement(band, "NoDataValue").text = repr(nodata)
    _write_xml(path, root)


def _is_outdated(element: ElementTree.Element, source: Raster) -> bool:
    key = element.get("key", "")
    if key.startswith("STATISTICS_") or (key == "NBITS" and source.driver == "JP2OpenJPEG"):
        return True
    return element.tag in ("Histograms", "Overview", "OverviewList") or element.tag.endswith(
        "Source"
    )


def _convert(virtual: Path, draft: Path, source: Raster, resampling: str) -> None:
    options = creation_options(DRIVERS[draft.suffix.lower()], source, resampling)
    with rasterio.open(virtual, driver="VRT") as described:
        rasterio.shutil.copy(described, draft, strict=False, **options)
    check_room(draft.parent)  # GDAL can crash on a file that it has left half written

    domains = _own_domains(source)
    if options["driver"] in ("GTiff", "HFA") and (domains or source.overviews):
        with rasterio.open(draft, "r+", driver=options["driver"]) as file:
            for (band, name), tags in domains.items():
                file.update_tags(band, ns=name, **tags)
            if source.overviews:
                file.build_overviews(source.overviews, Resampling[resampling])
    elif domains:
        _annotate(Path(f"{draft}.aux.xml"), domains)


def _prove(draft: Path, work: Path, source: Raster, digests: list[proof.Digest]) -> None:
    driver = DRIVERS[draft.suffix.lower()]
    for path in filter(Path.is_file, draft.parent.iterdir()):
        proof.check_structure(path)
    if driver == "JPEG":  # it cannot show whether the cells reached GDAL
        proof.check_cells(work / "cells.tif", "GTiff", digests, source.dtype)
    proof.check_cells(draft, driver, digests, source.dtype)
    if driver in ("GTiff", "HFA"):
        proof.check_overviews(draft, driver, len(source.overviews))
    with rasterio.open(work / "new.vrt", driver="VRT") as described:
        proof.check_place(draft, driver, described)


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

    def as_bytes(text: str) -> str:
        return text.encode().decode("latin-1")

    root = _read_xml(path) if path.exists() else ElementTree.Element("PAMDataset")
    for (band, name), tags in domains.items():
        home = ElementTree.SubElement(root, "PAMRasterBand", band=str(band)) if band else root
        domain = ElementTree.SubElement(home, "Metadata", domain=as_bytes(name))
        for key, value in tags.items():
            ElementTree.SubElement(domain, "MDI", key=as_bytes(key)).text = as_bytes(value)
    _write_xml(path, root)
