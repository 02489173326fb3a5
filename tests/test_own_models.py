"""Models and solvers that a user writes, by public names only."""

import subprocess
import sys
from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
import samples
from helpers import LEVEL, MinimalSurface, holes, krylov, photo
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

from implicit_inpaint import (
    PTV,
    ConvergenceWarning,
    Krylov,
    Linear,
    Model,
    assemble,
    inpaint,
    solve,
)

JACOBI = Krylov(lambda matrix: lambda r: r / matrix.diagonal())
SOLVERS = ["auto", "amg", "pyamg", "direct", "cg", "jacobi", "ssor", JACOBI]


@dataclass(frozen=True)
class Posed(Model):
    pose: object
    reach: int = 2

    def problem(self, domain):
        return self.pose(domain)


@pytest.fixture(scope="module")
def surface():
    return inpaint(photo(), holes(), MinimalSurface(), tol=1e-8, linear_solver="direct")


@pytest.mark.parametrize(
    "options",
    [{"scheme": s} for s in ("implicit", "lagged", "lagged-plain", "accelerated", "explicit")]
    + [{"linear_solver": s} for s in [*SOLVERS, lambda a, b, _: spsolve(a.tocsc(), b)]],
)
def test_each_scheme_and_solver_finds_the_same_surface(options, surface):
    result = solve(photo(), holes(), MinimalSurface(), **options)
    assert result.status == "tolerance"
    assert_allclose(result.image, surface, atol=LEVEL)


def test_on_dask(surface):
    lazy = inpaint(da.from_array(photo(), 16), holes(), MinimalSurface())
    assert_allclose(lazy.compute(), surface, atol=LEVEL)


def test_a_scheme_that_needs_an_energy_says_so():
    with pytest.raises(ValueError, match="MinimalSurface has no scheme 'newton'"):
        inpaint(photo(), holes(), MinimalSurface(), scheme="newton")


def test_order_two_on_scherks_surface():
    errors = []
    for n in 40, 80, 160:
        h = 2 / n
        y, x = h * np.indices((n + 5, n + 5)) - 1 - 2 * h
        exact = np.log(np.cos(x) / np.cos(y))
        mask = np.pad(np.ones((n - 1, n - 1), bool), 3)
        filled = inpaint(exact, mask, MinimalSurface(eps=h), data_range=1, tol=1e-9)
        errors.append(abs(filled - exact).max())
    assert_allclose(np.log2(errors[:-1]) - np.log2(errors[1:]), 2, atol=0.15)


def test_a_users_plate_equals_ours_in_as_few_iterations():
    plate = Posed(lambda domain: Linear(domain.laplacian @ domain.laplacian, order=4))
    image = photo(200)
    theirs, ours = (solve(image, samples.disc(80, image.shape), m) for m in (plate, "biharmonic"))
    assert_allclose(theirs.image, ours.image, atol=1e-9)
    assert 0 < krylov(theirs) <= krylov(ours)


def test_an_unsymmetric_problem_goes_to_pyamg_and_records_its_iterations():
    drift = Posed(lambda d: Linear(d.difference(1, -1) - d.laplacian, symmetric=False))
    image = photo(80)
    mask = samples.disc(30, image.shape)
    result = solve(image, mask, drift)
    assert 0 < krylov(result) < 30
    assert_allclose(result.image, inpaint(image, mask, drift, linear_solver="direct"), atol=LEVEL)


@pytest.mark.parametrize(
    ("pose", "reach", "message"),
    [
        (lambda d: Linear(d.difference(1, -1) - d.laplacian), 2, "symmetric"),
        (lambda d: Linear(-d.laplacian - d.identity), 2, "definite"),
        (lambda d: Linear(d.laplacian @ d.laplacian @ d.laplacian), 1, "reach"),
        (lambda d: Linear(d.laplacian[:5]), 2, "shape"),
    ],
)
def test_a_problem_that_is_not_what_it_says_is_refused(pose, reach, message):
    with pytest.raises(ValueError, match=message):
        inpaint(photo(), holes(), Posed(pose, reach))


@pytest.mark.parametrize("method", ["anisotropic", "harmonic", "tv", "tv-stokes", MinimalSurface()])
def test_a_solver_that_does_nothing_is_found_out(method):
    with pytest.warns(ConvergenceWarning):
        result = solve(photo(), holes(), method, linear_solver=lambda a, b, start: 0 * b)
    assert (result.converged, result.status) == (False, "solver_failed")


def test_an_assembled_system_solves_itself():
    system = assemble(photo(), holes(), MinimalSurface())
    assert_allclose(system.matrix @ system.solve("pyamg", 1e-10), system.rhs, atol=1e-6)


def test_models_with_arrays_compare():
    assert PTV(p=np.ones((3, 3))) == PTV(p=np.ones((3, 3))) != PTV(p=np.zeros((3, 3)))


def test_a_type_checker_knows_the_result_and_the_names(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import numpy as np, implicit_inpaint as ii\n"
        "reveal_type(ii.inpaint(np.zeros((3, 3), np.uint8)))\n"
        "ii.Biharmonik\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    said = subprocess.run(command, capture_output=True, text=True).stdout
    assert 'Revealed type is "numpy.ndarray' in said and 'no attribute "Biharmonik"' in said
