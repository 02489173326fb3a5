"""Writing new cells as a raster that is otherwise like its source.

GDAL describes the source as a virtual raster, with all of its metadata. We point that at the new
cells, in memory or in a plain GeoTIFF, and GDAL copies it into any format. The copy is read back
before it is published.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.dtypes import dtype_rev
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

_PROVED = 1 << 22  # values that are read back at a time

Domains = dict[tuple[int, str], dict[str, str]]  # by band, or 0, and name


class Cells:
    """Takes the new cells, window by window, from any thread."""

    def __init__(self, file: Any, source: Raster) -> None:
        self.any_void = False
        self.expected: list[proof.Expected] = []
        self._file = file
        self._source = source
        self._lock = Lock()

    def put(self, values: Array, void: Array, window: Any) -> None:
        """Store the values of one window, which have their bands last."""
        bands = np.moveaxis(values, -1, 0)
        valid = np.asarray(~void.all(axis=-1)) if self._source.mask_band else None
        expected = proof.Expected.of(window, bands, valid, proof.same_checksum)
        with self._lock:
            self._file.write(bands, window=window)
            if valid is not None:
                self._file.write_mask(valid, window=window)
            self.any_void |= bool(void.any())
            self.expected.append(expected)


class Content(NamedTuple):
    """Where GDAL finds the new cells, and what they should be when they are read back."""

    cells: str
    mask: tuple[str, str]  # a dataset and its band
    any_void: bool
    expected: list[proof.Expected]


def write(path: Path, source: Raster, classes: bool, values: Array, void: Array | None) -> None:
    """Write cells that have their bands last, whole or not at all.

    The overviews of `classes` are not averaged.
    """
    bands = np.moveaxis(values, -1, 0)
    valid = None
    if source.mask_band:
        valid = np.full(values.shape[:2], 255, np.uint8)
        valid[False if void is None else void.all(axis=-1)] = 0
    rows = -(-_PROVED // (values[0].size * source.block[0])) * source.block[0]
    expected = [
        proof.Expected.of(
            ((top, min(top + rows, len(values))), (0, values.shape[1])),
            bands[:, top : top + rows],
            None if valid is None else valid[top : top + rows] != 0,
            proof.same_values,
        )
        for top in range(0, len(values), rows)
    ]
    mask = "" if valid is None else _in_memory(valid[None])
    content = Content(
        _in_memory(bands), (mask, "1"), void is not None and bool(void.any()), expected
    )
    with _draft(path) as folders:
        _publish(path, folders, source, classes, content)


@contextmanager
def writing(path: Path, source: Raster, classes: bool) -> Iterator[Cells]:
    """The same by windows."""
    with _draft(path) as folders:
        plain = folders[1] / "work" / "cells.tif"
        with rasterio.open(plain, "w", **_plain_layout(source)) as file:
            cells = Cells(file, source)
            yield cells
        if DRIVERS[path.suffix.lower()] == "JPEG":  # it cannot show whether the cells reached GDAL
            proof.check_cells(plain, "GTiff", cells.expected, source.dtype)
        content = Content(plain.name, (plain.name, "mask,1"), cells.any_void, cells.expected)
        _publish(path, folders, source, classes, content)


@contextmanager
def _draft(path: Path) -> Iterator[tuple[Path, Path]]:
    """Lend a folder, under its own name and under one that GDAL takes."""
    with drafting(path) as real, _named_for_gdal(real) as folder, gdal():
        (folder / "work").mkdir()
        yield real, folder


def _publish(
    path: Path, folders: tuple[Path, Path], source: Raster, classes: bool, content: Content
) -> None:
    real, folder = folders
    virtual = folder / "work" / "new.vrt"
    draft = folder / path.name.encode(errors="replace").decode()
    _describe(source, virtual, content)
    _convert(virtual, draft, source, "nearest" if classes else "average")
    check_room(real)
    _prove(draft, virtual, source, content.expected)

    if draft.with_suffix(".wld").exists():
        draft.with_suffix(".wld").rename(sidecars.world_files(draft)[0])
    files = {
        path.with_name(path.stem + other.name.removeprefix(draft.stem)): other
        for other in sorted(real.iterdir())
        if other.is_file()
    }
    publish(files, sidecars.stale(path))


def _in_memory(bands: Array) -> str:
    """Return GDAL's name for an array, which must outlive its use."""
    layout = dict(zip(("BANDS", "LINES", "PIXELS"), bands.shape))
    layout |= dict(zip(("BANDOFFSET", "LINEOFFSET", "PIXELOFFSET"), bands.strides))
    layout |= {"DATAPOINTER": bands.ctypes.data, "DATATYPE": dtype_rev[bands.dtype.name]}
    return "MEM:::" + ",".join(f"{key}={value}" for key, value in layout.items())


@contextmanager
def _named_for_gdal(folder: Path) -> Iterator[Path]:
    with ExitStack() as stack:
        if not is_utf8(folder):
            link = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "draft"
            link.symlink_to(folder)
            folder = link
        yield folder


def _plain_layout(source: Raster) -> dict[str, Any]:
    height, width, count = source.shape
    layout = {"driver": "GTiff", "dtype": source.dtype, "BIGTIFF": "YES"}
    layout |= {"width": width, "height": height, "count": count}
    layout |= {"compress": "zstd", "zstd_level": 1}
    return layout | {"tiled": source.block[1] < width, "interleave": "band"}


def _read_xml(path: Path) -> ElementTree.Element:
    """GDAL passes text on in whatever encoding it came. As Latin-1, every byte survives."""
    try:
        return ElementTree.fromstring(path.read_text("latin-1"))
    except (ElementTree.ParseError, FileNotFoundError) as error:
        raise proof.incomplete("its metadata") from error


def _write_xml(path: Path, root: ElementTree.Element) -> None:
    path.write_text(ElementTree.tostring(root, "unicode"), "latin-1")


def _describe(source: Raster, path: Path, content: Content) -> None:
    """Write the virtual raster. If voids are left, it declares the nodata value."""
    nodata = source.nodata if content.any_void else None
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
        name, number = (content.cells, band.get("band")) if band.get("band") else content.mask
        relative = "0" if name.startswith("MEM:") else "1"
        ElementTree.SubElement(cells, "SourceFilename", relativeToVRT=relative).text = name
        ElementTree.SubElement(cells, "SourceBand").text = number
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
    with rasterio.Env(GDAL_MEM_ENABLE_OPEN=True), rasterio.open(virtual, driver="VRT") as described:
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


def _prove(draft: Path, virtual: Path, source: Raster, expected: list[proof.Expected]) -> None:
    driver = DRIVERS[draft.suffix.lower()]
    for path in filter(Path.is_file, draft.parent.iterdir()):
        proof.check_structure(path)
    with source.read_once():
        proof.check_cells(draft, driver, expected, source.dtype)
    if driver in ("GTiff", "HFA"):
        proof.check_overviews(draft, driver, len(source.overviews))
    with rasterio.open(virtual, driver="VRT") as described:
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
