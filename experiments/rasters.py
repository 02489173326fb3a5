"""Gaps in real grids, beside GDAL, scipy and astropy; and the command on large GeoTIFFs.

The grids are matplotlib's samples of land and sea floor, and any rasters that are named. The large
files are the land, mirrored, with round gaps over a fiftieth of it.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import samples
from astropy.convolution import Gaussian2DKernel, convolve_fft, interpolate_replace_nans
from harness import Array, Row, Study, timed
from matplotlib.colors import LightSource
from rasterio.fill import fillnodata
from scipy import interpolate, ndimage

from implicit_inpaint import inpaint

FLAGS = {
    "grids": {"type": Path, "nargs": "*", "default": [], "metavar": "FILE", "help": "first bands"},
    "sides": {"default": "8000,30000", "metavar": "A,B", "help": "of the large files"},
}
RADII = (3, 8, 20)
GDAL = """
import sys, rasterio, rasterio.fill
with rasterio.open(sys.argv[1]) as source:
    cells = rasterio.fill.fillnodata(source.read(1), source.read_masks(1))
    with rasterio.open(sys.argv[2], "w", **source.profile, **eval(sys.argv[3])) as target:
        target.write(cells, 1)
"""
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 976.5625)
"""


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("rasters", __doc__, argv, **FLAGS)
    grids = {"land": samples.terrain(), "coast": samples.terrain(coast=True)}
    for path in study.options.grids:
        with rasterio.open(path) as file:
            grids[path.stem] = file.read(1).astype(float)
    rows = []
    for name, truth in list(grids.items())[study.choose(0, 1) :]:
        for radius in RADII[: study.choose(None, 1)]:
            masks = [samples.gaps(truth.shape, radius, seed) for seed in range(study.choose(8, 1))]
            errors = {m: _error(fill, truth, masks) for m, fill in rivals(radius).items()}
            rows.append({"grid": name, "radius": radius, **errors})
    study.table("Root mean square error in the gaps", rows)

    truth = grids["land"][:200, :260]
    mask = samples.gaps(truth.shape, 14, 1)
    light = LightSource()
    with study.figure(1, 4, (3.2, 2.7)) as (axes,):
        fills = {name: fill(truth, mask) for name, fill in list(rivals(14).items())[:2]}
        for axis, (name, cells) in zip(axes, {"truth": truth, "gaps": truth, **fills}.items()):
            shade = np.ma.MaskedArray(light.hillshade(cells, dx=60, dy=60), mask & (name == "gaps"))
            axis.imshow(shade, cmap="copper")
            axis.set(title=name, xticks=[], yticks=[])

    sides = study.choose([int(side) for side in study.options.sides.split(",")], [256])
    study.table("File to file: tiled float32, Deflate", [file_to_file(side) for side in sides])


def rivals(radius: int) -> dict[str, Callable[[Array, Array], Array]]:
    """Each other tool has the better of two settings."""
    return {
        "ours": inpaint,
        "GDAL": partial(_best, _gdal, (0, 3)),
        "griddata": partial(_best, _griddata, ("linear", "cubic")),
        "astropy": partial(_best, _astropy, (radius / 4, radius / 2)),
    }


def _best(
    fill: Callable[..., Array], settings: Sequence[object], truth: Array, mask: Array
) -> Array:
    fills = [fill(np.where(mask, np.nan, truth), mask, setting) for setting in settings]
    return min(fills, key=lambda cells: np.square(cells - truth).sum())


def _gdal(cells: Array, mask: Array, smoothing: int) -> Array:
    return fillnodata(np.nan_to_num(cells).astype(np.float32), ~mask, 1000, smoothing)


def _griddata(cells: Array, mask: Array, method: str) -> Array:
    rim = ndimage.maximum_filter(mask, 7) & ~mask
    out = cells.copy()
    for kind in method, "nearest":  # the second for what lies outside the hull
        todo = np.isnan(out)
        out[todo] = interpolate.griddata(np.argwhere(rim), cells[rim], np.argwhere(todo), kind)
    return out


def _astropy(cells: Array, mask: Array, sigma: float) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while np.isnan(cells).any():
            settings = {"boundary": "fill", "fill_value": np.nan, "min_wt": 1e-6}
            cells = interpolate_replace_nans(
                cells, Gaussian2DKernel(sigma), convolve_fft, **settings
            )
    return cells


def _error(fill: Callable[[Array, Array], Array], truth: Array, masks: list[Array]) -> float:
    return float(np.sqrt(np.mean([np.square(fill(truth, m) - truth)[m].mean() for m in masks])))


def file_to_file(side: int) -> Row:
    """Time whole processes in turn. GDAL's script holds the raster, so it has the smaller only."""
    row: Row = {"side": side}
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "gappy.tif")
        target = Path(folder, "whole.tif")
        _write_large(source, side)
        commands = {"ours": ["-m", "implicit_inpaint", "fill", source, "-q", "-o", target]}
        if side <= 10_000:
            commands["GDAL"] = ["-c", GDAL, source, target, "{}"]
            quick = "dict(NUM_THREADS='ALL_CPUS', ZLEVEL=1)"  # as we write
            commands["GDAL, tuned"] = ["-c", GDAL, source, target, quick]
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
        for _ in range(3 if side <= 10_000 else 1):
            for name, words in commands.items():
                line = [sys.executable, "-c", PEAK, sys.executable, *words]
                peak, seconds = timed(partial(subprocess.check_output, line))
                runs[name].append((seconds, float(peak)))
        for name, own in runs.items():
            row |= dict(zip((f"{name}, s", f"{name}, MB"), np.median(own, axis=0)))
    return row


def _write_large(path: Path, side: int) -> None:
    land = np.pad(samples.terrain(), [(0, 2048)] * 2, "symmetric")[:2048, :2048].astype(np.float32)
    holes = samples.gaps(land.shape, 6, share=0.01) | samples.gaps(land.shape, 30, share=0.01)
    land[holes] = -9999
    layout = {
        "tiled": True,
        "compress": "deflate",
        "BIGTIFF": "IF_SAFER",
        "NUM_THREADS": "ALL_CPUS",
    }
    place = {"crs": "EPSG:32616", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, dtype="float32", nodata=-9999, **layout, **place
    ) as file:
        for y in range(0, side, len(land)):
            for x in range(0, side, len(land)):
                part = land[: side - y, : side - x]
                file.write(part, 1, window=((y, y + len(part)), (x, x + part.shape[1])))


if __name__ == "__main__":
    main()
