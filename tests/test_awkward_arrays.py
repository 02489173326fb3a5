"""Inputs that trip other tools, over every model to which they apply."""

import hashlib
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import samples
from helpers import ANY_DIMENSION, LEVEL, METHODS, ROOT, SMOOTH, holes, krylov, photo
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

from implicit_inpaint import Exemplar, inpaint, solve


@pytest.mark.parametrize("method", [*SMOOTH, "nearest", Exemplar(patch=3)])
def test_constant_with_holes_on_every_edge_and_corner(method):
    edge = np.isin(np.arange(21), [0, 1, 2, 9, 10, 11, 18, 19, 20])
    filled = inpaint(np.full((21, 21), 7.25), edge[:, None] & edge, method, clip=False)
    assert_allclose(filled, 7.25, atol=1e-9)


def test_offset_stays_in_range_and_carries_over(method, rng):
    image, mask = rng.uniform(900, 910, (12, 12)), np.tile(np.arange(12) >= 9, (12, 1))
    filled = inpaint(image, mask, method)
    assert filled.min() >= 900 and filled.max() <= 910
    assert_allclose(inpaint(image + 1e7, mask, method) - 1e7, filled, atol=5 * LEVEL)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_scaling_carries_over(method, factor):
    scaled = inpaint(factor * photo(), holes(), method) / factor
    assert_allclose(scaled, inpaint(photo(), holes(), method), atol=LEVEL / 2)


@pytest.mark.parametrize("method", ["anisotropic", "harmonic", "biharmonic"])
def test_a_distant_outlier_costs_no_accuracy(method):
    image, mask = photo(64), np.pad(holes(), (0, 32))
    spoiled = image.copy()
    spoiled[-1, -1] = 1e12
    filled = inpaint(spoiled, mask, method)[mask]
    if method == "anisotropic":  # its contrast parameter is then relative to the rim
        assert np.std(filled - image[mask]) < 1.1 * np.std((inpaint(image, mask) - image)[mask])
    else:
        assert_allclose(filled, inpaint(image, mask, method, tol=1e-10)[mask], atol=LEVEL / 2)


def test_what_lies_under_the_mask_is_never_read(method):
    first, *others = (
        inpaint(np.where(holes(), v, photo()), holes(), method) for v in (0, -9999, 1e20, np.nan)
    )
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize(
    "dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "g", "?"]
)
@pytest.mark.parametrize("method", [*SMOOTH, "nearest", Exemplar(patch=3)])
def test_every_dtype_comes_back_without_wrapping(method, dtype):
    top = np.iinfo(dtype).max if np.dtype(dtype).kind in "iu" else 1
    image = np.zeros((12, 12), dtype)
    image[:, 6:] = top
    mask = np.pad(np.ones((4, 6), bool), [(4, 4), (3, 3)])
    filled = inpaint(image, mask, method, clip=False)
    assert filled.dtype == image.dtype
    assert_array_equal(filled[~mask], image[~mask])
    assert (filled[4:8, 3] < top / 2).all() and (filled[4:8, 8] > top / 2).all()


@pytest.mark.parametrize("method", SMOOTH)
def test_int16_ramp(method):
    ramp = np.tile(np.linspace(-300, 3000, 34), (20, 1)).astype(np.int16)
    filled = inpaint(ramp, samples.disc(4, ramp.shape), method)
    assert filled.dtype == np.int16
    assert_allclose(filled, ramp, atol=1 if method == "harmonic" else 30)


def test_memory_layout_does_not_matter(method):
    image, mask = photo(), holes()
    expected, frozen = inpaint(image, mask, method), image.copy()
    frozen.flags.writeable = False
    backwards = image[::-1, ::-1].copy()[::-1, ::-1]
    for variant in frozen, np.asfortranarray(image), backwards, image.astype(">f8"):
        filled = inpaint(variant, np.asfortranarray(mask), method)
        assert filled.dtype == variant.dtype
        assert_array_equal(filled, expected)
        assert_array_equal(variant, photo())


def test_every_spelling_of_a_mask(method):
    mask, expected = holes(), inpaint(photo(), holes(), method)
    for variant in 1 * mask, np.uint8(255) * mask, 1.0 * mask, np.array(Image.fromarray(mask)):
        assert_array_equal(inpaint(photo(), variant, method), expected)


def test_a_grey_mask_draws_a_warning(method):
    with pytest.warns(UserWarning, match="every non-zero pixel is filled") as caught:
        filled = inpaint(photo(), holes() * np.arange(1, 33), method)
    assert caught[0].filename == __file__
    assert_array_equal(filled, inpaint(photo(), holes(), method))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_known_pixel_matters_only_near_a_hole(method, bad):
    image, mask = photo(48), np.pad(holes(), (0, 16))
    image[-1, -1] = bad
    assert np.isfinite(inpaint(image, mask, method)[mask]).all()
    image[5, 9] = bad
    with pytest.raises(ValueError, match=r"\(5, 9\).*isfinite"):
        inpaint(image, mask, method)


def test_nothing_or_everything_masked(method):
    image = photo()
    result = solve(image, np.zeros_like(holes()), method)
    assert result.converged and not np.shares_memory(result.image, image)
    assert_array_equal(result.image, image)
    with pytest.raises(ValueError, match="nothing to fill from"):
        inpaint(image, np.ones_like(holes()), method)


def test_masked_array_and_nans_need_no_mask(method):
    expected = inpaint(photo(), holes(), method)
    filled = inpaint(np.ma.MaskedArray(photo(), holes()), method=method)
    assert not np.ma.is_masked(filled)
    assert_array_equal(filled, expected)
    assert_array_equal(inpaint(np.where(holes(), np.nan, photo()), method=method), expected)


