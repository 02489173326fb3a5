"""Arrays as other libraries hand them over."""

import astropy.units as units
import cv2
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.utils.masked import Masked
from helpers import holes, photo
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from implicit_inpaint import inpaint

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RGB = np.uint8(255 * photo(colour=True))


def gappy(image=None):
    image = photo() if image is None else image.copy()
    image[holes()] = np.nan
    return image


@pytest.mark.parametrize("stroke", [(255, 255, 255), (0, 0, 255), (255, 255, 255, 255)])
@pytest.mark.parametrize("image", [RGB, RGB[..., 0], np.dstack([RGB, RGB[..., :1]])])
@pytest.mark.parametrize("convert", [np.asarray, lambda a: da.from_array(a, 20), xr.DataArray])
def test_a_mask_that_opencv_read_in_colour(tmp_path, stroke, image, convert):
    drawn = np.where(holes()[..., None], stroke, (0, 0, 0, 255)[: len(stroke)])
    cv2.imwrite(str(tmp_path / "mask.png"), np.uint8(drawn))
    mask = cv2.imread(str(tmp_path / "mask.png"), cv2.IMREAD_UNCHANGED)
    assert_allclose(inpaint(convert(image), mask), inpaint(image, holes()), atol=1)


def test_floats_are_colour_if_their_holes_agree_and_axes_make_a_volume():
    image, mask = RGB / 255, np.dstack([holes()] * 3)
    assert_array_equal(inpaint(image, mask), inpaint(image, holes()))
    assert abs(inpaint(image, mask, axes=(0, 1, 2)) - inpaint(image, mask)).max() > 0.01


def test_each_colour_may_have_holes_of_its_own():
    mask = np.dstack([holes(), holes().T, holes()[::-1]])
    expected = np.dstack([inpaint(RGB[..., c], mask[..., c]) for c in range(3)])
    assert_array_equal(inpaint(RGB, mask), expected)


@pytest.mark.parametrize("axis", [0, 2])
def test_what_may_be_colour_stays_a_volume_with_a_warning(axis):
    image = np.moveaxis(gappy(RGB / 255), -1, axis)
    with pytest.warns(UserWarning, match=rf"channel_axis={axis}.*axes=\(0, 1, 2\)"):
        filled = inpaint(image)
    assert_array_equal(filled, inpaint(image, axes=(0, 1, 2)))


def test_a_mask_with_a_channel_axis_of_length_one():
    expected = inpaint(RGB, holes())
    assert_array_equal(inpaint(RGB, holes()[..., None]), expected)
    first = inpaint(np.moveaxis(RGB, -1, 0), holes()[None], channel_axis=0)
    assert_array_equal(np.moveaxis(first, 0, -1), expected)
    assert_array_equal(inpaint(RGB[None], holes())[0], expected)


@pytest.mark.parametrize("axis", range(3))
def test_an_axis_of_length_one_changes_nothing(method, axis):
    expected, image = inpaint(photo(), holes(), method), np.expand_dims(gappy(), axis)
    for mask in None, holes(), np.expand_dims(holes(), axis):
        assert_array_equal(inpaint(image, mask, method).squeeze(), expected)


@pytest.mark.parametrize("arguments", [(255 * holes(), RGB), (RGB, RGB), (holes(), photo())])
def test_a_photograph_as_the_mask(arguments):
    with pytest.raises(ValueError, match="swapped"):
        inpaint(*arguments)


