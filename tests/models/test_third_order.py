import numpy as np
import pytest
import samples
from harness import unconverged
from helpers import LEVEL, holes, mesh_of, photo
from numpy.testing import assert_allclose
from scipy import ndimage

from implicit_inpaint import ThirdOrder, inpaint, solve
from implicit_inpaint._grid.operators import stencil_rows, stiffness
from implicit_inpaint._models.third_order.equation import Equation
from implicit_inpaint._models.third_order.transport import derivatives
from implicit_inpaint._schemes.marquardt import NormalEquations


def operator(function, n):
    """Return the discrete β inside the unit square, and where."""
    mesh = mesh_of(np.pad(np.ones((n, n), bool), 2), spacing=(1 / n, 1 / n))
    y, x = np.array(np.unravel_index(mesh.pixels, mesh.grid.shape)) / n
    beta = derivatives(mesh, function(x, y))[0]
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


def test_the_jacobian_is_the_derivative_of_the_residual(rng):
    mesh = mesh_of(samples.disc(3, (16, 16)), reach=3)
    equation, (u, v) = Equation(mesh, 0.01, np.full(1, 0.01)), rng.random((2, mesh.nodes))
    rows = np.arange(len(equation.hole))
    up, down = (equation.residual(u + h * v, rows) for h in (1e-7, -1e-7))
    slope = (equation.linearised(u, rows)[1] * v[equation.nodes]).sum(axis=1)
    assert_allclose(slope, (up - down) / 2e-7, atol=1e-5)


def test_the_normal_equations_are_those_of_the_jacobian(rng):
    mesh = mesh_of(holes(), 4)
    equation = Equation(mesh, 0.01, np.full(mesh.holes, 0.01))
    normal, rows = NormalEquations(mesh, equation), np.arange(len(equation.hole))
    laplacian = stiffness(mesh, mesh.within(1)).toarray()[:, : mesh.unknowns]
    for u in rng.random((2, mesh.nodes)):
        damping = rng.random(mesh.holes)
        matrix, slope, r = normal.at(u, rows, np.ones(mesh.holes, bool), damping)
        entries = equation.linearised(u, rows)[1]
        j = stencil_rows(equation.nodes, entries, mesh.nodes).toarray()[:, : mesh.unknowns]
        bending = damping.repeat(mesh.sizes) * (laplacian.T @ laplacian)
        assert_allclose(matrix.toarray(), j.T @ j + bending, atol=1e-9)
        assert_allclose(slope, j.T @ r, atol=1e-9)


def exact(name, n):
    """Level lines that are concentric circles, or oblique lines, solve the equation."""
    y, x = (np.indices((n, n)) + 0.5) / n
    across = np.hypot(x + 0.3, y - 0.3) - 0.8 if name == "circles" else 0.8 * x + 0.5 * y - 0.65
    return 0.5 + 0.5 * np.tanh(5 * across), np.hypot(x - 0.5, y - 0.5) < 0.25


@pytest.mark.parametrize("name", ["circles", "lines"])
def test_it_converges_to_exact_solutions(name):
    errors = []
    for n in 32, 64, 128:
        truth, mask = exact(name, n)
        errors.append(abs(inpaint(truth, mask, ThirdOrder(alpha=0), tol=1e-7) - truth).max())
    assert (-np.diff(np.log2(errors)) > 1.8).all() and errors[0] < LEVEL


def test_it_joins_a_wide_bar_from_the_harmonic_fill():
    truth, mask = samples.bar(30, 90)
    filled = inpaint(truth, mask, "third-order", initial=inpaint(truth, mask, "harmonic"))
    assert samples.right(filled, truth, mask) >= 0.97
    assert ndimage.label(filled > 0.5)[1] == 1 and ndimage.label(filled < 0.5)[1] == 2


@pytest.mark.parametrize("degrees", [10, 25, 40])
@pytest.mark.parametrize("size", [(12, 36), (30, 90)])
def test_it_joins_tilted_bars(size, degrees):
    truth, mask = samples.bar(*size, degrees)
    assert samples.right(inpaint(truth, mask, "third-order"), truth, mask) >= 0.9


@pytest.mark.parametrize(("shape", "levels"), [(samples.corner, 8), (samples.four_discs, 25)])
def test_it_rebuilds_corners_and_arcs(shape, levels):
    truth, mask = shape()
    assert abs(inpaint(truth, mask, "third-order") - truth)[mask].mean() < levels * LEVEL


def test_ranks_make_it_commute_with_a_change_of_contrast():
    def misfit(model):
        return abs(
            inpaint(photo() ** 3, holes(), model) ** (1 / 3) - inpaint(photo(), holes(), model)
        )

    assert misfit(ThirdOrder(ranks=True)).max() < LEVEL / 2 < misfit(ThirdOrder()).max()
    assert abs(inpaint(photo(), holes(), ThirdOrder(ranks=True)) - photo())[holes()].mean() < 0.05


def test_grey_stored_as_rgb_stays_grey():
    mask = samples.mask("text", (96, 96))
    result = solve(np.dstack([photo(96)] * 3), mask, "third-order")
    assert result.iterations <= 100
    assert np.ptp(result.image, axis=-1).max() < LEVEL / 10


def test_the_explicit_scheme_stays_at_an_exact_solution():
    truth, mask = exact("circles", 64)
    with unconverged():
        filled = inpaint(
            truth, mask, "third-order", scheme="explicit", initial=truth, max_iter=5000
        )
    assert abs(filled - truth).max() < 3 * LEVEL


def test_the_explicit_scheme_joins_the_bar_of_figure_two():
    truth, mask = samples.bar(30, 90)
    with unconverged():
        filled = inpaint(truth, mask, "third-order", scheme="explicit", max_iter=2000)
    left, right = ndimage.label(filled > 0.5)[0][63, [0, -1]]
    assert samples.right(filled, truth, mask) > 0.96 and left == right
