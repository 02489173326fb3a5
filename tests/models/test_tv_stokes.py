import numpy as np
import pytest
import samples
from helpers import LEVEL, energies, holes, mesh_of, photo
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from implicit_inpaint import ConvergenceWarning, TVStokes, energy, inpaint, solve
from implicit_inpaint._grid.staggered import Staggered
from implicit_inpaint._linalg.methods import Method
from implicit_inpaint._linalg.saddle import SaddleSolver
from implicit_inpaint._models.tv_stokes import primal_dual, tangents
from implicit_inpaint._models.tv_stokes.bending import Bending

SCHEMES = ["implicit", "lagged"]


def ring():
    return samples.disc(9, (32, 32)) & ~samples.disc(3, (32, 32))


def divergence(tau):
    """At the centres of the cells."""
    return np.diff(tau[:-1, ..., 0], axis=1) + np.diff(tau[:, :-1, ..., 1], axis=0)


def touched(mask):
    return mask[1:, 1:] | mask[:-1, 1:] | mask[1:, :-1] | mask[:-1, :-1]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mask", [holes(), ring()])
@pytest.mark.parametrize("band", [0, 2])
def test_tau_is_divergence_free(scheme, mask, band):
    result = solve(photo(colour=True), mask, TVStokes(band=band), scheme=scheme)
    assert result.fields["lambda"].shape == (32, 32, 3) and result.fields["lambda"].any()
    assert abs(divergence(result.fields["tau"])[touched(mask)]).max() < 1e-7
    assert np.diff(energies(result, "tau")).max() < 1e-7
    stages = [record.stage for record in result.history]
    assert stages == sorted(stages, reverse=True) and set(stages) == {"tau", "image"}
    assert_array_equal(result.image[~mask], photo(colour=True)[~mask])


@pytest.mark.parametrize("mask", [holes(), ring()])
@pytest.mark.parametrize("band", [0, 2])
def test_saddle_point_and_stream_function_agree(mask, band):
    stream, saddle = (
        solve(photo(), mask, TVStokes(band=band), scheme=s, tol=1e-6) for s in SCHEMES
    )
    assert_allclose(saddle.fields["tau"], stream.fields["tau"], atol=1e-5)
    assert_allclose(saddle.fields["lambda"], stream.fields["lambda"], atol=1e-2)
    assert_allclose(saddle.image, stream.image, atol=1e-5)


def test_without_islands_the_image_is_the_stream_function():
    result = solve(photo(), holes(), "tv-stokes", scheme="lagged", tol=1e-6, clip=False)
    tau, mask = result.fields["tau"], holes()
    assert_allclose(tau[:-1, :, 0][mask[:-1]], -np.diff(result.image, axis=0)[mask[:-1]], atol=1e-5)
    assert_allclose(
        tau[:, :-1, 1][mask[:, :-1]], np.diff(result.image, axis=1)[mask[:, :-1]], atol=1e-5
    )


@pytest.mark.parametrize("scheme", [*SCHEMES, "explicit"])
def test_an_image_is_rebuilt_from_its_true_normals(scheme):
    """A quadratic has constant ∇τ, so step one returns its true tangents."""
    y, x = np.indices((32, 32)) / 32
    truth = x * x + x * y - 0.5 * y * y
    filled = inpaint(
        truth, ring(), TVStokes(eps=0.02), scheme=scheme, initial=np.zeros_like(x), clip=False
    )
    assert_allclose(filled, truth, atol=LEVEL / 2)


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_the_bending_kernel(channels, rng):
    grid = Staggered(mesh_of(holes()))
    bending, n = Bending(grid, 0.1, free=False), rng.normal(size=(grid.edges, channels))
    energy, gradient = bending.evaluate(n, np.ones(grid.mesh.holes, bool))
    norm = np.sqrt(bending.s @ np.square(bending.k @ n).sum(axis=1) + 0.01)
    assert_allclose(energy.sum(), norm.sum())
    assert_allclose(
        gradient, bending.k.T @ ((bending.s.T @ (1 / norm))[:, None] * (bending.k @ n)), atol=1e-12
    )


