import dask.array as da
import numpy as np
import pytest
import samples
from harness import coarse_psnr, grain_error
from helpers import LEVEL
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from implicit_inpaint import Exemplar, inpaint, solve

Y, X = np.indices((160, 160))
DISC = samples.disc(30, X.shape)
PATTERNS = {
    "chequers": 1.0 * ((X // 5 + Y // 5) % 2),
    "waves": 0.5 + 0.25 * np.sin(2 * np.pi * X / 13) + 0.25 * np.sin(2 * np.pi * Y / 17),
    "bricks": 1.0 * ((Y % 12 < 2) | ((X + Y // 12 * 12) % 24 < 2)),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_is_continued_in_phase(name):
    assert abs(inpaint(PATTERNS[name], DISC, "exemplar") - PATTERNS[name])[DISC].mean() < 3 * LEVEL


@pytest.mark.parametrize("mask", [DISC, abs(X - 80) < 20])
def test_flat_sky_and_a_ramp_stay_smooth(mask):
    for image in np.full(X.shape, 200, np.uint8), np.uint8(30 + 0.9 * X + 0.3 * Y):
        assert_allclose(inpaint(image, mask, "exemplar"), image, atol=2)


def test_it_has_the_grain_of_gravel_and_the_shading_of_the_default():
    truth = np.uint8(data.gravel()[:160, :160] * (0.4 + 0.6 * X / 160))
    ours, smooth = (inpaint(truth, DISC, method) for method in ("exemplar", "anisotropic"))
    assert grain_error(ours, truth, DISC) < 0.3 < 1 < grain_error(smooth, truth, DISC)
    assert coarse_psnr(ours, truth, DISC) > coarse_psnr(smooth, truth, DISC) - 3


def test_the_seed_alone_decides_the_bits():
    image, mask = data.grass()[:400, :400], samples.disc(150, (400, 400))
    one, three = (inpaint(image, mask, Exemplar(seed=4), workers=n) for n in (1, 3))
    assert_array_equal(one, three)
    assert (
        inpaint(image[:160, :160], DISC, Exemplar(seed=5))
        != inpaint(image[:160, :160], DISC, "exemplar")
    ).any()


def test_texture_comes_from_the_source_however_far(rng):
    image, mask = np.full((60, 500), 0.5), np.pad(samples.disc(12, (60, 60)), [(0, 0), (0, 440)])
    image[:, 440:] += rng.normal(0, 0.1, (60, 60))
    assert inpaint(image, mask, "exemplar")[mask].std() == 0
    assert inpaint(image, mask, Exemplar(source=image != 0.5))[mask].std() > 0.02


def test_a_hole_across_a_periodic_seam_and_one_at_the_border():
    image, mask = PATTERNS["chequers"], np.roll(DISC, 80, 1)
    for periodic in (), 1:
        assert abs(inpaint(image, mask, "exemplar", periodic=periodic) - image)[mask].mean() < LEVEL


def test_with_dask_and_a_history():
    image = data.gravel()[:160, :160]
    result = solve(image, DISC, "exemplar")
    assert [record.stage for record in result.history] == ["start", "match", "image"]
    assert_array_equal(inpaint(da.from_array(image, 50), DISC, "exemplar"), result.image)


def test_too_few_patches_are_refused_with_a_method_that_suits():
    with pytest.raises(ValueError, match=r"only 0 whole patches.*'spectral'"):
        inpaint(PATTERNS["waves"], samples.mask("scatter", X.shape), "exemplar")


@pytest.mark.parametrize("bad", [{"patch": 4}, {"patch": 1}, {"seed": -1}, {"source": X * 0}])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Exemplar(**bad)
