"""TV and p-TV."""

from itertools import product

import numpy as np
import pytest
import samples
from helpers import LEVEL, energies, gradient_of, holes, photo, real_data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from implicit_inpaint import PTV, TV, ConvergenceWarning, TVStokes, inpaint, solve

SCHEMES = ["newton", "lagged", "lagged-plain", "explicit"]


def dense_energy(u, model, data, mask):
    """The energy over the whole image, as the papers write it."""
    padded, total = np.pad(np.atleast_3d(u), [(1, 1), (1, 1), (0, 0)], "edge"), 0
    sides = list(product((-1, 1), repeat=2)) if isinstance(model, PTV) else [(1, 1)]
    q = 2 - getattr(model, "p", 1)
    for side in sides:
        squares = sum(
            (np.roll(padded, -s, axis) - padded)[1:-1, 1:-1] ** 2 for axis, s in enumerate(side)
        )
        total += ((squares.sum(axis=-1) + model.eps**2) ** (q / 2) / q).sum() / len(sides)
    if getattr(model, "fidelity", None) is not None:
        total += (model.fidelity * ~mask * np.atleast_3d((u - data) ** 2).sum(axis=-1)).sum() / 2
    return total


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        PTV(1, 0.01),
        PTV(np.linspace(0, 1, 32 * 32).reshape(32, 32), 0.01),
        TV(eps=0.01),
        TV(np.linspace(10, 99, 32 * 32).reshape(32, 32), 0.01),
    ],
)
def test_the_fill_is_stationary_for_the_papers_energy(model, colour, rng):
    image, mask = photo(colour=colour), holes()
    filled = inpaint(image, mask, model, tol=1e-9, data_range=1, clip=False)
    probe = (rng.random(mask.shape) < 0.05) & (
        mask | (getattr(model, "fidelity", None) is not None)
    )
    probe[0, 25] = True
    slopes = gradient_of(lambda u: dense_energy(u, model, image, mask), filled, probe)
    assert abs(slopes).max() < 1e-5


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("model", [PTV(1, 0.02), PTV(0.5, 0.02), TV(eps=0.02), TV(40, 0.02)])
def test_all_schemes_agree(model, colour):
    exact = solve(photo(colour=colour), holes(), model, tol=1e-8, linear_solver="direct")
    for scheme in SCHEMES + ["split-bregman"] * isinstance(model, TV):
        result = solve(photo(colour=colour), holes(), model, scheme=scheme)
        assert_allclose(result.image, exact.image, atol=LEVEL / 2, err_msg=scheme)
        assert energies(result)[-1] == pytest.approx(energies(exact)[-1], rel=1e-5)
        assert scheme == "split-bregman" or np.diff(energies(result)).max(initial=0) < 1e-10


@pytest.mark.parametrize("method", [PTV(eps=1e-7), TVStokes(eps=1e-7)])
def test_a_tiny_time_step_is_not_taken_for_convergence(method):
    with pytest.warns(ConvergenceWarning):
        assert not solve(photo(), holes(), method, scheme="explicit", max_iter=500).converged


def test_acceleration_pays():
    steps = [solve(photo(), holes(), "ptv", scheme=scheme).iterations for scheme in SCHEMES[:3]]
    assert steps[0] < steps[1] < steps[2]


def test_p_zero_is_harmonic():
    expected = inpaint(photo(), holes(), "harmonic", tol=1e-9)
    assert_allclose(inpaint(photo(), holes(), PTV(p=0), tol=1e-9), expected, atol=1e-8)


@pytest.mark.parametrize("method", ["ptv", "tv"])
@pytest.mark.parametrize("kind", samples.MASKS)
def test_the_default_tolerance_is_half_a_level_within_twenty_steps(method, kind):
    image, mask = photo(96, colour=True), samples.mask(kind, (96, 96))
    result = solve(image, mask, method)
    assert result.iterations <= 20
    assert_allclose(result.image, inpaint(image, mask, method, tol=1e-6), atol=LEVEL / 2)


def test_newton_on_a_disc_large_enough_for_nonlinear_elimination():
    image, mask = photo(280), samples.disc(130, (280, 280))
    assert solve(image, mask, "ptv").iterations <= 20


def test_newton_converges_at_a_tiny_eps():
    assert solve(photo(64), samples.disc(24, (64, 64)), PTV(eps=1e-5)).iterations <= 40


@pytest.mark.parametrize("method", ["ptv", "tv"])
@pytest.mark.parametrize(("width", "joined"), [(24, True), (8, False)])
def test_a_stripe_is_joined_only_if_wider_than_the_gap(method, width, joined):
    truth, mask = samples.bar(width, 16)
    assert inpaint(truth, mask, method)[26, 26] == pytest.approx(float(joined), abs=0.1)


def test_a_smaller_p_blurs_more_and_converges_sooner():
    truth, mask = samples.bar(24, 16)
    results = [solve(truth, mask, PTV(p), scheme="lagged-plain") for p in (0.2, 0.7, 1)]
    blur = [abs(result.image - truth).sum() for result in results]
    assert blur[0] > blur[1] > blur[2]
    steps = [
        solve(photo(), holes(), PTV(p), scheme="lagged-plain").iterations for p in (0.2, 0.7, 1)
    ]
    assert steps[0] < steps[1] < steps[2]


def test_a_smaller_fidelity_denoises_more(rng):
    noisy = 0.5 + rng.normal(0, 0.05, (32, 32))
    fills = [inpaint(noisy, holes(), TV(weight), data_range=1) for weight in (None, 400, 40, 10)]
    assert_array_equal(fills[0][~holes()], noisy[~holes()])
    assert (np.diff([fill[~holes()].std() for fill in fills]) < 0).all()


@pytest.mark.parametrize("scheme", ["implicit", "split-bregman"])
@pytest.mark.parametrize("fidelity", [10000, 40])
def test_against_getreuers_program(scheme, fidelity):
    folder = real_data("tv-reference")
    image, mask = (
        np.array(Image.open(folder / f"{n}.png").convert(m))
        for n, m in (("mountain", "RGB"), ("mountain_mask", "1"))
    )
    expected = np.array(Image.open(folder / f"mountain_tv_{fidelity}.png").convert("RGB"), float)
    error = (inpaint(image, mask, TV(fidelity), scheme=scheme) - expected)[8:-8, 8:-8]
    assert np.sqrt(np.mean(error[mask[8:-8, 8:-8]] ** 2)) < 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PTV(p=1.5), r"p must be in \[0, 1\]"),
        (lambda: PTV(p=np.full((32, 32), -0.1)), r"p must be in \[0, 1\]"),
        (lambda: PTV(p=np.ones((3, 3))), r"p has shape \(3, 3\)"),
        (lambda: PTV(eps=0), "eps must be finite and above 0"),
        (lambda: TV(eps=0), "needs eps > 0"),
        (lambda: TV(fidelity=-1), "fidelity must be"),
        (lambda: TV(fidelity=np.zeros((32, 32))), "fidelity is zero"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(ValueError, match=message):
        inpaint(photo(), holes(), make())
