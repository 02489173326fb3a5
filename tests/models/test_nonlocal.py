import numpy as np
import pytest
import samples
from harness import psnr
from helpers import holes, mesh_of, photo
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from implicit_inpaint import inpaint, solve
from implicit_inpaint._models.nonlocal_groups.groups import RADIUS, Groups, Sheet


@pytest.mark.parametrize("side", [3, 5, 8])
def test_the_kernels_against_the_formula(side, rng):
    mesh = mesh_of(holes(), reach=40)
    values = photo().ravel()[mesh.pixels]
    sheet = Sheet(mesh, side)
    references, _ = sheet.references(0, sheet.is_thin)
    groups = Groups(sheet, values, references, np.full(len(references), 1e-3), 12)

    plane = sheet.plane(values).astype(float)
    patches = sliding_window_view(plane, (side, side))
    nodes = sliding_window_view(sheet.nodes, (side, side))
    gradient = np.zeros(mesh.nodes)
    hessian = np.zeros((mesh.nodes, mesh.nodes))
    for reference, corners in zip(references, groups.corners):
        y, x = divmod(reference, plane.shape[1])
        members = np.divmod(corners, plane.shape[1])
        near = patches[y - RADIUS : y + RADIUS + 1, x - RADIUS : x + RADIUS + 1]
        found, every = (
            np.square(p - patches[y, x]).sum((-2, -1)) for p in (patches[members], near)
        )
        assert_allclose(np.sort(found), np.sort(every, None)[:12], rtol=1e-4, atol=1e-9)

        rows = patches[members].reshape(12, -1)
        inverse = np.linalg.inv(np.cov(rows.T, bias=True) + 1e-3 * np.eye(side**2))
        inverse += 3e-5 / 1e-3 * np.eye(side**2)
        for row, own in zip(rows, nodes[members].reshape(12, -1)):
            gradient[own] += inverse @ (row - rows.mean(axis=0))
            hessian[np.ix_(own, own)] += inverse

    n = mesh.unknowns
    v = rng.normal(size=n)
    assert_allclose(groups.gradient, gradient[:n], rtol=1e-3, atol=0.1)
    assert_allclose(groups.diagonal, hessian.diagonal()[:n], rtol=1e-3)
    assert_allclose(groups.multiply(v), hessian[:n, :n] @ v, rtol=1e-3, atol=1)


def test_it_gains_where_the_picture_repeats_itself():
    truth = data.brick()[:96, :96]
    mask = samples.mask("scatter", truth.shape)
    ours, start = (psnr(inpaint(truth, mask, m), truth, mask) for m in ("nonlocal", "spectral"))
    assert ours > start + 0.5


def test_it_goes_on_only_in_a_pattern(rng):
    y, x = np.indices((64, 64))
    stripes = np.uint8(128 + 60 * np.sign(np.sin(x + 0.4 * y)))
    mask = rng.random(x.shape) < 0.7
    assert solve(stripes, mask, "nonlocal").iterations == 53
    assert solve(data.gravel()[:64, :64], mask, "nonlocal").iterations == 13


def test_wide_holes_and_smooth_data_keep_the_spectral_fill():
    wide = np.pad(np.ones((20, 20), bool), 22)
    smooth = np.add.outer(np.sin(np.arange(32) / 9), np.cos(np.arange(32) / 7))
    for image, mask in (photo(64), wide), (smooth, holes()):
        assert_allclose(inpaint(image, mask, "nonlocal"), inpaint(image, mask, "spectral"))


def test_threads_change_no_bit():
    image = photo(128, colour=True)
    mask = samples.mask("text", image.shape)
    assert_array_equal(*(inpaint(image, mask, "nonlocal", workers=n) for n in (1, 3)))


def test_no_pixel_runs_away_at_a_low_floor():
    bricks = data.brick()[:128, :128] / 255
    mask = np.random.default_rng(0).random(bricks.shape) < 0.8
    ours, start = (abs(inpaint(bricks, mask, m) - bricks).max() for m in ("nonlocal", "spectral"))
    assert ours < 1.1 * start
