"""Error bars and the choice of a method, against the truth that was held back."""

import dask.array as da
import numpy as np
import pytest
import samples
import xarray as xr
from helpers import MinimalSurface, photo
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from implicit_inpaint import (
    Anisotropic,
    Auto,
    Biharmonic,
    Latitude,
    Longitude,
    cross_validate,
    inpaint,
    solve,
    uncertainty,
)
from implicit_inpaint._engine.validation import samples as sampling

LAND = samples.terrain()[:256, :256]
GAPS = samples.gaps(LAND.shape, 4, 1)
GAPPY = np.where(GAPS, np.nan, LAND)


def held(truth, mask, method="anisotropic", level=0.9, **options):
    widths = np.asarray(uncertainty(truth, mask, method, level=level, **options))
    errors = abs(np.asarray(inpaint(truth, mask, method, **options)) - 1.0 * np.asarray(truth))
    assert not widths[~mask].any()
    return (errors <= widths)[mask].mean()


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
@pytest.mark.parametrize("mask", [GAPS, samples.mask("scatter", GAPS.shape)])
def test_the_intervals_hold_their_share(mask, level):
    assert abs(held(LAND, mask, level=level) - level) < 0.15 * (1 - level) + 0.015


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        (data.astronaut()[:256, :256], {}),
        (LAND, {"method": MinimalSurface()}),
        (LAND, {"method": "auto"}),
        (LAND, {"spacing": (Latitude(np.linspace(80, 0, 256)), Longitude(np.arange(256)))}),
        (da.from_array(LAND, 100), {}),
        (xr.DataArray(LAND.astype("i2")), {"periodic": 1}),
    ],
)
def test_whatever_inpaint_takes(truth, options):
    assert 0.85 < held(truth, GAPS, **options) < 0.95


@pytest.mark.parametrize("options", [{}, {"axes": (1, 2)}])
def test_a_volume_and_a_stack(options, rng):
    volume = ndimage.gaussian_filter(rng.normal(size=(20, 40, 40)), 1.5)
    assert 0.85 < held(volume, rng.random(volume.shape) < 0.3, **options) < 0.95


def test_they_are_narrow_where_the_data_are_calm():
    image = np.hstack([LAND / 100, LAND])
    widths = uncertainty(image, np.tile(GAPS, 2))
    assert widths[:, :240].mean() < 0.05 * widths[:, 270:].mean()


@pytest.mark.parametrize("kind", [np.asarray, lambda a: da.from_array(a, 100)])
def test_a_large_array_is_sampled(kind, monkeypatch):
    monkeypatch.setattr(sampling, "_WHOLE", 40_000)
    monkeypatch.setattr(sampling, "_WINDOW", 10_000)
    guided = Anisotropic(guide=LAND)
    assert 0.8 < held(kind(LAND), GAPS, guided, spacing=(np.arange(256) ** 1.01, 1)) < 0.97


def test_kinds_seeds_and_what_is_not_filled():
    sea = np.indices(LAND.shape)[1] < 30
    labelled = xr.DataArray(GAPPY, dims=("y", "x"), attrs={"units": "m"})
    widths = uncertainty(labelled, exclude=sea)
    assert widths.dims == labelled.dims and widths.units == "m"
    assert_array_equal(widths.isnull(), GAPS & sea)
    assert_array_equal(widths, uncertainty(GAPPY, exclude=sea))
    assert not np.array_equal(uncertainty(GAPPY), uncertainty(GAPPY, seed=1))
    assert not uncertainty(LAND).any()


def test_angles_and_complex_numbers():
    assert np.median(uncertainty(LAND / 5 % 360, GAPS, modulo=360)[GAPS]) < 15
    widths = uncertainty(GAPPY * (1 + 2j))
    assert_allclose(widths.imag, 2 * widths.real, rtol=0.05)


def test_too_little_to_go_on():
    with pytest.raises(ValueError, match="too few known cells"):
        uncertainty([0, 1, np.nan, 3])
    with pytest.warns(UserWarning, match="wider than any known area"):
        uncertainty(photo(120), samples.disc(65, (120, 120)))
    with pytest.warns(UserWarning, match="untested"):
        assert solve([0, 1, np.nan, 3], method="auto").model == Anisotropic()
    with pytest.raises(ValueError, match="level"):
        uncertainty(GAPPY, level=90)


def test_the_expected_errors_are_those_that_come():
    expected = cross_validate(GAPPY, methods=["nearest", "harmonic", Biharmonic()])
    assert list(expected) == [Biharmonic(), "harmonic", "nearest"]
    for method, error in expected.items():
        true = np.sqrt(np.mean((inpaint(GAPPY, method=method) - LAND)[GAPS] ** 2))
        assert_allclose(error, true, rtol=0.2)


def test_auto_leaves_the_first_only_on_clear_evidence():
    result = solve(GAPPY, method=Auto(["nearest", "biharmonic"]))
    assert result.model == Biharmonic()
    assert_array_equal(result.image, inpaint(GAPPY, method="biharmonic"))
    assert solve(GAPPY, method=Auto([Biharmonic(1e-3), Biharmonic()])).model == Biharmonic(1e-3)


@pytest.mark.parametrize("calm", [True, False])
def test_auto_couples_dates_only_if_they_are_alike(calm, rng):
    frames = np.array([LAND[:64, :64] if calm else LAND[30 * k :][:64, :64] for k in range(6)])
    clouds = np.array([samples.gaps((64, 64), 5, k, share=0.15) for k in range(6)])
    series = xr.DataArray(frames + rng.normal(size=frames.shape), dims=("time", "y", "x"))
    result = solve(series.where(~clouds), method="auto")
    assert (result.spacing["time"] < 1) == calm
    assert_allclose(
        result.image, inpaint(series.where(~clouds), None, result.model, spacing=result.spacing)
    )
