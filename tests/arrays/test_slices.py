import numpy as np
import pytest
from helpers import LEVEL, holes, photo
from numpy.testing import assert_allclose, assert_array_equal

from implicit_inpaint import inpaint, solve

STACK = np.stack([photo(), 100 * photo().T + 5, 1 - photo()])
GAPS = np.stack([holes(), holes().T, holes()])


def test_each_slice_is_filled_as_if_alone(method):
    expected = [inpaint(image, mask, method) for image, mask in zip(STACK, GAPS)]
    assert_allclose(
        inpaint(np.where(GAPS, np.nan, STACK), method=method, axes=(1, 2)),
        expected,
        atol=LEVEL / 10,
    )


def test_any_order_of_axes_with_channels_spacing_and_periodic():
    video = np.stack([photo(colour=True), photo(colour=True)[::-1]])[:, :, :28]
    mask = holes()[:, :28]
    expected = [inpaint(frame, mask, "tv", spacing=(1, 2), periodic=0, tol=1e-7) for frame in video]
    order = 1, 3, 0, 2  # rows, channels, time, columns
    filled = inpaint(
        video.transpose(order),
        mask,
        "tv",
        axes=(3, 0),
        channel_axis=1,
        spacing=(2, 1),
        periodic=0,
        tol=1e-7,
    )
    assert_allclose(filled, np.transpose(expected, order), atol=1e-6)


def test_slices_with_one_mask_share_a_linear_solve():
    assert solve(STACK, holes(), "biharmonic", axes=(1, 2)).iterations == 1
    assert solve(STACK, GAPS, "biharmonic", axes=(1, 2)).iterations == 2


def test_fields_and_callback_cover_the_stack():
    seen = []
    result = solve(
        STACK, GAPS, "tv-stokes", axes=(1, 2), callback=lambda _, image: seen.append(image)
    )
    assert_array_equal(result.fields["tau"][1], solve(STACK[1], GAPS[1], "tv-stokes").fields["tau"])
    assert len(seen) == result.iterations
    assert_array_equal(seen[-1], result.image)


def test_an_empty_slice_is_reported_and_left():
    stack = np.where(GAPS, np.nan, STACK)
    stack[1] = np.nan
    with pytest.warns(UserWarning, match="no known pixel"):
        filled = inpaint(stack, axes=(1, 2))
    assert np.isnan(filled[1]).all() and np.isfinite(filled[::2]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"axes": (1, 1)}, "distinct"),
        ({"axes": (1, 2), "periodic": 0}, "among the axes"),
        ({"axes": (1, 2), "channel_axis": 2}, "not channel_axis"),
        ({"axes": (1, 2), "mask": holes()[1:]}, "is spatial"),
        ({"axes": (1, 2), "mask": np.ones((32, 32))}, "nothing to fill from"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        inpaint(STACK, **{"mask": GAPS, **arguments})
