import numpy as np
import pytest
import samples
from helpers import LEVEL, energies, holes, photo
from numpy.testing import assert_allclose
from skimage.restoration import inpaint_biharmonic

from implicit_inpaint import Biharmonic, inpaint, solve


@pytest.mark.parametrize("method", ["harmonic", "biharmonic"])
@pytest.mark.parametrize("stretch", [1, 2])
def test_second_order_convergence_to_a_manufactured_solution(method, stretch):
    errors = []
    for n in 32, 64, 128:
        y, x = np.meshgrid(
            np.linspace(0, 1, n + 1), np.linspace(0, 1, stretch * n + 1), indexing="ij"
        )
        exact = np.exp(3 * x) * np.sin(3 * y) * (x if method == "biharmonic" else 1)
        mask = np.hypot(x - 0.5, y - 0.5) < 0.35
        filled = inpaint(exact, mask, method, spacing=(stretch, 1), tol=1e-11, clip=False)
        errors.append(abs(filled - exact).max())
    assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.25)


def test_biharmonic_equals_scikit_image():
    image = photo(128, colour=True)
    mask = np.pad(samples.mask("text", (120, 120)), 4) | samples.disc(30, image.shape)
    expected = inpaint_biharmonic(image, mask, channel_axis=-1)
    assert_allclose(inpaint(image, mask, "biharmonic"), expected, atol=LEVEL / 10)


def test_tension_solves_its_equation():
    x, t = np.arange(30.0), 0.04
    exact = np.exp(np.arccosh(1 + t / (1 - t) / 2) * x) + x
    assert_allclose(inpaint(exact, abs(x - 15) < 12, Biharmonic(t), tol=1e-10), exact, rtol=1e-6)
    taut = inpaint(photo(), holes(), Biharmonic(tension=1))
    assert_allclose(taut, inpaint(photo(), holes(), "harmonic"), atol=1e-4)
    with pytest.raises(ValueError, match=r"tension must be in \[0, 1\]"):
        Biharmonic(tension=2)


def test_the_heat_equation_reaches_the_harmonic_fill():
    explicit, implicit = (
        solve(photo(), holes(), "harmonic", scheme=s) for s in ("explicit", "implicit")
    )
    assert_allclose(explicit.image, implicit.image, atol=LEVEL / 2)
    assert np.diff(energies(explicit)).max() < 1e-12
    assert energies(explicit)[-1] == pytest.approx(energies(implicit)[-1], rel=1e-4)


@pytest.mark.parametrize("shape", [(60,), (40, 50), (10, 12, 14)])
def test_a_free_edge_carries_a_plane_on_to_the_border(shape):
    place = np.indices(shape)
    plane, mask = (
        sum((k + 1.0) * x for k, x in enumerate(place)),
        place.sum(axis=0) > sum(shape) / 2,
    )
    natural, level = (
        inpaint(plane, mask, Biharmonic(border=b), clip=False) for b in ("natural", "reflect")
    )
    assert abs(natural - plane).max() < 1e-3 * np.ptp(plane) < abs(level - plane).max() / 50


def test_the_border_does_not_matter_to_a_hole_that_is_far_from_it():
    mask = samples.disc(8, (32, 32))
    natural = inpaint(photo(), mask, Biharmonic(border="natural"), spacing=(2, 1))
    assert_allclose(natural, inpaint(photo(), mask, "biharmonic", spacing=(2, 1)), atol=LEVEL / 10)
