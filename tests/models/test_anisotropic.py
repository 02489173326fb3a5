import numpy as np
import pytest
import samples
from harness import psnr
from helpers import LEVEL, holes, krylov, photo
from numpy.testing import assert_allclose
from skimage import data

from implicit_inpaint import inpaint, solve
from implicit_inpaint._grid import holes as batching
from implicit_inpaint._models.anisotropic.diffusivity import by_eigenvectors, diffusivity


def gain(truth, mask):
    ours, plate = (
        min(psnr(inpaint(truth, mask, m), truth, mask), 55) for m in ("anisotropic", "biharmonic")
    )
    return ours - plate


@pytest.mark.parametrize("degrees", [0, 10, 20, 30, 90])
def test_it_joins_a_thin_bar(degrees):
    truth, mask = samples.bar(12, 36, degrees)
    assert samples.right(inpaint(truth, mask), truth, mask) > 0.95


def test_a_stripe_keeps_its_width_across_a_gap_just_wider_than_the_window():
    truth, mask = samples.bar(30, 20)
    assert samples.right(inpaint(truth, mask), truth, mask) == 1


def test_it_joins_a_rod_in_a_volume():
    z, y, x = np.indices((24, 20, 20)) - 9.5
    truth, mask = 1.0 * (np.hypot(x, y) < 3), (abs(z - 2) < 6) & (np.hypot(x, y) < 6)
    assert samples.right(inpaint(truth, mask), truth, mask) > 0.95


def test_it_beats_the_biharmonic_fill_on_a_photograph():
    truth = data.astronaut()
    assert np.mean([gain(truth, samples.mask(kind, truth.shape)) for kind in samples.MASKS]) > 1.5


@pytest.mark.parametrize("kind", samples.MASKS)
def test_it_is_safe_on_smooth_data(kind):
    y, x = np.indices((128, 128))
    field = 128 + 100 * np.sin(x / 9) * np.cos(y / 13)
    for truth in field, samples.enlarged(data.chelsea()[100:132, 150:182], 4):
        assert gain(truth, samples.mask(kind, truth.shape)) > -1


def test_it_takes_two_cheap_steps():
    result = solve(photo(256, colour=True), samples.mask("text", (256, 256)))
    assert result.converged and result.iterations == 2 and krylov(result) < 60


def test_the_explicit_scheme_reaches_the_same_fixed_point():
    explicit, implicit = (
        inpaint(photo(), holes(), scheme=s, tol=1e-4) for s in ("explicit", "implicit")
    )
    assert_allclose(explicit, implicit, atol=LEVEL / 2)


def test_the_fixed_point_is_symmetric_under_flips():
    flipped = inpaint(photo().T[::-1], holes().T[::-1], tol=1e-6)
    assert_allclose(flipped, inpaint(photo(), holes(), tol=1e-6).T[::-1], atol=LEVEL / 10)


def test_pieces_leave_no_seam(monkeypatch):
    image = data.astronaut() / 255
    mask = samples.mask("scatter", image.shape)
    in_pieces = inpaint(image, mask)
    monkeypatch.setattr(batching, "_DIVIDED", 10**9)
    difference = abs(in_pieces - inpaint(image, mask))
    assert 0 < np.percentile(difference, 99.9) < 2 * LEVEL


@pytest.mark.parametrize("sharp", [False, True])
def test_the_closed_form_diffusivity_equals_the_eigendecomposition(sharp, rng):
    g = rng.normal(size=(2, 50, 3))
    structure = np.stack(
        [*((g[a] * g[b]).sum(axis=1) for a, b in ((0, 0), (1, 1), (0, 1))), np.full(50, 0.7)], 1
    )
    contrast, expected = rng.random(50, np.float32), np.zeros((50, 4))
    by_eigenvectors(structure, 2, contrast, sharp, expected)
    assert_allclose(diffusivity(structure, 2, contrast, sharp), expected, atol=1e-12)
