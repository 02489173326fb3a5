"""What is there for studying a method: energies, systems, solvers and schemes with parameters."""

from functools import partial

import numpy as np
import pytest
import samples
from harness import unconverged
from helpers import LEVEL, holes, krylov, photo
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.sparse.linalg import spsolve

from implicit_inpaint import (
    PTV,
    TV,
    ArrowHurwicz,
    Biharmonic,
    Diffusion,
    Explicit,
    SplitBregman,
    assemble,
    energy,
    inpaint,
    solve,
)

WITH_ENERGY = ["harmonic", "biharmonic", "ptv", "tv", "tv-stokes", "joint", "spectral"]


@pytest.mark.parametrize("method", [*WITH_ENERGY, TV(40), Biharmonic(0.1, "natural")])
def test_energy_is_what_the_history_reports(method):
    result = solve(photo(), holes(), method, clip=False)
    reported = result.history[-1].energy
    assert energy(photo(), holes(), method, at=result) == pytest.approx(reported, rel=1e-4)


def test_energy_at_any_image_is_the_plain_sum():
    near = ndimage.binary_dilation(holes())
    edges = [
        np.diff(photo(), axis=a)[np.delete(holes() | np.roll(holes(), -1, a), -1, a)]
        for a in (0, 1)
    ]
    value = partial(energy, photo(), holes(), at=photo(), data_range=1)
    assert value("harmonic") == pytest.approx(np.square(np.concatenate(edges)).sum() / 2)
    assert value("biharmonic") == pytest.approx(np.square(ndimage.laplace(photo())[near]).sum() / 2)


@pytest.mark.parametrize("method", ["anisotropic", "third-order", "exemplar", "nearest"])
def test_a_model_without_an_energy_says_so(method):
    with pytest.raises(ValueError, match="has no energy"):
        energy(photo(), holes(), method, at=photo())


def test_a_better_preconditioner_has_a_shorter_krylov_curve():
    image, mask, lengths = photo(64), samples.disc(24, (64, 64)), []
    for solver in "amg", "ssor", "jacobi":
        result = solve(image, mask, "harmonic", linear_solver=solver)
        curve = result.history[0].linear_residuals
        assert len(curve) == krylov(result) + 1 and curve[-1] < 1e-3 * curve[0]
        lengths.append(len(curve))
    assert lengths == sorted(set(lengths))


@pytest.mark.parametrize("solver", ["auto", "cg", "ssor", "amg"])
def test_the_curve_is_the_norm_of_the_residual(solver):
    mask, start = samples.disc(9, (32, 32)), np.zeros((32, 32))
    options = {"data_range": 1, "initial": start}
    system = assemble(photo(), mask, "harmonic", **options)
    result = solve(photo(), mask, "harmonic", linear_solver=solver, tol=1e-3, clip=False, **options)
    last = np.linalg.norm(system.rhs - system.matrix @ result.image[mask])
    curve = result.history[0].linear_residuals
    assert_allclose([curve[0], curve[-1]], [np.linalg.norm(system.rhs), last], rtol=1e-6)


@pytest.mark.parametrize("method", ["harmonic", "anisotropic", "ptv", "tv-stokes"])
def test_a_callers_own_solver(method):
    sizes = []

    def direct(matrix, rhs, start):
        sizes.append(len(rhs))
        return spsolve(matrix.tocsc(), rhs)

    filled = inpaint(photo(), holes(), method, linear_solver=direct)
    assert sizes
    assert_allclose(filled, inpaint(photo(), holes(), method, linear_solver="direct"), atol=1e-6)
    with pytest.raises(ValueError, match="must return an array of shape"):
        inpaint(photo(), holes(), method, linear_solver=lambda *_: 0.0)


def test_dt_is_the_step_of_forward_euler():
    start = np.where(holes(), 0.5, photo())
    with unconverged():
        step = inpaint(start, holes(), "harmonic", scheme=Explicit(0.1), initial=start, max_iter=1)
    assert_allclose(step, start + 0.1 * holes() * ndimage.laplace(start))
    with pytest.raises(FloatingPointError), np.errstate(all="ignore"):
        inpaint(photo(), holes(), "harmonic", scheme=Explicit(1))


