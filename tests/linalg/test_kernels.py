"""Each compiled kernel against its plain expression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyamg.gallery import poisson
from scipy import sparse

from implicit_inpaint._engine.values import known_range
from implicit_inpaint._linalg import csr, lanes, threads
from implicit_inpaint._linalg.band import Band
from implicit_inpaint._linalg.blocks import Blocks
from implicit_inpaint._linalg.csr import CSR, Gram, product
from implicit_inpaint._linalg.gauss_seidel import GaussSeidel
from implicit_inpaint._linalg.krylov import OMEGA, StoppingRule, ssor_cg
from implicit_inpaint._linalg.plane_cycle import PlaneCycle
from implicit_inpaint._native import kernels

A = sparse.csr_array(poisson((6, 7)) + sparse.diags_array(np.linspace(0, 1, 42)))
DENSE, ROWS = A.toarray(), CSR.of(A)


@pytest.fixture(params=[(42,), (42, 4)])
def vectors(request, rng):
    return rng.normal(size=(3, *request.param))


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_apply(channels, rng):
    u = rng.normal(size=(42, channels))
    assert_allclose(csr.apply(A[:30], u), A[:30] @ u)


def test_multiply(vectors):
    x, b, out = vectors
    csr.multiply(ROWS, x, out)
    assert_allclose(out, A @ x)
    csr.multiply(ROWS, b, out, subtract=True)
    assert_allclose(out, A @ (x - b))


@pytest.mark.parametrize("keep", [False, True])
def test_a_matrix_without_columns_reads_nothing(keep):
    out, nothing = np.ones(3), np.full(1, np.nan)[:0]
    csr.multiply(CSR.of(sparse.csr_array((3, 0))), nothing, out, keep)
    assert_array_equal(out, float(keep))


@pytest.mark.parametrize("backward", [False, True])
def test_gauss_seidel(vectors, backward):
    x, b, _ = vectors
    expected = x + np.linalg.solve(np.triu(DENSE) if backward else np.tril(DENSE), b - A @ x)
    GaussSeidel(ROWS).sweep(b, x, backward)
    assert_allclose(x, expected)


def test_a_sweep_in_parts_is_one_in_another_order(monkeypatch):
    monkeypatch.setattr(threads, "GRAIN", 10)
    sweeps, forward, backward, excess = GaussSeidel(ROWS), *np.zeros((3, 42, 42))
    for k, b in enumerate(np.eye(42)):
        sweeps.from_zero(b, forward[k], excess[k])
        sweeps.sweep(b, backward[k], backward=True)
    assert_allclose(forward, backward.T, atol=1e-14)
    assert_allclose(excess, forward @ DENSE - np.eye(42), atol=1e-14)
    lower = np.linalg.inv(forward.T)
    assert_allclose(lower + lower.T - np.diag(A.diagonal()), DENSE, atol=1e-12)
    assert np.triu(lower, 1).min() < -0.5


def test_relax_is_ssor(vectors):
    (x, b, _), weight = vectors, 1.3 / A.diagonal()
    lower = np.tril(DENSE, -1) + np.diag(1 / weight)
    half = np.linalg.solve(lower, b)
    kernels.ssor(ROWS, Blocks.every([0, 42]), weight, b, x)
    assert_allclose(x, half + np.linalg.solve(lower.T, b - A @ half))


def test_product(rng):
    wide = sparse.random_array((42, 90), density=0.3, format="csr", rng=rng)
    assert_allclose(product(A, wide).toarray(), DENSE @ wide)


def test_gram(rng):
    weight, k = rng.random(42), A[:, :30]
    assert_allclose(Gram(k)(weight, np.ones(30, bool)).toarray(), k.T @ np.diag(weight) @ k)


def test_gram_follows_its_factor_and_may_leave_columns_out(rng):
    weight, k = rng.random(42), CSR.of(A.copy())
    gram = Gram(k, 30)
    k.data[:] = rng.normal(size=len(k.data))
    dense = k.toarray()[:, :30]
    assert_allclose(gram(weight, np.ones(30, bool)).toarray(), dense.T @ np.diag(weight) @ dense)


@pytest.mark.parametrize("channels", [1, 3, 4, 6])
def test_padding_and_back(channels, rng):
    values = rng.random((1100, channels))
    padded = lanes.pad(values)
    assert_array_equal(padded, np.pad(values, [(0, 0), (0, -channels % 4 * (channels > 1))]))
    assert_array_equal(lanes.resized(padded, channels), values)


def test_blocks(vectors):
    x, y, _ = vectors
    blocks, expected = Blocks(np.array([0, 10, 30, 42]), np.array([True, False, True])), y.copy()
    assert_allclose(blocks.dot(x, y), [(x * y)[:10].sum(), 0, (x * y)[30:].sum()])
    assert_array_equal(blocks.peak(x), [abs(x[:10]).max(), 0, abs(x[30:]).max()])
    blocks.combine(np.array([2.0, 3, 4]), x, -1.0, y)
    expected[:10], expected[30:] = (2 * x - expected)[:10], (4 * x - expected)[30:]
    assert_allclose(y, expected)


@pytest.mark.parametrize("channels", [1, 3])
def test_ssor_cg_solves_each_block_on_its_own(channels, rng):
    b = rng.normal(size=(42, channels))
    parts = slice(0, 14), slice(14, 42)
    matrix = CSR.of(sparse.block_diag([DENSE[part, part] for part in parts], "csr"))
    rule = StoppingRule(np.full((2, channels), 1e-10), np.zeros(2), 100)
    x = ssor_cg(matrix, b, Blocks.every([0, 14, 42]), rule).x
    for part in parts:
        assert_allclose(x[part], np.linalg.solve(DENSE[part, part], b[part]), atol=1e-9)


def test_ssor_cg_takes_the_step_of_ssor_however_a_row_is_stored(rng):
    """Each entry is stored as two halves, in any order. Those outside the block do not count."""
    plate = DENSE @ DENSE
    columns = rng.permuted(np.tile(np.arange(42, dtype=np.int32), (42, 2)), axis=1)
    halves = np.take_along_axis(plate, columns, axis=1) / 2
    matrix = CSR(halves.ravel(), columns.ravel(), 84 * np.arange(43, dtype=np.int32), (42, 42))
    b = rng.normal(size=(42, 1))
    blocks = Blocks(np.array([0, 5, 35, 42]), np.array([False, True, False]))
    x = ssor_cg(matrix, b, blocks, StoppingRule(np.full((3, 1), 1e-10), np.zeros(3), 1)).x

    own, r = plate[5:35, 5:35], b[5:35, 0]
    lower = np.tril(own, -1) + np.diag(own.diagonal() / OMEGA)
    z = np.linalg.solve(lower.T, own.diagonal() * np.linalg.solve(lower, r))
    assert_allclose(x[5:35, 0], z * (r @ z) / (z @ own @ z))


def test_transpose_diagonal_and_submatrix():
    assert_array_equal(CSR.of(A[:30]).transposed().toarray(), DENSE[:30].T)
    assert_array_equal(ROWS.diagonal(), DENSE.diagonal())
    rows = np.arange(3, 40, 2)
    assert_array_equal(csr.submatrix(A, rows).toarray(), DENSE[np.ix_(rows, rows)])


def test_a_kernel_refuses_an_array_of_the_wrong_type():
    with pytest.raises(TypeError):
        kernels.diagonal(ROWS._replace(indices=ROWS.indices.astype(np.int64)))


def test_known_range(rng):
    image, known = rng.normal(size=(300, 400, 2)), rng.random((300, 400)) < 0.5
    image[0, :20] = np.inf
    values = image[known & np.isfinite(image[..., 0])]
    assert_array_equal(known_range(image, ~known), [values.min(axis=0), values.max(axis=0)])


def _weighted_laplacian(mask, rng):
    """On the masked pixels of a plane, with a diagonal edge too."""
    side = mask.shape[1]
    edges = [
        sparse.eye_array(mask.size, k=k) - sparse.eye_array(mask.size) for k in (1, side, side - 1)
    ]
    slopes = sparse.vstack(edges, format="csr")[:, np.flatnonzero(mask)]
    return sparse.csr_array(slopes.T @ sparse.diags_array(1 + rng.random(3 * mask.size)) @ slopes)


@pytest.mark.parametrize("share", [0.01, 0.5, 1])
def test_the_band_equals_a_dense_solve(share, rng):
    matrix = _weighted_laplacian(np.pad(rng.random((19, 23)) < share, 1), rng)
    b = rng.standard_normal((matrix.shape[0], 3))
    band = Band(matrix)
    for factor in 1, 3:
        x = band.factorise(factor * matrix)(b)
        assert_allclose(factor * x, np.linalg.solve(matrix.toarray(), b), atol=1e-12)


def test_the_band_refuses_an_entry_outside_its_pattern():
    with pytest.raises(ValueError, match="outside the pattern"):
        Band(sparse.eye_array(20)).factorise(sparse.csr_array(np.ones((20, 20))))


@pytest.mark.parametrize("share", [0.6, 1])
def test_the_plane_cycle_is_symmetric_and_near_the_inverse(share, rng):
    mask = np.pad(rng.random((21, 26)) < share, 1)
    matrix = _weighted_laplacian(mask, rng)
    cycle = PlaneCycle(*np.nonzero(mask))
    cycle.refresh(matrix)
    inverse = cycle(np.eye(matrix.shape[0]))
    assert_allclose(inverse, inverse.T, atol=1e-6)
    eigenvalues = np.linalg.eigvals(inverse @ matrix).real
    assert 0.5 < eigenvalues.min() < eigenvalues.max() < 1.001  # as Galerkin's product makes it
