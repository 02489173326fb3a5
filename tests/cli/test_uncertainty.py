"""``--uncertainty``, ``--method auto``, and ``compare`` without the truth."""

import numpy as np
import pytest
import rasterio
import samples
import xarray as xr
from numpy.testing import assert_allclose
from PIL import Image

from implicit_inpaint import uncertainty
from implicit_inpaint._files import windowed

GAPS = samples.gaps((128, 128), 3)
LAND = np.where(GAPS, np.nan, samples.terrain()[:128, :128]).astype("f4")


@pytest.mark.parametrize(("suffix", "large"), [("tif", False), ("asc", False), ("tif", True)])
def test_a_raster_keeps_its_place(run, suffix, large, monkeypatch):
    monkeypatch.setattr(windowed, "is_needed", lambda *_: large)
    place = {"crs": "EPSG:32616", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    with rasterio.open("in.tif", "w", "GTiff", 128, 128, 1, dtype="float32", **place) as file:
        file.write(LAND, 1)
    run(f"fill in.tif -o out.{suffix} --uncertainty bars.{suffix}")
    with rasterio.open(f"bars.{suffix}") as file:
        assert (file.crs.to_epsg(), file.transform) == (32616, place["transform"])
        assert_allclose(file.read(1), uncertainty(LAND), rtol=0.01)


def test_netcdf(run):
    series = xr.DataArray([LAND, np.nan_to_num(LAND)], {"time": [3, 4]}, ("time", "y", "x"), "z")
    series.to_netcdf("in.nc")
    run("fill in.nc -o out.nc --uncertainty bars.nc")
    bars = xr.load_dataset("bars.nc").z
    assert bars.time.equals(series.time) and not bars[1].any()
    assert_allclose(bars[0], uncertainty(LAND), rtol=0.01)


def test_a_picture(run, refused):
    run("fill in.png mask.png -o out.png --uncertainty bars.png")
    bars, mask = (np.array(Image.open(name)) for name in ("bars.png", "mask.png"))
    assert bars[mask].all() and not bars[~mask].any()
    refused("fill in.png mask.png -o out.png --uncertainty in.png", "is an input")
    refused("fill in.png mask.png -o out.png --uncertainty out.png", "would both be")


def test_auto_says_what_it_chose_and_compare_ranks(run):
    np.save("land.npy", LAND)
    said = run("fill land.npy -o out.npy --method auto --set candidates=nearest,harmonic").err
    assert "auto chose Harmonic()" in said
    said = run("compare land.npy -o sheet.png --methods nearest,biharmonic,harmonic").out
    assert "best first: biharmonic, harmonic, nearest" in said