def test_the_stokes_solver_is_of_second_order():
    """n = ∇(sin 2y · sin 3x) and λ = cos(x + 2y) solve −Δn + curlᵀ λ = f, curl n = 0."""
    errors = []
    for size in 16, 32, 64:
        patch = mesh_of(np.pad(np.ones((size - 1,) * 2, bool), 3), reach=3, spacing=(1 / size,) * 2)
        grid, m = Staggered(patch), Staggered(patch).unknowns
        place = np.array(np.unravel_index(patch.pixels, patch.grid.shape)) / size
        y, x = (place[:, grid.tail] + place[:, grid.head]) / 2
        exact = np.where(
            grid.axis, 3 * np.sin(2 * y) * np.cos(3 * x), 2 * np.cos(2 * y) * np.sin(3 * x)
        )
        force = 13 * exact + np.where(grid.axis, 2, -1) * np.sin(x + 2 * y)
        k = Bending(grid, 1.0, free=False).k
        a, known = sparse.csr_array(k.T @ k)[:m], np.append(np.zeros(m), exact[m:])
        excess = grid.curl @ known
        rhs = (force[:m] - a @ known)[:, None], (excess.mean() - excess)[:, None]
        solver = SaddleSolver(grid.curl[:, :m], grid.basins, Method())
        n, multiplier, _ = solver.solve(a[:, :m], *rhs, 1e-11)
        y, x = place[:, grid.corner[grid.open_cells]] + 0.5 / size
        errors.append([np.std(n[:, 0] - exact[:m]), np.std(multiplier[:, 0] - np.cos(x + 2 * y))])
    assert (-np.diff(np.log2(errors), axis=0) > 1.7).all()


@pytest.mark.parametrize("scheme", ["explicit", "explicit-arrow-hurwicz"])
@pytest.mark.parametrize("band", [0, 2])
def test_the_explicit_algorithms_reach_the_implicit_steady_state(scheme, band):
    image, model = photo(16), TVStokes(eps=0.05, band=band, fidelity=100)
    mask = samples.disc(4, image.shape)
    explicit, implicit = (solve(image, mask, model, scheme=s) for s in (scheme, "implicit"))
    assert_allclose(explicit.image, implicit.image, atol=LEVEL / 2)
    assert_allclose(explicit.fields["tau"], implicit.fields["tau"], atol=LEVEL / 2)
    assert explicit.iterations > 10 * implicit.iterations


@pytest.mark.filterwarnings("ignore::implicit_inpaint.ConvergenceWarning")
def test_minres_iterations_stay_flat():
    counts = []
    for radius in 16, 128:
        image = photo(2 * radius + 12)
        result = solve(
            image, samples.disc(radius, image.shape), "tv-stokes", scheme="lagged", max_iter=3
        )
        counts.append(result.history[1].linear_iterations)
    assert 0 < counts[1] <= 1.5 * counts[0]


@pytest.mark.parametrize("model", [TVStokes(), TVStokes(eps=1e-5), TVStokes(band=2)])
@pytest.mark.parametrize(("radius", "factorised"), [(5, True), (20, False)])
def test_each_saddle_point_solver_agrees_with_the_stream_function(model, radius, factorised):
    image = photo(64, colour=True)
    mask = samples.disc(radius, image.shape) | (abs(np.indices((64, 64))[0] - 4) < 2)
    saddle = solve(image, mask, model, scheme="lagged")
    assert_allclose(saddle.image, inpaint(image, mask, model), atol=LEVEL / 2)
    assert (saddle.history[0].linear_iterations == 1) == (factorised and not model.band)


