"""Operators and kernels on a mesh against their dense expressions."""

import numpy as np
import pytest
import samples
from helpers import holes, mesh_of
from numpy.testing import assert_allclose
from scipy import ndimage

from implicit_inpaint._grid import survey
from implicit_inpaint._grid.diffusion import diffusion, entries
from implicit_inpaint._grid.gradients import Gradients
from implicit_inpaint._grid.operators import stiffness
from implicit_inpaint._grid.staggered import Staggered
from implicit_inpaint._grid.structure import structure_tensor
from implicit_inpaint._linalg.blocks import Blocks
from implicit_inpaint._native import kernels


def at(mesh, image):
    return image.reshape(-1, *image.shape[mesh.ndim :])[mesh.pixels]


def test_laplacian(rng):
    mesh, image = mesh_of(holes()), rng.random((32, 32))
    expected = at(mesh, -ndimage.laplace(image, mode="nearest"))[: mesh.unknowns]
    assert_allclose(stiffness(mesh, mesh.members()).tocsr() @ at(mesh, image), expected)


@pytest.mark.parametrize("spacing", [(1.0,), (1.0, 2.0), (1.5, 1.0, 1.0)])
def test_diffusion_is_exact_on_quadratics_and_positive_for_any_tensor(spacing, rng):
    d = len(spacing)
    mesh = mesh_of(np.pad(np.ones((4,) * d, bool), 3), spacing=spacing)
    roots = rng.normal(size=(mesh.nodes, d, 1))
    tensors = roots @ roots.swapaxes(1, 2) + 1e-6 * np.eye(d)
    first, second = np.transpose(entries(d))
    rows = diffusion(mesh, tensors[:, first, second].copy(), mesh.members())
    square = rows.toarray()[:, : mesh.unknowns]
    assert_allclose(square, square.T, atol=1e-12)
    assert np.linalg.eigvalsh(square).min() > 0

    form, x = (
        rng.normal(size=(d, d)),
        np.transpose(np.unravel_index(mesh.pixels, mesh.grid.shape)) * spacing,
    )
    rows = diffusion(mesh, np.tile(tensors[0, first, second], (mesh.nodes, 1)), mesh.members())
    assert_allclose(
        rows.tocsr() @ np.einsum("ia,ab,ib->i", x, form, x), -2 * (tensors[0] * form).sum()
    )


def test_structure_tensor(rng):
    mesh, image = mesh_of(samples.disc(4, (32, 32)), reach=8), rng.random((32, 32, 3))
    gy, gx = np.gradient(image, axis=(0, 1))
    expected = np.dstack([(a * b).sum(axis=-1) for a, b in ((gy, gy), (gx, gx), (gy, gx))])
    for axis in 0, 1:
        expected = ndimage.convolve1d(expected, np.convolve([1, 2, 1], [1, 0, 2, 0, 1]) / 16, axis)
    found = structure_tensor(
        mesh, at(mesh, image), np.ones(mesh.nodes, "f4"), 1.0, (1, 2), np.float64
    )
    assert_allclose(found[: mesh.unknowns, :3], at(mesh, expected)[: mesh.unknowns])


def test_roughness_of_known_signals():
    mask, x = samples.disc(4, (32, 32)), np.indices((32, 32))[1]
    mesh = mesh_of(mask, reach=9)

    def of(image):
        u, missing = at(mesh, image)[:, None], at(mesh, mask)
        return survey.describe_rims(mesh, survey.Layers.of(mesh, missing).faces, missing, u)[0]

    assert_allclose(of(np.exp(0.2 * x)), np.tanh([[0.1, 0.3]]) ** 2, rtol=1e-4)
    assert_allclose(of(1.0 * (x > 15)), 1, rtol=1e-4)


def test_among_sparse_samples_roughness_comes_from_pairs():
    """Only every fourth pixel is known, so there is no triple. At lag h, a wave has tan²(kh/2)."""
    y, x = np.indices((200, 200))
    mask = (y % 4 > 0) | (x % 4 > 0)
    mesh, wave = mesh_of(mask), np.exp(0.2j * (x + y))
    u, missing = at(mesh, np.dstack([wave.real, wave.imag])), at(mesh, mask)
    faces = survey.Layers.of(mesh, missing).faces
    roughness, _, sparse = survey.describe_rims(mesh, faces, missing, u)
    assert sparse.all()
    assert_allclose(roughness, [[0.4 * np.tan(0.4) ** 2, 1]])


def test_peeling_finds_depth_and_contrast_ignores_an_outlier():
    mask = samples.disc(9, (32, 32))
    mesh, image = mesh_of(mask), 1.0 * (np.indices((32, 32))[1] > 15)
    u, missing = at(mesh, np.where(mask, np.nan, image))[:, None], at(mesh, mask)
    layers = survey.Layers.of(mesh, missing)
    layers.peel(mesh, u)
    assert layers.layer.max() == ndimage.distance_transform_cdt(mask, "taxicab").max()
    assert u.min() == 0 and u.max() == 1
    u[mesh.neighbours[0, 0, 0]] = 1e9
    assert survey.contrast(mesh, layers.faces, u) == 1


def test_the_curl_of_a_gradient_is_zero():
    grid = Staggered(mesh_of(holes(), spacing=(1.0, 3.0)))
    assert grid.curl.shape[0] > holes().sum()
    assert abs(grid.curl @ grid.gradient).max() < 1e-15


def test_heat_steps(rng):
    image = rng.random((9, 11))
    mesh = mesh_of(np.ones(image.shape, bool))
    found = kernels.heat_steps(mesh.neighbours, (0.1, 0.2), 3, image.ravel())
    for _ in range(3):
        image = ndimage.convolve(image, [[0, 0.1, 0], [0.2, 0.4, 0.2], [0, 0.1, 0]], mode="nearest")
    assert_allclose(found, image.ravel())


def test_joint_coupling(rng):
    mesh = mesh_of(holes(), spacing=(1.0, 1.3))
    gradients = Gradients.of(mesh, symmetric=True)
    u, theta = rng.random(mesh.nodes), rng.uniform(-0.8, 0.8, (len(gradients.nodes), 2))
    divergence, energy = np.zeros(mesh.nodes), np.empty(mesh.holes)
    blocks = Blocks.every(gradients.starts)
    kernels.joint_coupling(gradients.arrays, blocks, 0.1, u, theta, divergence, energy)

    slopes = np.stack([gradients.slope(axis) @ u for axis in range(2)], axis=1)
    third = np.sqrt(np.maximum(1 - np.square(theta).sum(axis=1), 0))
    gap = np.hypot(np.hypot(*slopes.T), 0.1) - (theta * slopes).sum(axis=1) - 0.1 * third
    assert_allclose(energy, np.add.reduceat(gap, gradients.starts[:-1]) / 4)
    assert_allclose(divergence, gradients.divergence(theta.T[..., None])[:, 0], atol=1e-14)
