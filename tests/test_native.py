"""The dense kernels against sparse solves, and on inputs that might take them out of bounds."""

import numpy as np
import pytest
import samples
from helpers import LEVEL, photo
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from implicit_inpaint import inpaint, solve
from implicit_inpaint._native import kernels

DTYPES = ["u1", "u2", "i2", "<i4", "f4", ">f8", "f2", "i8"]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 90), st.integers(2, 150), st.integers(1, 5)),
    missing=st.sampled_from([0.01, 0.3, 0.95, "block"]),
    dtype=st.sampled_from(DTYPES),
    method=st.sampled_from(["anisotropic", "harmonic"]),
    smooth=st.booleans(),
)
def test_any_plane_is_filled_within_range_whatever_the_threads(
    shape, missing, dtype, method, smooth
):
    check_any_plane(shape, missing, dtype, smooth, method=method)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 60), st.integers(2, 70), st.sampled_from([1, 3])),
    missing=st.sampled_from([0.01, 0.3, 0.95, "block"]),
    dtype=st.sampled_from(DTYPES),
    method=st.sampled_from(["tv", "ptv"]),
    scheme=st.sampled_from(["implicit", "implicit", "accelerated"]),
    smooth=st.booleans(),
)
def test_the_same_on_strips(shape, missing, dtype, method, scheme, smooth):
    check_any_plane(shape, missing, dtype, smooth, method=method, scheme=scheme, tol=0.01)


def check_any_plane(shape, missing, dtype, smooth, **options):
    rng = np.random.default_rng(shape)
    image = np.indices(shape).sum(axis=0) if smooth else rng.integers(0, 250, shape)
    image = image.astype(dtype)
    mask = np.zeros(shape[:2], bool)
    if missing == "block":
        mask[rng.integers(3) :, rng.integers(3) :] = True
    else:
        mask = rng.random(shape[:2]) < missing
    mask[0, 0] = False
    filled = inpaint(image, mask, channel_axis=-1, workers=1, **options)
    assert_array_equal(filled[~mask], image[~mask])
    assert image[~mask].min() <= filled.min() <= filled.max() <= image[~mask].max()
    assert_array_equal(inpaint(image, mask, channel_axis=-1, workers=3, **options), filled)


@pytest.mark.parametrize("spacing", [None, (1, 1.3)])
@pytest.mark.parametrize("kind", ["disc", "sparse", "half"])
def test_the_matrix_free_cycle_equals_a_direct_solve(kind, spacing, rng):
    image = photo(250, colour=True)
    mask = {
        "disc": samples.disc(110, image.shape),
        "sparse": rng.random((250, 250)) > 0.05,
        "half": np.indices((250, 250))[0] > 100,
    }[kind]
    result = solve(image, mask, "harmonic", spacing=spacing)
    exact = inpaint(image, mask, "harmonic", spacing=spacing, linear_solver="direct")
    assert_allclose(result.image, exact, atol=LEVEL / 2)
    assert result.history[0].linear_iterations <= 20


def test_a_kernel_refuses_arrays_that_do_not_match():
    with pytest.raises(ValueError):
        kernels.quantise(np.zeros((4, 1)), np.zeros((2, 1)), np.zeros((3, 1)))


@pytest.mark.parametrize("method", ["anisotropic", "spectral"])
def test_a_hole_beside_a_bright_light_is_not_black(method):
    y, x = np.indices((15, 15))
    scene = 1 + 1000 * np.exp(-((x - 7) ** 2 + (y - 7) ** 2) / 2)
    scene[0, 0] = 0
    mask = (y == 7) & (x == 11)
    assert 1 <= inpaint(scene, mask, method)[7, 11] < 5  # 1.34 is true, and the lamp is 1000
