import numpy as np
import pytest
import xarray as xr
from helpers import holes, photo
from numpy.testing import assert_allclose

from implicit_inpaint import inpaint

COORDS = {"y": np.arange(32) + 0.5, "x": np.arange(32)}
STACK = xr.DataArray(
    [photo(), photo().T], {"time": [7, 8], **COORDS}, name="sst", attrs={"units": "K"}
)
MASK = xr.DataArray(holes(), COORDS)


@pytest.mark.parametrize("chunks", [None, {"time": 1, "x": 10}])
def test_labels_are_kept_and_dims_name_the_space(chunks):
    gappy = STACK.where(~MASK)
    filled = inpaint(gappy.chunk(chunks) if chunks else gappy, dims=("y", "x"), periodic="y")
    assert (filled.chunks is None) == (chunks is None)
    xr.testing.assert_identical(filled.copy(data=STACK.data), STACK)
    assert_allclose(
        filled, [inpaint(image, holes(), periodic=0) for image in STACK.data], atol=1e-6
    )


def test_a_labelled_mask_is_lined_up_by_name():
    assert_allclose(inpaint(STACK, MASK.T), inpaint(STACK.data, holes(), axes=(1, 2)))
    expected = inpaint(STACK.data, holes(), channel_axis=0, periodic=0)
    assert_allclose(inpaint(STACK, MASK.T, channel_axis="time", periodic="y"), expected)
    assert_allclose(
        inpaint(STACK.transpose(..., "time"), MASK, periodic="y").transpose(*STACK.dims), expected
    )


def test_wrong_names_and_coordinates():
    with pytest.raises(ValueError, match="no dimension 'lat'"):
        inpaint(STACK, MASK, dims=("lat", "x"))
    with pytest.raises(ValueError, match="coordinates"):
        inpaint(STACK, MASK[::-1], dims=("y", "x"))
