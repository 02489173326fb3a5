"""NetCDF files, written by xarray and netCDF4."""

import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from helpers import real_data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from implicit_inpaint import Latitude, Longitude, fill_file, inpaint

LAT, LON = np.arange(88, 40, -4.0), np.arange(0, 360, 10.0)
PACKED = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": 0}


@pytest.fixture
def weather():
    wave = np.outer(np.cos(np.radians(LAT)), np.cos(np.radians(LON)))
    heat = 280 + 20 * wave + np.arange(3)[:, None, None]
    heat[abs(heat - 280) < 0.006] += 0.02
    gappy = heat.copy()
    gappy[1, 4:8, :3] = gappy[1, 4:8, -3:] = np.nan
    dims = "time", "lat", "lon"
    variables = {"t": (dims, gappy, {"units": "K"}), "other": (dims, gappy), "whole": (dims, heat)}
    return xr.Dataset(variables, {"time": [0, 1, 2], "lat": LAT, "lon": LON}, {"title": "wave"})


def contents(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        described = {n: (repr(v), v.filters(), v.chunking()) for n, v in file.variables.items()}
        head = file.data_model, repr(file.__dict__), [*file.groups], described
        return head, {name: variable[:] for name, variable in file.variables.items()}


@pytest.mark.parametrize(
    ("kind", "encoding"),
    [("NETCDF3_CLASSIC", {}), ("NETCDF3_64BIT", PACKED), ("NETCDF4", PACKED | {"zlib": True})],
)
def test_only_the_gaps_change(run, weather, kind, encoding):
    weather.to_netcdf("in.nc", format=kind, encoding={"t": encoding})
    run("fill in.nc -o out.nc --variable t")
    (head, before), (same_head, after) = contents("in.nc"), contents("out.nc")
    assert head == same_head
    known = weather.t.notnull().values
    assert_array_equal(after.pop("t")[known], before["t"][known])
    for name, values in after.items():
        assert_array_equal(values, before[name])
    assert_allclose(xr.load_dataset("out.nc").t, weather.whole, atol=0.15)


def test_every_variable_in_every_group_and_dates_together(run, weather):
    weather.to_netcdf("in.nc")
    weather.to_netcdf("in.nc", "a", group="inner")
    run("fill in.nc -o out.nc --dims time,lat,lon --spacing time=2 --method harmonic")
    expected = inpaint(weather.t, method="harmonic", spacing={"time": 2})
    for group in None, "inner":
        assert_allclose(xr.load_dataset("out.nc", group=group).other, expected, atol=1e-3)


def test_a_mask_and_an_exclusion(run, weather):
    weather.to_netcdf("in.nc")
    land = np.zeros((len(LAT), len(LON)), bool)
    land[:, :2] = True
    Image.fromarray(land).save("land.png")
    run("fill in.nc -o out.nc --exclude land.png")
    assert_array_equal(xr.load_dataset("out.nc").t.isnull(), weather.t.isnull() & land)
    run("fill in.nc land.png -o out.nc --variable t")
    assert_array_equal(xr.load_dataset("out.nc").t.isnull(), weather.t.isnull() & ~land)


def test_mistakes_are_named_and_nothing_is_written(refused, weather, monkeypatch):
    weather.to_netcdf("in.nc", format="NETCDF3_CLASSIC")
    Path("cut.nc").write_bytes(Path("in.nc").read_bytes()[:9000])
    peak = np.array([[0, 60, 110, 127, np.nan, np.nan, np.nan, 127, 110, 60, 0]] * 3)
    packing = {"v": {"dtype": "i1", "_FillValue": -128}}
    xr.Dataset({"v": (("y", "x"), peak)}).to_netcdf("peak.nc", encoding=packing)
    refused("fill in.nc -o out.nc --variable wole", "did you mean 'whole'")
    refused("fill in.nc -o out.nc --dims a,b", "no variable has the dimensions")
    refused("fill in.nc -o out.png", "name it .nc")
    refused("fill cut.nc -o out.nc", "cut short")
    refused("fill peak.nc -o out.nc --method biharmonic --no-clip", "does not fit its packing")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    refused("fill in.nc -o out.nc", "[netcdf]")
    assert not Path("out.nc").exists()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["eraint_uvz", "nemo_grid_T"])
def test_real_files(name):
    source = real_data(f"grids/{name}.nc")
    fill_file(source, "out.nc", method="harmonic")
    before, after = (xr.load_dataset(path) for path in (source, "out.nc"))
    assert not any(variable.isnull().any() for variable in after.data_vars.values())
    xr.testing.assert_identical(before.fillna(after), after)


def test_a_raster_in_degrees_lies_on_a_sphere(run, weather):
    cells = weather.t.values[1]
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(10, 0, -5, 0, -4, 90)}
    with rasterio.open("in.tif", "w", "GTiff", 36, 12, 1, dtype="float64", **place) as file:
        file.write(cells, 1)
    run("fill in.tif -o out.tif")
    with rasterio.open("out.tif") as file:
        assert_allclose(file.read(1), inpaint(cells, spacing=(Latitude(LAT), Longitude(LON))))