@pytest.mark.parametrize("shape", [(1, 400), (400, 1)])
@pytest.mark.parametrize("method", SMOOTH)
def test_one_row_with_only_its_ends_known(method, shape):
    ramp = np.linspace(0, 1, 400)
    filled = inpaint(ramp.reshape(shape), ((ramp > 0) & (ramp < 1)).reshape(shape), method).ravel()
    assert np.diff(filled).min() > -LEVEL
    assert_allclose(filled, ramp, atol=1e-4 if method == "harmonic" else 0.25)


@pytest.mark.parametrize("method", ANY_DIMENSION)
def test_the_last_axis_of_a_volume_is_not_colour(method):
    volume, mask = np.zeros((5, 3, 3)), np.zeros((5, 3, 3), bool)
    volume[-1], mask[1:-1] = 8, True
    expected = np.broadcast_to(np.arange(0, 10, 2)[:, None, None], volume.shape)
    assert_allclose(
        inpaint(volume, mask, method), expected, atol=1e-4 if method == "harmonic" else 0.6
    )


def test_spacing_weighs_the_nearer_neighbours():
    image = np.array([[5, 0, 5], [10, np.nan, 10], [5, 0, 5]])
    fills = [inpaint(image, method="harmonic", spacing=s)[1, 1] for s in (None, (2, 1))]
    assert_allclose(fills, [5, 8])


@pytest.mark.parametrize("method", SMOOTH)
def test_spacing_goes_with_its_axis(method):
    image = ndimage.gaussian_filter(photo(), 1.5)  # noise would let rounding choose the minimum
    tall = inpaint(image, holes(), method, spacing=(2, 1))
    wide = inpaint(image.T, holes().T, method, spacing=(0.5, 1)).T
    assert abs(tall - wide).sum() < abs(tall - inpaint(image, holes(), method)).sum() / 4


@pytest.mark.parametrize("method", ANY_DIMENSION)
def test_ring(method):
    ring = np.full(8, np.nan)
    ring[2], ring[5] = 0, 5
    filled = inpaint(ring, method=method, periodic=0)[[6, 7, 0, 1]]
    assert_allclose(filled, [4, 3, 2, 1], atol=1e-4 if method == "harmonic" else 1)


def test_a_periodic_fill_commutes_with_rolling(method):
    def roll(array):
        return np.roll(array, (-9, -11), (0, 1))

    expected = roll(inpaint(photo(), holes(), method, periodic=(0, 1)))
    filled = inpaint(roll(photo()), roll(holes()), method, periodic=(0, 1))
    assert_allclose(
        filled, expected, atol=(6 if method == "spectral" else 3) * LEVEL
    )  # windows move


@pytest.mark.parametrize("method", [*SMOOTH, "nearest"])
def test_nothing_flows_through_an_excluded_pixel(method):
    row = np.array([[2, np.nan, -77, np.nan, 9]])
    assert_allclose(inpaint(row, method=method, exclude=row == -77), [[2, 2, -77, 9, 9]], atol=1e-3)


def test_a_hole_that_is_cut_off_is_reported_and_left(method):
    image, wall = photo(), np.zeros((32, 32), bool)
    wall[5:14, 7:16], wall[6:13, 8:15] = True, False
    with pytest.warns(UserWarning, match=r"49 masked pixels, the first at \(6, 8\), are cut off"):
        filled = inpaint(np.where(holes(), -1, image), holes(), method, exclude=wall)
    assert (filled[6:13, 8:15] == -1).all() and (filled[20:22] >= 0).all()


@pytest.mark.parametrize("solver", ["auto", "amg"])
def test_checkerboard_takes_neighbour_means_at_once(solver, rng):
    image, mask = rng.random((600, 600)), np.indices((600, 600)).sum(axis=0) % 2 == 0
    result = solve(image, mask, "harmonic", linear_solver=solver)
    means = ndimage.convolve(image, [[0, 0.25, 0], [0.25, 0, 0.25], [0, 0.25, 0]])
    assert_allclose((result.image - means)[1:-1, 1:-1][mask[1:-1, 1:-1]], 0, atol=1e-12)
    assert krylov(result) <= 2


@pytest.mark.parametrize("method", [*SMOOTH, "nearest"])
def test_checkerboard_under_every_model(method):
    image, mask = photo(), np.indices((32, 32)).sum(axis=0) % 2 == 0
    assert np.std((inpaint(image, mask, method) - image)[mask]) < image.std() / 2


def test_cost_follows_the_holes(method):
    image, mask = np.tile(np.uint8(255 * photo(40)), (100, 100)), np.zeros((4000, 4000), bool)
    mask[:5, :5] = mask[-5:, -5:] = True
    inpaint(image[:40, :40], mask[:40, :40], method)
    tracemalloc.start()
    inpaint(image, mask, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * image.nbytes


def digest(method, workers=None):
    mask = np.pad(holes(), (0, 40)) | samples.disc(20, (72, 72))
    return hashlib.sha256(inpaint(photo(72), mask, method, workers=workers)).hexdigest()


def test_results_are_bit_identical_across_calls_threads_and_processes():
    before = np.random.get_state()  # noqa: NPY002
    expected = [digest(method, 1) for method in METHODS]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(digest, METHODS)) == expected
    paths = [str(ROOT / "tests"), str(ROOT / "experiments")]
    code = f"import sys; sys.path += {paths}; from test_awkward_arrays import *"
    code += "; print(*map(digest, METHODS))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == expected
    assert_array_equal(np.random.get_state()[1], before[1])  # noqa: NPY002
    assert np.random.get_state()[2] == before[2]  # noqa: NPY002
