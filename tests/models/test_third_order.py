import numpy as np
import pytest
import samples
from helpers import LEVEL, patch_of, photo
from numpy.testing import assert_allclose
from scipy import ndimage

from implicit_inpaint import ConvergenceWarning, inpaint, solve
from implicit_inpaint._models.third_order.least_squares import _samples
from implicit_inpaint._models.third_order.transport import derivatives


def operator(function, n):
    """Return the discrete β inside the unit square, and where."""
    patch = patch_of(np.pad(np.ones((n, n), bool), 2))
    y, x = np.array(np.unravel_index(patch.pixels, patch.grid.shape)) / n
    beta = derivatives(patch.neighbours, (1 / n, 1 / n), function(x, y), patch.unknowns)[0]
    return beta, x[: n * n], y[: n * n]


def test_the_operator_converges_to_the_third_derivative_along_the_level_line():
    errors = []
    for n in 16, 32, 64:
        beta, x, y = operator(lambda x, y: np.sin(x + 2 * y) + np.exp(x - y), n)
        c, e = np.cos(x + 2 * y), np.exp(x - y)
        tx, ty = -(2 * c - e), c + e  # ∇⊥I
        errors.append(np.sqrt(np.mean((beta + c * (tx + 2 * ty) ** 3 - e * (tx - ty) ** 3) ** 2)))
    assert (-np.diff(np.log2(errors)) > 1.8).all()


def test_the_operator_vanishes_on_oblique_straight_level_lines():
    coarse, fine = (abs(operator(lambda x, y: np.sin(x + 2 * y), n)[0]).max() for n in (32, 128))
    assert fine < coarse / 15 and fine < 1e-3


def test_samples_along_a_direction_are_bilinear(rng):
    patch, image = patch_of(samples.disc(3, (16, 16)), reach=3), rng.random((16, 16))
    nodes, angle = np.arange(patch.unknowns), rng.uniform(0, 7, patch.unknowns)
    direction = np.stack([np.sin(angle), np.cos(angle)], axis=1)
    columns, weights = _samples(patch.neighbours, nodes, direction)
    centres = np.array(np.unravel_index(patch.pixels[nodes], image.shape))
    points = centres[..., None] + direction.T[..., None] * np.arange(-2, 3)
    expected = ndimage.map_coordinates(image, points.reshape(2, -1), order=1)
    assert_allclose((image.flat[patch.pixels][columns] * weights).sum(axis=1), expected)


@pytest.mark.parametrize(("degrees", "share"), [(0, 0.97), (20, 0.9)])
def test_it_joins_a_wide_bar_without_ringing(degrees, share):
    truth, mask = samples.bar(30, 90, degrees)
    filled = inpaint(truth, mask, "third-order", clip=False)
    assert samples.right(filled, truth, mask) >= share
    assert ndimage.label(filled > 0.5)[1] == 1 and ndimage.label(filled < 0.5)[1] == 2
    assert abs(np.diff(filled[:, 63])).sum() < 2.2


def test_it_rebuilds_a_corner_even_from_a_harmonic_start():
    truth, mask = samples.corner()
    for start in None, inpaint(truth, mask, "harmonic"):
        filled = inpaint(truth, mask, "third-order", initial=start)
        assert samples.right(filled, truth, mask) > 0.97 and filled[42, 42] > 0.5


def test_grey_stored_as_rgb_stays_grey():
    mask = samples.mask("text", (96, 96))
    result = solve(np.dstack([photo(96)] * 3), mask, "third-order")
    assert result.iterations <= 100
    assert np.ptp(result.image, axis=-1).max() < LEVEL / 10


def test_the_explicit_scheme_sharpens_a_blurred_start_and_says_that_it_has_not_settled():
    truth, mask = samples.bar(24, 16)
    start = inpaint(truth, mask, "harmonic")
    with pytest.warns(ConvergenceWarning):
        filled = inpaint(
            truth, mask, "third-order", scheme="explicit", initial=start, max_iter=2000
        )
    assert abs(filled - truth).sum() < 0.8 * abs(start - truth).sum()
