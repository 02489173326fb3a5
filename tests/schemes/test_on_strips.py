"""Total variation on strips, against its twin on a mesh with a direct solver."""

import numpy as np
import pytest
import samples
from helpers import LEVEL, photo
from numpy.testing import assert_allclose, assert_array_equal

from implicit_inpaint import PTV, TV, inpaint, solve
from implicit_inpaint._problems.variation import Variation

SIDE = 110
Y, X = np.indices((SIDE, SIDE))
MASKS = {
    "text": samples.mask("text", (256, 256))[:SIDE, :SIDE],
    "a ring round an island": samples.disc(20, Y.shape) & ~samples.disc(14, Y.shape),
    "lines from wall to wall": (abs(Y - X) < 3) | (abs(Y - 70) < 2) | (X == SIDE - 1),
    "a corner": (Y < 21) & (X < 30),
    "a disc, by multigrid": samples.disc(40, Y.shape),
    "scatter": np.random.default_rng(0).random(Y.shape) < 0.8,
}


@pytest.fixture
def without_a_mesh(monkeypatch):
    return lambda: monkeypatch.delattr(Variation, "on")


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize(
    ("model", "colour", "spacing"),
    [(TV(), False, None), (PTV(), False, (1, 1.3)), (TV(), True, (1.3, 1)), (PTV(), True, None)],
)
def test_both_schemes_reach_the_minimiser(model, colour, spacing, kind, without_a_mesh):
    case = photo(SIDE, colour), MASKS[kind], model
    exact = solve(*case, spacing=spacing, scheme="newton", tol=1e-6)
    without_a_mesh()
    ours = solve(*case, spacing=spacing, tol=1e-6)
    assert_allclose(ours.image, exact.image, atol=2e-6)
    assert ours.history[-1].energy == pytest.approx(exact.history[-1].energy, rel=1e-9)
    assert np.diff([record.energy for record in ours.history]).max() < 1e-10
    assert ours.iterations <= 14

    usual = solve(*case, spacing=spacing)
    assert_allclose(usual.image, exact.image, atol=LEVEL / 4)
    assert usual.iterations <= 10
    stepped = solve(*case, spacing=spacing, scheme="accelerated")
    assert_allclose(stepped.image, exact.image, atol=LEVEL / 2)
    assert stepped.iterations <= 20


def test_a_narrow_hole_is_factorised_and_a_wide_one_iterated():
    narrow, wide = (
        solve(photo(SIDE), MASKS[kind], "tv") for kind in ("text", "a disc, by multigrid")
    )
    assert {record.linear_iterations for record in narrow.history[1:]} == {1}
    assert all(1 < record.linear_iterations <= 20 for record in wide.history[1:])
    residuals = wide.history[1].linear_residuals
    assert residuals[-1] < residuals[0] / 3


@pytest.mark.parametrize("eps", [1e-5, 1e-3])
def test_a_sharp_edge_where_the_energy_is_flattest(eps):
    case = 1.0 * (Y + 0.4 * X > 70), MASKS["text"], TV(eps=eps)
    exact = inpaint(*case, scheme="newton", linear_solver="direct", tol=1e-7)
    assert_allclose(inpaint(*case), exact, atol=1e-3)


@pytest.mark.parametrize("scheme", ["implicit", "accelerated"])
def test_holes_beside_an_excluded_pixel_take_the_mesh_and_change_no_others(scheme):
    image, mask = photo(SIDE), MASKS["text"] & ~((abs(Y - 50) < 4) | (abs(X - 50) < 4))
    exclude = ~mask & (Y < 50) & (X % 9 == 0)
    image[exclude] = 1e6
    filled = inpaint(image, mask, "tv", exclude=exclude, scheme=scheme, data_range=1, clip=False)
    exact = inpaint(image, mask, "tv", exclude=exclude, scheme="newton", tol=1e-6, data_range=1)
    assert_allclose(filled, exact, atol=LEVEL / 2)
    alone = inpaint(image, mask & (Y > 50), "tv", scheme=scheme, data_range=1, clip=False)
    assert_array_equal(filled[50:], alone[50:])
