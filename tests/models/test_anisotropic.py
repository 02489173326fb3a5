import tracemalloc

import dask.array as da
import numpy as np
import pytest
import samples
from harness import psnr
from helpers import LEVEL, holes, krylov, photo
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from implicit_inpaint import inpaint, solve
from implicit_inpaint._models.anisotropic import strategy, wide
from implicit_inpaint._models.anisotropic.diffusivity import by_eigenvectors, diffusivity


def gain(truth, mask):
    ours, plate = (
        min(psnr(inpaint(truth, mask, m), truth, mask), 55) for m in ("anisotropic", "biharmonic")
    )
    return ours - plate


@pytest.mark.parametrize("degrees", [0, 10, 20, 30, 90])
@pytest.mark.parametrize("solver", ["auto", "amg"])
def test_it_joins_a_thin_bar(degrees, solver):
    truth, mask = samples.bar(12, 36, degrees)
    assert samples.right(inpaint(truth, mask, linear_solver=solver), truth, mask) > 0.95


def test_a_stripe_keeps_its_width_across_a_gap_just_wider_than_the_window():
    truth, mask = samples.bar(30, 20)
    assert samples.right(inpaint(truth, mask), truth, mask) == 1


def test_it_joins_a_rod_in_a_volume():
    z, y, x = np.indices((24, 20, 20)) - 9.5
    truth, mask = 1.0 * (np.hypot(x, y) < 3), (abs(z - 2) < 6) & (np.hypot(x, y) < 6)
    assert samples.right(inpaint(truth, mask), truth, mask) > 0.95


def test_it_beats_the_biharmonic_fill_on_a_photograph():
    truth = data.astronaut()
    assert np.mean([gain(truth, samples.mask(kind, truth.shape)) for kind in samples.MASKS]) > 1.5


@pytest.mark.parametrize("kind", samples.MASKS)
def test_it_is_safe_on_smooth_data(kind):
    y, x = np.indices((128, 128))
    field = 128 + 100 * np.sin(x / 9) * np.cos(y / 13)
    for truth in field, samples.enlarged(data.chelsea()[100:132, 150:182], 4):
        assert gain(truth, samples.mask(kind, truth.shape)) > -1


@pytest.mark.parametrize(("solver", "most"), [("amg", 60), ("auto", 120)])
def test_it_takes_two_cheap_steps(solver, most):
    """The fused kernel takes more iterations, with Jacobi's preconditioner."""
    mask = samples.mask("text", (256, 256))
    result = solve(photo(256, colour=True), mask, linear_solver=solver)
    assert result.status == "planned" and result.iterations == 2 and krylov(result) < most


def test_the_explicit_scheme_reaches_the_same_fixed_point():
    explicit, implicit = (
        inpaint(photo(), holes(), scheme=s, tol=1e-4) for s in ("explicit", "implicit")
    )
    assert_allclose(explicit, implicit, atol=LEVEL / 2)


def test_the_fixed_point_is_symmetric_under_flips():
    flipped = inpaint(photo().T[::-1], holes().T[::-1], tol=1e-6)
    assert_allclose(flipped, inpaint(photo(), holes(), tol=1e-6).T[::-1], atol=LEVEL / 10)


def test_pieces_leave_no_seam(monkeypatch):
    image = data.astronaut() / 255
    mask = samples.mask("scatter", image.shape)
    in_pieces = inpaint(image, mask, linear_solver="amg")
    monkeypatch.setattr(strategy, "_DIVIDED", 10**9)
    difference = abs(in_pieces - inpaint(image, mask, linear_solver="amg"))
    assert 0 < np.percentile(difference, 99.9) < 2 * LEVEL


@pytest.mark.parametrize("sharp", [False, True])
def test_the_closed_form_diffusivity_equals_the_eigendecomposition(sharp, rng):
    g = rng.normal(size=(2, 50, 3))
    structure = np.stack(
        [*((g[a] * g[b]).sum(axis=1) for a, b in ((0, 0), (1, 1), (0, 1))), np.full(50, 0.7)], 1
    )
    contrast, expected = rng.random(50), np.zeros((50, 4))
    by_eigenvectors(structure, 2, contrast, sharp, expected)
    assert_allclose(diffusivity(structure, 2, contrast, sharp), expected, atol=1e-12)


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_a_bar_crosses_a_hole_that_is_solved_on_cells(degrees):
    truth, mask = samples.bar(30, 200, degrees)
    assert samples.right(inpaint(truth, mask), truth, mask) > 0.98


def test_two_levels_are_as_good_as_one(monkeypatch):
    photos = samples.photographs().values()
    cases = [(photo, samples.blobs(photo.shape, seed)) for photo in photos for seed in range(3)]
    two = np.mean([psnr(inpaint(*case), *case) for case in cases])
    monkeypatch.setattr(wide, "SMALLEST", 10**9)
    assert two > np.mean([psnr(inpaint(*case), *case) for case in cases]) - 0.1