@pytest.mark.parametrize("band", [0, 2])
def test_both_forms_of_chambolle_pock_take_the_same_steps(band, monkeypatch):
    exclude = np.pad(np.ones((3, 9), bool), [(22, 7), (4, 19)])
    options = {"exclude": exclude, "spacing": (1, 1.3), "scheme": "accelerated", "max_iter": 2}
    fields = []
    for form in primal_dual.OnMesh, primal_dual.OnRows:
        monkeypatch.setattr(form.cycle, "__defaults__", (40,))
        monkeypatch.setattr(tangents, "primal_dual", form)
        with pytest.warns(ConvergenceWarning):
            fields.append(solve(photo(colour=True), holes(), TVStokes(band=band), **options).fields)
    assert_allclose(fields[0]["tau"], fields[1]["tau"], atol=1e-5)
    assert_allclose(fields[0]["lambda"], fields[1]["lambda"], atol=1e-3)


def test_minres_does_not_stop_while_it_has_only_mended_the_multiplier():
    y, x = np.indices((40, 36))
    case = photo(50, colour=True)[10:, :36], np.hypot(y - 17, x - 18) < 20, TVStokes(band=2)
    ours, exact = (
        solve(*case, periodic=1, scheme="lagged", linear_solver=s) for s in ("auto", "direct")
    )
    assert_allclose(ours.image, exact.image, atol=LEVEL / 2)
    assert ours.iterations <= 2 * exact.iterations


@pytest.mark.parametrize("seed", range(12))
def test_a_nearly_singular_saddle_point_system_still_lowers_the_energy(seed):
    mask = np.random.default_rng(seed).random((5, 10)) < 0.8
    mask[0, 0] = False
    case = photo(10, colour=True)[:5], mask, TVStokes(band=2)
    ours, exact = (solve(*case, scheme="lagged", linear_solver=s) for s in ("auto", "direct"))
    least, reached = (
        [record.energy for record in own.history if record.stage == "tau"][-1]
        for own in (exact, ours)
    )
    assert reached == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("kind", ["text", "scratches", "blocks"])
def test_few_outer_steps(kind):
    assert (
        solve(photo(128, colour=True), samples.mask(kind, (128, 128)), "tv-stokes").iterations <= 60
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_example_four(scheme):
    """The lower, Neumann half of the rim has ends of different intensity."""
    truth, mask, rim = samples.two_tones()
    for exclude, widths in (None, (12, 14)), (rim, (20, 24)):
        filled = inpaint(truth, mask, "tv-stokes", exclude=exclude, scheme=scheme)
        stepped = inpaint(truth, mask, "tv-stokes", exclude=exclude, scheme="accelerated")
        assert_allclose(filled, stepped, atol=LEVEL / 4)
        assert_allclose(filled + filled[:, ::-1], 1, atol=LEVEL / 4)
        assert np.diff(filled[19:41, 14:46]).min() > -LEVEL / 4
        grey = (abs(filled - 0.5) < 0.24).sum(axis=1)  # between a tenth and nine tenths of the step
        assert widths[0] <= grey[30] <= widths[1]
        assert grey[18] <= 4
    behind = np.where(np.arange(60)[:, None] > 43, 0.5, truth)
    fills = [
        inpaint(image, mask, "tv-stokes", exclude=rim, scheme=scheme)[mask]
        for image in (truth, behind)
    ]
    assert_array_equal(*fills)
    one_tone = inpaint(
        truth, mask, "tv-stokes", exclude=~mask & (truth < 0.5), scheme=scheme, clip=False
    )
    assert_allclose(one_tone[mask], 0.8, atol=1e-6)


def test_where_tau_can_circle_a_wall_the_shortcut_is_not_taken():
    mask, wall = np.indices((32, 32))[1] < 24, samples.disc(3, (32, 32))
    first, second = (solve(photo(), mask, "tv-stokes", exclude=wall, scheme=s) for s in SCHEMES)
    assert_array_equal(first.fields["tau"], second.fields["tau"])


def test_the_flow_lowers_the_bending_of_its_start():
    truth, mask = samples.bar(30, 20, 20)
    ours, plate = (
        inpaint(truth, mask, method, clip=False) for method in ("tv-stokes", "biharmonic")
    )
    assert energy(truth, mask, "tv-stokes", at=ours) < 0.97 * energy(
        truth, mask, "tv-stokes", at=plate
    )
