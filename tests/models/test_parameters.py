"""Parameters away from their defaults, against statements that the package does not make."""

from itertools import product

import numpy as np
import pytest
import samples
from helpers import LEVEL, gradient_of, holes, photo
from numpy.testing import assert_allclose
from scipy import ndimage

from implicit_inpaint import (
    TV,
    JointInterpolation,
    ThirdOrder,
    TVStokes,
    energy,
    inpaint,
    solve,
)

Y, X = np.indices((32, 32)) - 15.5
SQUARE = np.pad(np.ones((12, 12), bool), 10)


def test_the_bending_of_tv_stokes_is_the_norm_of_the_hessian():
    """All three surfaces have a Hessian of norm 0.01 √2: with mixed derivatives, or without."""
    saddles = 0.01 * X * Y, 0.005 * (X**2 - Y**2), 0.005 * (X**2 + Y**2)
    flat = energy(0 * X, SQUARE, TVStokes(eps=0.02), at=0 * X, data_range=1)
    for u in saddles:
        bent = energy(u, SQUARE, TVStokes(eps=0.02), at=u, data_range=1)
        assert_allclose(bent / flat, np.sqrt(2e-4 + 0.02**2) / 0.02, rtol=0.03)


def test_a_stiff_band_holds_the_image_as_a_rim_does():
    """Step two's fidelity alone ties the fill to the data, so the misfit falls as its inverse."""
    truth = np.tanh((X + Y / 2) / 6) / 2
    normals = np.broadcast_to([0.0, 0.0], (32, 32, 2))
    exact = inpaint(truth, SQUARE, TVStokes(eps=0.05, normals=normals), tol=1e-6)
    for fidelity in 50, 500:
        model = TVStokes(eps=0.05, band=2, fidelity=fidelity, normals=normals)
        assert abs(inpaint(truth, SQUARE, model, tol=1e-6) - exact).max() < 2 / fidelity


def test_tv_stokes_from_the_true_normals_rebuilds_rings():
    rings = np.sin(np.hypot(X + 20, Y) / 2) / 2
    normals = np.stack(np.gradient(rings), axis=-1)
    given, found = (
        abs(inpaint(rings, SQUARE, TVStokes(normals=n)) - rings)[SQUARE].mean()
        for n in (normals, None)
    )
    assert given < 0.4 * found


def test_the_exponent_of_joint_interpolation():
    """Each exponent's fill has the lesser energy by its own measure."""
    truth, mask = samples.bar(12, 36, 20)
    models = [JointInterpolation(p=p, a=0.02, b=1, alpha=1.5, band=3, sigma=1.5) for p in (1, 2)]
    results = [solve(truth, mask, model) for model in models]
    for own, model in enumerate(models):
        energies = [energy(truth, mask, model, at=result) for result in results]
        assert energies[own] < 0.97 * energies[1 - own]


def _joint_energy(u, theta, model):
    """Functional (10) on a whole image. theta[side] holds the vectors for one-sided gradients."""

    def beside(field, axis, side):
        padded = np.pad(field, 1, "edge")
        return np.roll(padded, -side, axis)[1:-1, 1:-1]

    def laplacian(field):
        return sum(beside(field, a, s) - field for a in (0, 1) for s in (-1, 1))

    coupling = 0
    divergence = np.zeros(u.shape)
    for sides, vectors in theta.items():
        slopes = np.stack([beside(u, a, s) - u for a, s in enumerate(sides)], axis=-1)
        norm = np.sqrt(np.square(slopes).sum(axis=-1) + model.eps**2)
        slack = np.sqrt(np.maximum(1 - np.square(vectors).sum(axis=-1), 0))
        coupling += (norm - (vectors * slopes).sum(axis=-1) - model.eps * slack).sum() / 4
        for a, s in enumerate(sides):
            divergence += (vectors[..., a] - np.roll(vectors[..., a], s, a)) / 4

    blurred = u
    passes = int(np.ceil(4 * model.sigma**2))
    for _ in range(passes):
        blurred = blurred + model.sigma**2 / (2 * passes) * laplacian(blurred)
    rises = [(beside(blurred, a, 1) - beside(blurred, a, -1)) / 2 for a in (0, 1)]
    edge = np.sqrt(rises[0] ** 2 + rises[1] ** 2 + model.eps**2)
    bending = (divergence**2 + 0.05**2) ** (model.p / 2) - 0.05**model.p
    return (bending * (model.a + model.b * edge)).sum() + model.alpha * coupling


@pytest.mark.parametrize("p", [1.3, 2])
def test_joint_interpolation_rests_where_a_dense_statement_of_its_energy_does(p):
    image = photo(14)
    mask = np.pad(np.ones((6, 6), bool), 4)
    model = JointInterpolation(p=p, a=0.03, b=0.7, alpha=1.6, band=5, sigma=1.2, eps=0.03)
    result = solve(image, mask, model, tol=1e-7, data_range=1, max_iter=2000)
    vectors = result.fields.exact["_theta"][..., :8].reshape(14, 14, 4, 2)
    theta = {sides: vectors[:, :, k] for k, sides in enumerate(product((-1, 1), repeat=2))}
    assert _joint_energy(result.image, theta, model) == pytest.approx(result.history[-1].energy)
    slopes = gradient_of(lambda u: _joint_energy(u, theta, model), result.image, mask)
    assert abs(slopes).max() < 1e-3


def test_the_curvature_term_of_the_third_order_equation():
    """Each fill leaves the lesser residual in its own equation, u_ξξξ + 255² (α u_ξξ)³ = 0."""

    def residual(u, alpha):
        def d(down, across):
            stencils = [0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1], [-0.5, 1, 0, -1, 0.5]
            return ndimage.correlate1d(ndimage.correlate1d(u, stencils[down], 0), stencils[across])

        x, y = np.array([-d(1, 0), d(0, 1)]) / np.hypot(d(0, 1), d(1, 0))
        second = x * x * d(0, 2) + 2 * x * y * d(1, 1) + y * y * d(2, 0)
        third = x**3 * d(0, 3) + 3 * x * x * y * d(1, 2) + 3 * x * y * y * d(2, 1) + y**3 * d(3, 0)
        return np.square(third + 255**2 * (alpha * second) ** 3)[9:23, 9:23].sum()

    image = photo() + X / 100
    fills = {a: inpaint(image, SQUARE, ThirdOrder(alpha=a), data_range=1) for a in (0, 0.5)}
    for own, other in (0, 0.5), (0.5, 0):
        assert residual(fills[own], own) < 0.8 * residual(fills[other], own)


@pytest.mark.parametrize(("tol", "most"), [(1e-5, 14), (9e-6, 50)])
@pytest.mark.parametrize("colour", [False, True])
def test_both_forms_of_chambolle_pock_arrive_soon(tol, most, colour):
    """Below 1e-5 it runs on the mesh, in double precision, with fewer iterations to a step."""
    image = photo(64, colour)
    mask = samples.disc(20, image.shape)
    exact = inpaint(image, mask, "tv", tol=1e-7)
    errors = []
    watch = {"callback": lambda _, u: errors.append(abs(u - exact).max())}
    solve(image, mask, TV(), scheme="accelerated", tol=tol, **watch)
    assert errors[-1] < LEVEL / 50
    assert np.argmax(np.array(errors) < LEVEL / 2) < most


def test_tv_stokes_channel_by_channel():
    image = photo(colour=True)
    apart = inpaint(image, holes(), "tv-stokes", axes=(0, 1))
    assert_allclose(apart[..., 1], inpaint(image[..., 1], holes(), "tv-stokes"))