@pytest.mark.parametrize("radius", [33, 70, 150])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_kernel_for_wide_holes_agrees_with_its_twin(radius, smooth):
    image = data.astronaut()[:340, :340] / 255
    image = ndimage.gaussian_filter(image, (8, 8, 0)) if smooth else image
    mask = samples.disc(radius, image.shape) | (np.hypot(*np.indices((340, 340))) < 60)
    apart = inpaint(image, mask) - inpaint(image, mask, linear_solver="direct")
    assert np.sqrt(np.square(apart[mask]).mean()) < 3 * LEVEL


def test_there_is_no_seam_between_the_levels():
    image = samples.middle(data.camera(), 200) / 1
    bend = abs(ndimage.laplace(inpaint(image, samples.disc(60, image.shape))))
    rings = [
        samples.disc(r + 1, image.shape) & ~samples.disc(r, image.shape) for r in range(46, 59)
    ]
    outwards = np.array([bend[ring].mean() for ring in rings])
    assert (outwards[:-1] < 1.3 * outwards[1:]).all()  # no ring is kinked more than the next


def test_smooth_data_keep_their_slope_across_a_wide_hole():
    y, x = np.indices((300, 300))
    plane, mask = 0.3 * x - 0.2 * y, samples.disc(135, x.shape)
    assert_allclose(inpaint(plane, mask), plane, atol=0.3)


def _sparse(kind, shape):
    if kind == "lattice":
        return (np.indices(shape) % 4).any(axis=0)
    return np.random.default_rng(0).random(shape) > kind


@pytest.mark.parametrize("kind", [0.02, 0.05, "lattice"])
def test_sparse_samples_of_a_smooth_picture_do_as_well_as_the_plate(kind):
    smooth = samples.enlarged(data.astronaut()[90:140, 170:220], 8)
    assert gain(smooth, _sparse(kind, smooth.shape[:2])) > -0.1


@pytest.mark.parametrize("kind", [0.05, "lattice"])
def test_sparse_samples_of_a_sharp_picture_do_better(kind):
    assert gain(data.camera(), _sparse(kind, (512, 512))) > 0.5


def test_tiles_leave_no_seam_in_a_void_among_samples():
    truth = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(600, 600)), 8)
    mask = _sparse(0.05, truth.shape) | samples.disc(24, truth.shape)
    void = inpaint(truth, mask)[290:310, 290:310]
    assert max(abs(np.diff(void, 3, axis)).max() for axis in (0, 1)) < np.ptp(truth) * LEVEL / 2


def test_wide_and_thin_holes_in_chunks_and_on_threads():
    image = data.astronaut()[:300, :400] / 255
    mask = samples.gaps(image.shape, 33, share=0.15) | samples.gaps(image.shape, 3, share=0.02)
    filled = inpaint(image, mask, workers=1)
    assert_array_equal(inpaint(image, mask, workers=3), filled)
    assert_allclose(inpaint(da.from_array(image, 90), mask), filled, atol=LEVEL / 10)


def test_a_wide_hole_needs_little_memory():
    image = np.pad(data.astronaut(), [(0, 800), (0, 800), (0, 0)], "symmetric")
    mask = samples.disc(600, image.shape)
    inpaint(image[:400, :400], samples.disc(150, (400, 400)))
    tracemalloc.start()
    inpaint(image, mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - image.nbytes < 150 * mask.sum()


def test_true_spacing_helps_on_a_thinned_grid():
    truth = samples.terrain()[::4]
    mask = samples.gaps(truth.shape, 4)
    right, wrong = (inpaint(truth, mask, spacing=s) - truth for s in ((4, 1), None))
    assert right[mask].std() < 0.9 * wrong[mask].std()


@pytest.mark.parametrize("sigma", [0.7, 1.5])
def test_a_star_at_the_rim_is_not_drawn_across(sigma, rng):
    y, x = np.indices((60, 60)) - 30
    mask, star = np.hypot(x, y) < 8.5, np.exp(-((x - 9.5) ** 2 + y**2) / (2 * sigma**2))
    sky = 100 + 3000 * star + rng.normal(0, 3, x.shape)
    ours, membrane = (
        (inpaint(sky, mask, m) - sky)[mask].std() for m in ("anisotropic", "harmonic")
    )
    assert ours < membrane


@pytest.mark.parametrize("kind", ["text", "scatter", "blocks", "disc"])
@pytest.mark.parametrize("colour", [False, True])
def test_the_fused_kernel_equals_its_twin_in_python_whatever_the_solver(kind, colour):
    image = photo(200, colour)
    mask = samples.disc(80, image.shape) if kind == "disc" else samples.mask(kind, image.shape)
    fused = inpaint(image, mask)
    for solver in "amg", "direct":
        difference = (inpaint(image, mask, linear_solver=solver) - fused)[mask]
        assert 0 < np.sqrt(np.mean(difference**2)) < 2.5 * LEVEL, solver
