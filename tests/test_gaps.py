"""Choosing which gaps to fill, and the nearest value, against scipy's dense morphology."""

import dask.array as da
import numpy as np
import pytest
import samples
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from implicit_inpaint import inpaint, solve


@st.composite
def grids(draw):
    """Gaps of many sizes, with a spacing and periodic axes."""
    shape = draw(st.sampled_from([(40,), (24, 31), (9, 10, 11)]))
    noise = np.random.default_rng(draw(st.integers(0, 999))).normal(size=shape)
    field = ndimage.gaussian_filter(noise, 1.5, mode="wrap")
    spacing = tuple(draw(st.sampled_from([1, 1, 1.5, 3])) for _ in shape)
    periodic = tuple(axis for axis in range(len(shape)) if draw(st.booleans()))
    return field > np.quantile(field, draw(st.floats(0.2, 0.8))), spacing, periodic


def distances(mask, spacing, periodic):
    pad = [(n * (axis in periodic),) * 2 for axis, n in enumerate(mask.shape)]
    found = ndimage.distance_transform_edt(
        np.pad(mask, pad, "wrap"), np.divide(spacing, min(spacing))
    )
    return found[tuple(slice(p, p + n) for (p, _), n in zip(pad, mask.shape))]


@given(grids(), st.sampled_from([1, 2, 2.5, 5]), st.booleans())
def test_max_distance(grid, most, lazy):
    mask, spacing, periodic = grid
    image = np.where(mask, np.nan, 1.0)
    image = da.from_array(image, 7) if lazy else image
    filled = inpaint(
        image, method="harmonic", spacing=spacing, periodic=periodic, max_distance=most
    )
    assert_array_equal(np.isnan(filled), distances(*grid) > most + 1e-9)


@given(grids(), st.integers(1, 60), st.booleans(), st.booleans())
def test_max_area_and_enclosed(grid, most, enclosed, lazy):
    label, image = ndimage.label(grid[0])[0], np.where(grid[0], np.nan, 1.0)
    left = np.bincount(label.ravel()) > most
    for axis in range(label.ndim * enclosed):
        left[label.take([0, -1], axis)] = True
    image = da.from_array(image, 7) if lazy else image
    filled = inpaint(image, method="harmonic", max_area=most, enclosed=enclosed)
    assert_array_equal(np.isnan(filled), grid[0] & left[label])


def test_a_periodic_axis_has_no_border_and_joins_gaps():
    image = np.ones((7, 9))
    image[3, [0, 1, 8]] = np.nan
    assert np.isnan(inpaint(image, enclosed=True)).sum() == 3
    assert np.isnan(inpaint(image, enclosed=True, periodic=1)).sum() == 0
    assert np.isnan(inpaint(image, max_area=2, periodic=1)).sum() == 3


def test_what_is_left_out_is_as_if_excluded(rng):
    image, mask = rng.random((40, 40)), samples.disc(12, (40, 40))
    far = ndimage.distance_transform_edt(mask) > 4
    assert_array_equal(inpaint(image, mask, max_distance=4), inpaint(image, mask, exclude=far))


@pytest.mark.parametrize("chunks", [None, 9])
def test_each_slice_of_a_stack_has_its_own_gaps(chunks):
    gaps = np.stack([samples.disc(radius, (20, 20)) for radius in (2, 8, 3)])
    stack = xr.DataArray(np.where(gaps, np.nan, 1.0), dims=("t", "y", "x"))
    filled = inpaint(stack.chunk(chunks) if chunks else stack, dims=("y", "x"), max_area=50)
    assert_array_equal(filled.isnull(), gaps & [[[False]], [[True]], [[False]]])


def test_a_grid_that_is_mostly_empty_costs_only_what_is_filled():
    image = np.full((4000, 4000), np.nan, np.float32)
    image[2000, 2000] = 1
    assert np.isfinite(solve(image, max_distance=2).image).sum() == 13
    assert np.isfinite(inpaint(da.from_array(image, 2000), max_distance=2)).sum().compute() == 13


@pytest.mark.parametrize("bad", [{"max_distance": 0}, {"max_area": 2.5}, {"enclosed": "yes"}])
def test_bad_choices(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        inpaint([1.0, np.nan], **bad)


def distance_to_source(mask, spacing, periodic):
    index = np.arange(mask.size).reshape(mask.shape)
    source = inpaint(index, mask, "nearest", spacing=spacing, periodic=periodic)
    assert not mask.flat[source].any()
    steps = abs(np.array(np.unravel_index(source, mask.shape)) - np.indices(mask.shape))
    for axis in periodic:
        steps[axis] = np.minimum(steps[axis], mask.shape[axis] - steps[axis])
    return np.linalg.norm(np.moveaxis(steps, 0, -1) * np.divide(spacing, min(spacing)), axis=-1)


@given(grids())
def test_nearest_agrees_with_a_distance_transform(grid):
    assert_allclose(distance_to_source(*grid), distances(*grid))


def test_nearest_in_a_wide_hole():
    grid = samples.disc(90, (200, 200)) | samples.gaps((200, 200), 3), (1.5, 1), ()
    assert_allclose(distance_to_source(*grid), distances(*grid))


@pytest.mark.parametrize("dtype", ["u8", "f8"])
def test_nearest_copies_bit_for_bit_whatever_the_chunks(dtype, rng):
    image, mask = rng.integers(2**62, size=(30, 30, 2)).astype(dtype), samples.gaps((30, 30), 4)
    filled = inpaint(image, mask, "nearest")
    assert np.isin(filled, image[~mask]).all()
    assert_array_equal(inpaint(da.from_array(image, 8), mask, "nearest"), filled)