def test_palettes_are_looked_up():
    image = Image.fromarray(RGB).quantize(64)
    mask = Image.fromarray(np.uint8(~holes()))
    mask.putpalette([255, 255, 255, 0, 0, 0])
    assert_array_equal(inpaint(image, mask), inpaint(np.array(image.convert("RGB")), holes()))


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ((None, holes()), "cv2.imread"),
        ((RGB, None), "cv2.imread"),
        (("photo.png", holes()), "Read the file first"),
        ((RGB, "mask.png"), "Read the file first"),
        ((RGB, holes(), 3), "no radius"),
        ((RGB, holes(), 3, cv2.INPAINT_TELEA), r"Write inpaint\(image, mask\)"),
    ],
)
def test_what_to_write_instead(arguments, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        inpaint(*arguments)


def test_infinities_are_kept_with_a_warning():
    image = gappy()
    image[-1, -1] = -np.inf
    with pytest.warns(UserWarning, match=r"mask=~np.isfinite\(image\)"):
        assert inpaint(image, method="harmonic")[-1, -1] == -np.inf


@pytest.mark.parametrize("name", ["_FillValue", "missing_value", "nodata"])
@pytest.mark.parametrize(("dtype", "marker"), [("i2", -9999), ("f4", 1e20)])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_declared_fill_value_marks_gaps(name, dtype, marker, lazy):
    heights = (1000 * photo()).astype(dtype)
    array = xr.DataArray(np.where(holes(), marker, heights).astype(dtype), attrs={name: marker})
    filled = inpaint(array.chunk(20) if lazy else array).compute()
    assert filled.dtype == dtype and filled.attrs == array.attrs
    assert_allclose(filled, inpaint(heights, holes()), atol=1)


def test_no_fill_takes_the_declared_value():
    row = xr.DataArray(np.int16([-5, 0, 5]), attrs={"nodata": 0})
    assert abs(inpaint(row, method="harmonic")[1]) == 1


@pytest.mark.parametrize("keywords", [{}, {"dims": ("y", "x")}, {"mask": holes()}])
def test_a_dataset(keywords):
    plane = ("y", "x")
    variables = {
        "a": (plane, gappy()),
        "b": (plane, 2 * gappy()),
        "crs": 0,
        "t": ("t", [np.nan, 1]),
    }
    dataset = xr.Dataset(variables, attrs={"title": "two fields"})
    filled, expected = inpaint(dataset, **keywords), inpaint(photo(), holes())
    assert_allclose([filled.a, filled.b / 2], [expected] * 2, atol=1e-6)
    assert filled.drop_vars(["a", "b"]).identical(dataset.drop_vars(["a", "b"]))


@pytest.mark.parametrize("convert", [np.asanyarray, lambda a: da.from_array(a, 10)])
@pytest.mark.parametrize("axes", [None, (0, 1)])
def test_a_masked_array_is_masked_where_it_was_left(convert, axes):
    wall = np.zeros((32, 32), bool)
    wall[5:14, 7:16], wall[6:13, 8:15], wall[20, 5] = True, False, True
    with pytest.warns(UserWarning, match="cut off"):
        filled = inpaint(convert(np.ma.MaskedArray(photo(), holes())), exclude=wall, axes=axes)
        filled = filled.compute() if hasattr(filled, "compute") else filled
    left = holes() & wall
    left[6:13, 8:15] = True
    assert_array_equal(filled.mask, left)


def test_astropy():
    expected, spoiled = inpaint(photo(), holes()), np.where(holes(), 99.0, photo())
    filled = inpaint(Masked(spoiled * units.K, holes()))
    assert filled.unit == units.K and not filled.mask.any()
    assert_array_equal(filled.unmasked.value, expected)
    frame = inpaint(CCDData(spoiled, mask=holes(), unit="adu", meta={"object": "M31"}))
    assert frame.unit == units.adu and frame.meta["object"] == "M31" and not frame.mask.any()
    assert_array_equal(frame.data, expected)
    assert (inpaint(gappy() * units.m) == expected * units.m).all()


def test_a_mask_given_by_name_is_never_taken_for_a_photograph():
    labels = np.arange(1024).reshape(32, 32) % 200
    with pytest.warns(UserWarning, match="grey levels"):
        assert_array_equal(inpaint(RGB, mask=labels), inpaint(RGB, labels > 0))


@pytest.mark.parametrize("keyword", [{"spacing": (1, 1, 5)}, {"periodic": 2}])
def test_a_keyword_for_the_last_axis_makes_a_volume(keyword):
    mask = np.dstack([holes()] * 3)
    assert_array_equal(inpaint(RGB, mask, **keyword), inpaint(RGB, mask, axes=(0, 1, 2), **keyword))


@pytest.mark.parametrize("dtype", [bool, np.uint8, int, float])
def test_a_hole_in_one_channel_changes_no_other(dtype):
    mask = np.zeros(RGB.shape, dtype)
    mask[holes(), 1] = 1
    assert_array_equal(inpaint(RGB, mask)[mask == 0], RGB[mask == 0])


def test_a_batch_of_pictures_draws_a_warning():
    batch = np.stack([0 * RGB, 0 * RGB + 255])
    masks = np.stack([holes(), holes().T])
    with pytest.warns(UserWarning, match=r"axes=\(1, 2\)"):
        assert_array_equal(inpaint(batch, masks), inpaint(batch, masks, channel_axis=-1))
    assert_array_equal(inpaint(batch, masks, axes=(1, 2), channel_axis=-1), batch)


def test_a_vector_field_draws_a_warning():
    with pytest.warns(UserWarning, match="channel_axis=2"):
        inpaint(gappy(RGB[..., :2] / 255))


@pytest.mark.parametrize("convert", [np.asarray, lambda a: da.from_array(a, 20)])
def test_the_advice_on_infinities_works_in_colour(convert):
    image = RGB / 255
    image[5, 5, 0] = np.inf
    image[9, 9, 2] = np.nan
    known = np.isfinite(image)
    filled = np.asarray(inpaint(convert(image), mask=~known, channel_axis=-1))
    assert np.isfinite(filled).all()
    assert_array_equal(filled[known], image[known])


def test_a_cosmic_ray_takes_its_uncertainty_with_it():
    counts = np.where(holes(), 1e6, 100.0)
    frame = CCDData(counts, StdDevUncertainty(np.sqrt(counts)), mask=holes(), unit="adu")
    assert_array_equal(inpaint(frame).uncertainty.array, 10)
    assert frame.uncertainty.array.max() == 1000
