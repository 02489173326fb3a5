"""Spheres, uneven axes, angles, complex numbers and guides."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from helpers import holes, krylov, photo
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from implicit_inpaint import Anisotropic, Latitude, Longitude, assemble, inpaint, solve

FOLLOWING = ["anisotropic", "harmonic", "biharmonic", "tv", "ptv", "nearest"]


def globe(step):
    """A harmonic function, and a gap across the north pole and the date line."""
    lat = np.arange(90, -1, -step)
    lon = np.arange(-180, 180, step)
    colatitude, east = np.radians(90 - lat)[:, None], np.radians(lon)
    half = np.tan(colatitude / 2)
    exact = half * np.cos(east) + half**2 * np.sin(2 * east)
    gap = (lat[:, None] > 70) | ((lat[:, None] > 40) & (abs(lon) > 150))
    return exact, gap, lat, lon


def orders(errors):
    return np.log2(errors[:-1]) - np.log2(errors[1:])


def test_order_two_on_a_sphere_in_few_iterations():
    errors = []
    for step in 2, 1, 0.5:
        exact, gap, lat, lon = globe(step)
        options = {"method": "harmonic", "tol": 1e-9}
        result = solve(exact, gap, spacing=(Latitude(lat), Longitude(lon)), **options)
        errors.append(abs(result.image - exact).max())
        assert krylov(result) <= 2 * krylov(solve(exact, gap, periodic=1, **options))
        assert np.ptp(result.image[0]) == 0
    assert_allclose(orders(errors), 2, atol=0.15)


def test_order_two_on_a_stretched_grid_in_few_iterations():
    errors = []
    for n in 40, 80, 160:
        y = np.sinh(np.linspace(0, 3, n + 1)) / 10
        x = np.linspace(0, 1, n + 1)
        exact = np.outer(np.exp(2 * y), np.sin(2 * x))
        gap = np.pad(np.ones((n - 1, n - 1), bool), 1)
        result = solve(exact, gap, "harmonic", spacing=(y, x), tol=1e-9)
        errors.append(abs(result.image - exact).max())
        assert krylov(result) <= 2 * krylov(solve(exact, gap, "harmonic", tol=1e-9))
    assert_allclose(orders(errors), 2, atol=0.15)


@pytest.mark.parametrize("method", FOLLOWING[:3])
def test_uneven_depths(method):
    depths = np.array([0, 10, 100.0])
    filled = inpaint([0, np.nan, 100], method=method, spacing=depths)
    labelled = inpaint(xr.DataArray([0, np.nan, 100], {"depth": depths}), method=method)
    assert_allclose(labelled, filled)
    assert abs(filled[1] - 10) < (1e-3 if method == "harmonic" else 15)


@pytest.mark.parametrize("method", FOLLOWING)
def test_coordinates_are_found_whichever_way_they_run(method):
    exact, gap, lat, lon = globe(5)
    given = inpaint(exact, gap, method, spacing=(Latitude(lat), Longitude(lon)))
    assert abs(given - exact).max() < 0.25
    field = xr.DataArray(np.where(gap, np.nan, exact), {"a": lat, "lon": lon})
    field.a.attrs["units"] = "degrees_north"
    assert_allclose(inpaint(field, method=method), given, atol=1e-6)
    assert_allclose(inpaint(field.chunk(10), method=method), given, atol=5e-3)
    if method != "nearest":
        assert_allclose(inpaint(field[::-1].T, method=method).T[::-1], given, atol=5e-3)
    assert_array_equal(
        inpaint(field, method=method, spacing=1), inpaint(field.values, None, method)
    )


def test_a_model_that_cannot_follow_refuses_only_what_was_given():
    exact, gap, lat, lon = globe(10)
    with pytest.raises(ValueError, match="cannot follow a curved"):
        inpaint(exact, gap, "spectral", spacing=(Latitude(lat), Longitude(lon)))
    field = xr.DataArray(exact, {"lat": lat, "lon": lon})
    assert_array_equal(inpaint(field, gap, "spectral"), inpaint(exact, gap, "spectral"))


def test_time_counts_as_cells_and_labelled_regions_broadcast(rng):
    values = rng.random((5, 8, 9))
    values[2, 3:6, 3:6] = np.nan
    dates = np.datetime64("2020-01-01") + np.arange(5)
    series = xr.DataArray(
        values, {"time": dates, "y": 30.0 * np.arange(8), "x": 30.0 * np.arange(9)}
    )
    land = xr.DataArray(np.indices((9, 8))[0] < 3, dims=("x", "y"))
    plain = np.broadcast_to(land.values.T, values.shape)
    for named, numbers in (None, 1), ({"time": 4}, (4, 1, 1)):
        expected = inpaint(values, None, "harmonic", exclude=plain, spacing=numbers)
        assert_allclose(inpaint(series, None, "harmonic", exclude=land, spacing=named), expected)
    with pytest.raises(ValueError, match="spacing names 'z'"):
        inpaint(series, spacing={"z": 2})
    assert assemble(series, None, "harmonic", spacing={"time": 2}).matrix.diagonal()[0] == 4.5


def test_a_curvilinear_grid_gets_a_note():
    field = xr.DataArray(photo(), {"nav_lat": (("j", "i"), photo())}, ("j", "i"))
    with pytest.warns(UserWarning, match="curvilinear"):
        assert_array_equal(inpaint(field, holes()), inpaint(photo(), holes()))


@pytest.mark.parametrize(
    ("angles", "modulo", "middle"),
    [
        ([350, np.nan, 10], 360, 0),
        ([340, np.nan, 10], 360, 355),
        ([170, np.nan, -150], 360, -170),
        ([3.0, np.nan, -2.8], 2 * np.pi, 0.1 - np.pi),
    ],
)
@pytest.mark.parametrize("kind", [np.array, np.ma.masked_invalid, da.from_array, xr.DataArray])
def test_angles(angles, modulo, middle, kind):
    filled = np.asarray(inpaint(kind(np.array(angles)), method="harmonic", modulo=modulo))
    assert_array_equal(filled[::2], angles[::2])
    assert_allclose(filled[1], middle, atol=1e-2)


def test_whole_angles_in_a_stack_ignore_what_is_masked():
    stack = np.array([[[356, -999, 2]], [[20, -999, 40]]], np.int16)
    filled = inpaint(stack, [[0, 1, 0]], "harmonic", modulo=360, axes=(1, 2))
    assert filled.dtype == np.int16 and filled[:, 0, 1].tolist() == [359, 30]


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_complex_numbers(colour, kind):
    image = (photo(colour=colour) + 1j * photo(colour=colour)[::-1]).astype(np.complex64)
    filled = np.asarray(inpaint(kind(image), holes(), "harmonic"))
    assert filled.dtype == image.dtype
    assert_array_equal(filled[~holes()], image[~holes()])
    assert_allclose(filled.imag, inpaint(image.imag, holes(), "harmonic"), atol=1e-3)


def test_a_guide_puts_the_step_at_its_edge():
    depth = np.tile(np.repeat([3000, np.nan, 1000], [4, 6, 6]), (8, 1))
    guide = np.tile(np.repeat(np.uint8([60, 200]), [10, 6]), (8, 1))
    for picture in guide, np.dstack([guide] * 3), guide / 255:
        assert_allclose(inpaint(depth, method=Anisotropic(picture))[:, :10], 3000, atol=1)
    with pytest.raises(ValueError, match="guide has shape"):
        inpaint(depth, method=Anisotropic(guide.T))


def test_guided_depth_is_better_along_edges():
    photograph, _, depth = (array[100:300, 200:500] for array in data.stereo_motorcycle())
    known = np.isfinite(depth)
    steep = np.hypot(*np.gradient(inpaint(depth, ~known, "nearest"))) > 1.5
    gap = ndimage.binary_dilation(steep, iterations=3)
    guided, plain = (
        abs(
            inpaint(depth, gap | ~known, Anisotropic(guide))[gap & known] - depth[gap & known]
        ).mean()
        for guide in (photograph, None)
    )
    assert guided < 0.75 * plain
