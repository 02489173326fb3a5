import dask.array as da
import numpy as np
import pytest
import samples
from harness import psnr
from helpers import LEVEL, energies, gradient_of, holes, krylov, mesh_of, photo
from numpy.testing import assert_allclose
from skimage import data

from implicit_inpaint import Spectral, energy, inpaint, solve
from implicit_inpaint._models.spectral.windows import Windows

Y, X = np.indices((128, 128))


def gain(truth, mask):
    ours, default = (
        psnr(inpaint(truth, mask, m), truth, mask) for m in ("spectral", "anisotropic")
    )
    return ours - default


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("side", [9, 12])
def test_the_operator_is_symmetric_and_equals_the_plain_one(side, periodic, rng):
    patch = mesh_of(holes(), reach=side, periodic=(periodic,) * 2)
    windows, hop = Windows(patch, side, np.float64), side // 3
    factor, every = rng.random((len(windows), 1)), np.ones(patch.holes, bool)
    weight = abs(np.fft.fft2(rng.random((len(windows), 1, side, side))))

    def apply(u):
        return windows.filter(u, every, factor, weight[..., : side // 2 + 1])

    x, y = rng.normal(size=(2, patch.unknowns, 1))
    assert np.vdot(x, apply(y)) == pytest.approx(np.vdot(apply(x), y))

    image = np.zeros(32 * 32)
    image[patch.pixels[: patch.unknowns]] = x[:, 0]
    padded = np.pad(image.reshape(32, 32), (side - hop, side), "wrap" if periodic else "symmetric")
    taper, total = windows.taper.reshape(side, side), 0
    for (row, column), f, w in zip(hop * windows.place.T, factor, weight):
        tile = f * padded[row : row + side, column : column + side]
        total += (w * abs(np.fft.fft2(taper * (tile - np.average(tile, weights=taper)))) ** 2).sum()
    assert np.vdot(x, apply(x)) == pytest.approx(total)


def test_with_a_tolerance_it_ends_where_its_energy_is_stationary():
    image, mask, model = photo(24), samples.disc(2, (24, 24)), Spectral(12)

    def slope(at):
        return abs(gradient_of(lambda u: energy(image, mask, model, at=u), at, mask, 1e-3)).max()

    assert slope(inpaint(image, mask, model, tol=1e-6)) < slope(inpaint(image, mask)) / 20


def test_sinusoids_are_restored_under_text():
    waves = 40 * np.sin(X / 2) + 40 * np.sin((X + Y) / 2.7 + 1) + 30 * np.cos(Y / 4.6)
    result = solve(128 + waves, np.pad(samples.mask("text", (104, 104)), 12), "spectral")
    assert abs(result.image - 128 - waves).max() < 1
    assert (np.diff(energies(result)) < 0).all()


@pytest.mark.parametrize("side", [12, 24])
def test_the_mirror_at_the_border_does_not_make_noise_a_pattern(side, rng):
    assert len(solve(rng.random((side, side)), X[:side, :side] < 3, "spectral").history) == 2


def test_it_beats_the_default_on_bricks_and_on_a_photograph():
    assert gain(data.brick()[:256, :256], samples.mask("blocks", (256, 256))) > 2.5
    truth = samples.middle(data.chelsea(), 160)
    assert np.mean([gain(truth, samples.mask(kind, truth.shape)) for kind in samples.MASKS]) > 0.3


@pytest.mark.parametrize("mask", [samples.mask("text", X.shape), samples.disc(10, X.shape)])
def test_it_does_no_harm_on_smooth_data(mask):
    field = 128 + 100 * np.sin(X / 70) * np.cos(Y / 90)
    assert min(gain(field, mask), gain(field.round(), mask)) > -0.05


def test_it_does_no_harm_in_a_wide_hole():
    photos = [samples.middle(image, 128) for image in samples.photographs().values()]
    assert np.mean([gain(truth, samples.disc(36, X.shape)) for truth in photos]) > -0.02


def test_the_preconditioner_pays():
    image, mask = data.brick()[:96, :96], samples.disc(9, (96, 96))
    ours, plain = (krylov(solve(image, mask, "spectral", linear_solver=s)) for s in ("auto", "cg"))
    assert ours < plain / 2
    with pytest.raises(ValueError, match="assembles no matrix"):
        inpaint(image, mask, "spectral", linear_solver="direct")


def test_with_dask():
    image, mask = photo(160, colour=True), samples.gaps((160, 160), 4, share=0.02)
    filled = inpaint(da.from_array(image, (50, 70, 3)), mask, "spectral")
    assert_allclose(filled, inpaint(image, mask, "spectral"), atol=LEVEL / 10)
