import numpy as np
import pytest
import samples
from helpers import LEVEL, METHODS, holes, krylov, photo
from numpy.testing import assert_allclose
from pyamg.gallery import poisson
from scipy import sparse

from implicit_inpaint import inpaint, solve
from implicit_inpaint._linalg.algebraic import algebraic
from implicit_inpaint._linalg.band import Band
from implicit_inpaint._linalg.csr import CSR
from implicit_inpaint._linalg.direct import factorise_small
from implicit_inpaint._linalg.multigrid import Multigrid
from implicit_inpaint._linalg.saddle import minres
from implicit_inpaint._linalg.splines import Lattice, Splines


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_a_cycle_is_symmetric_and_contracts_the_error(degree):
    matrix = sparse.csr_array(poisson((20, 20)))
    lattice = Lattice(np.arange(400), (20, 20), (1.0, 1.0), (False, False))
    coarsen = Splines(CSR.of(matrix), lattice, degree) if degree else algebraic
    inverse = np.array(list(map(Multigrid(matrix, coarsen), np.eye(400))))
    assert coarsen(CSR.of(matrix), 0).shape[1] <= 200
    assert_allclose(inverse, inverse.T, atol=1e-12)
    assert abs(np.linalg.eigvals(np.eye(400) - inverse @ matrix)).max() < 0.6


@pytest.mark.parametrize("shift", [0, 0.5], ids=["definite", "indefinite"])
def test_the_coarsest_level_is_solved_exactly(shift, rng):
    matrix = sparse.csr_array(poisson((20, 20)) - shift * sparse.eye_array(400))
    b = rng.normal(size=(400, 4))
    inverse = factorise_small(CSR.of(matrix))
    assert isinstance(inverse, Band) == (shift == 0)
    assert_allclose(matrix @ inverse(b), b, atol=1e-7)


def test_minres_solves_an_indefinite_system(rng):
    matrix, b = rng.normal(size=(30, 30)), rng.normal(size=(30, 2))
    x, _ = minres((matrix + matrix.T).__matmul__, lambda r: r / 2, b, 1e-12)
    assert_allclose(x, np.linalg.solve(matrix + matrix.T, b), atol=1e-8)


@pytest.mark.parametrize("method", ["harmonic", "biharmonic"])
def test_iterations_stay_flat_as_the_hole_grows(method):
    counts = []
    for radius in 50, 200, 400:
        image = np.pad(photo(300), (0, 530), "symmetric")[: 2 * radius + 20, : 2 * radius + 20]
        counts.append(krylov(solve(image, samples.disc(radius, image.shape), method, tol=1e-6)))
    assert max(counts) <= min(1.5 * counts[0], 20)


@pytest.mark.parametrize("method", ["harmonic", "biharmonic"])
@pytest.mark.parametrize("solver", ["auto", "amg"])
@pytest.mark.parametrize("grid", [{}, {"spacing": (1, 5)}, {"periodic": (0, 1)}])
def test_the_default_tolerance_holds_against_a_direct_solve(method, solver, grid, rng):
    image = photo(120, colour=True)
    mask = np.roll(samples.disc(35, image.shape), 50, axis=1) | (rng.random((120, 120)) < 0.3)
    options = {"exclude": ~mask & np.roll(samples.disc(12, image.shape), 14, axis=1), **grid}
    mask &= ~samples.disc(30, image.shape) | np.roll(samples.disc(35, image.shape), 50, axis=1)
    exact = inpaint(image, mask, method, linear_solver="direct", **options)
    assert_allclose(
        inpaint(image, mask, method, linear_solver=solver, **options), exact, atol=LEVEL / 10
    )


@pytest.mark.parametrize("solver", ["amg", "direct"])
@pytest.mark.parametrize(
    "method", [m for m in METHODS if m not in ("spectral", "nonlocal", "nearest")]
)
def test_every_model_with_a_matrix_takes_every_solver(method, solver):
    filled = inpaint(photo(colour=True), holes(), method, linear_solver=solver)
    difference = (filled - inpaint(photo(colour=True), holes(), method))[holes()]
    assert np.sqrt(np.mean(difference**2)) < 3 * LEVEL