@pytest.mark.parametrize(
    ("method", "usual", "other"),
    [
        ("tv", SplitBregman(), SplitBregman(gamma=50)),
        ("tv-stokes", ArrowHurwicz(), ArrowHurwicz(dt=1e-6)),
        ("tv-stokes", ArrowHurwicz(), ArrowHurwicz(dt_lambda=1e-6)),
    ],
)
def test_parameters_of_schemes_take_effect(method, usual, other):
    with unconverged():
        named, same, changed = (
            solve(photo(), holes(), method, scheme=scheme, max_iter=40).history[20].energy
            for scheme in (usual._name, usual, other)
        )
    assert named == same != changed


@pytest.mark.parametrize("method", ["harmonic", "ptv", "tv", "tv-stokes", "anisotropic"])
def test_the_accelerated_scheme_reaches_the_same_image_without_a_solve(method):
    result = solve(photo(), holes(), method, scheme="accelerated", tol=1e-4)
    assert krylov(result) == 0
    assert_allclose(result.image, inpaint(photo(), holes(), method, tol=1e-6), atol=LEVEL / 2)


def test_diffusion_with_the_diffusivity_of_tv_is_ptv():
    own, ptv = Diffusion(lambda s: 1 / np.hypot(s, 0.01)), PTV(1, 0.01)
    filled = inpaint(photo(colour=True), holes(), own, tol=1e-6)
    assert_allclose(filled, inpaint(photo(colour=True), holes(), ptv, tol=1e-6), atol=LEVEL / 10)
    first, second = (assemble(photo(), holes(), model).matrix.toarray() for model in (own, ptv))
    assert_allclose(first, second, rtol=1e-9)
    with pytest.raises(ValueError, match="positive"):
        inpaint(photo(), holes(), Diffusion(lambda s: s - 1))


@pytest.mark.parametrize("method", ["ptv", "tv", TV(40), Diffusion(lambda s: 1 / (1 + s))])
def test_the_assembled_system_is_one_lagged_step(method):
    start = np.where(holes(), 0.5, photo())
    system = assemble(photo(), holes(), method, initial=start)
    options = {"scheme": "lagged-plain", "linear_solver": "direct", "max_iter": 1, "clip": False}
    with unconverged():
        step = inpaint(photo(), holes(), method, initial=start, **options)
    assert_allclose(spsolve(system.matrix.tocsc(), system.rhs), step[system.pixels], atol=1e-9)


def first_fields(method, **options):
    seen = []
    with unconverged():
        solve(photo(), holes(), method, callback=lambda *step: seen.append(step), **options)
    return seen


def test_the_stokes_system_is_one_lagged_step():
    system = assemble(photo(), holes(), "tv-stokes")
    tau, multiplier = system.blocks["tau"], system.blocks["lambda"]
    assert system.matrix[multiplier, multiplier].nnz == 0 < system.matrix[multiplier, tau].nnz
    record, _ = first_fields("tv-stokes", scheme="lagged", linear_solver="direct", max_iter=4)[0]
    place = (*(x[tau] for x in system.pixels), system.components[tau])
    solution = spsolve(system.matrix.tocsc(), system.rhs)
    assert_allclose(solution[tau], record.fields["tau"][place], atol=1e-8)


def test_the_systems_of_joint_interpolation_are_one_lagged_step():
    options = {"scheme": "lagged", "linear_solver": "direct", "max_iter": 1, "clip": False}
    small = photo(16), samples.disc(3, (16, 16)), "joint"
    normals, image = (assemble(*small, part=part) for part in (None, "image"))
    assert list(normals.blocks) == ["theta"] and np.linalg.eigvalsh(normals.matrix.toarray())[0] > 0
    with unconverged():
        step = inpaint(*small, **options)
    misfit = spsolve(image.matrix.tocsc(), image.rhs) - step[image.pixels]
    assert np.median(abs(misfit)) < 1e-9  # the step is then cut off at the band's range


@pytest.mark.parametrize(("method", "name"), [("tv-stokes", "tau"), ("joint", "theta")])
def test_a_callback_sees_the_fields_evolve(method, name):
    first, *_, last = (record.fields[name] for record, _ in first_fields(method))
    assert abs(first - last).max() > 1e-4
    assert_array_equal(last, solve(photo(), holes(), method).fields[name])
