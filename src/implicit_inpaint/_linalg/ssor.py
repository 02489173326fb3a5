"""Conjugate gradients with an SSOR preconditioner, compiled whole, for many small blocks.

Each diagonal block is solved on its own while it lies in cache, and stops on its own. A block
is scaled to ωI + L + Lᵀ, which makes the preconditioner (I + L)(I + Lᵀ). Eisenstat's identity

    (I + L)⁻¹ A (I + Lᵀ)⁻¹ p = t + (I + L)⁻¹ (p + (ω − 2) t),    t = (I + Lᵀ)⁻¹ p,

then gives a preconditioned product for the price of a plain one.
"""

from typing import Any

import numpy as np

from .jit import kernel
from .kernels import Rows, rows_of, subtract_row
from .krylov import FLOOR
from .lanes import WIDTH, load, store, total
from .types import Array

OMEGA = 1.35


def ssor_cg(
    matrix: Any,
    rhs: Array,
    blocks: Array,
    accuracy: Array,
    reduction: Array,
    max_iter: int,
    out: Array,
) -> tuple[Array, Array]:
    """Solve on each (start, stop) of `blocks`; return iterations and errors, as `krylov.cg` does.

    `rhs` and `out` have at most four channels. `accuracy` is the unit of error for each block
    and channel. Entries of `matrix` outside the blocks are ignored.
    """
    size = int(np.diff(blocks).max())
    entries = int(np.diff(matrix.indptr[blocks]).max())
    lower, upper = (
        (np.zeros(size + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))
        for _ in range(2)
    )
    vectors = tuple(np.zeros(size if rhs.shape[1] == 1 else (size, WIDTH)) for _ in range(5))
    rows = rows_of(matrix)
    return _solve(rows, rhs, blocks, accuracy, reduction, max_iter, out, lower, upper, vectors)


@kernel
def _split(rows: Rows, start: int, stop: int, scale: Array, lower: Rows, upper: Rows) -> None:
    """Write the strict triangles of S A S, where S = `scale` brings the diagonal to ω."""
    indptr, indices, data = rows
    for i in range(start, stop):
        diagonal = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            diagonal += data[k] if indices[k] == i else 0.0
        scale[i - start] = np.sqrt(OMEGA / diagonal)
    below = above = 0
    for i in range(start, stop):
        for k in range(indptr[i], indptr[i + 1]):
            j = np.int64(indices[k])
            if data[k] == 0.0 or j == i or j < start or j >= stop:
                continue
            entry = scale[i - start] * data[k] * scale[j - start]
            if j < i:
                lower[1][below], lower[2][below] = j - start, entry
                below += 1
            else:
                upper[1][above], upper[2][above] = j - start, entry
                above += 1
        lower[0][i - start + 1], upper[0][i - start + 1] = below, above


@kernel
def _iterate(
    lower: Rows,
    upper: Rows,
    scale: Array,
    vectors: tuple[Array, ...],
    reduction: float,
    max_iter: int,
) -> tuple[int, float]:
    """Run CG on one scaled block, from the right-hand side in r to the solution in x."""
    x, r, p, t, w = vectors
    n = len(scale)
    rr = 0.0
    for i in range(n):
        ri = subtract_row(load(r, i), lower, i, r)
        store(r, i, ri)
        store(p, i, ri)
        store(x, i, 0.0 * ri)
        rr += total(ri * ri)
    if rr == 0.0:
        return 0, 0.0
    enough = max(reduction, FLOOR) ** 2 * rr
    beta, growth, inverse_bound, error = 0.0, 1.0, 0.0, np.inf
    for iteration in range(1, max_iter + 1):
        largest = 0.0
        for i in range(n - 1, -1, -1):
            pi = load(r, i) + beta * load(p, i)
            ti = subtract_row(pi, upper, i, t)
            store(p, i, pi)
            store(t, i, ti)
            largest = max(largest, scale[i] ** 2 * total(ti * ti))
        curvature = 0.0
        for i in range(n):
            wi = subtract_row(load(p, i) + (OMEGA - 2.0) * load(t, i), lower, i, w)
            store(w, i, wi)
            curvature += total(load(p, i) * (load(t, i) + wi))
        alpha, previous, rr = rr / curvature, rr, 0.0
        for i in range(n):
            store(x, i, load(x, i) + alpha * load(t, i))
            ri = load(r, i) - alpha * (load(t, i) + load(w, i))
            store(r, i, ri)
            rr += total(ri * ri)
        beta = rr / previous
        inverse_bound += alpha * growth
        growth = 1.0 + beta * growth
        error = inverse_bound * np.sqrt(beta * largest)
        if rr <= enough or (error <= 1.0 and iteration > 1):
            return iteration, min(error, 1.0)
    return max_iter, error


@kernel
def _solve(
    rows: Rows,
    rhs: Array,
    blocks: Array,
    accuracy: Array,
    reduction: Array,
    max_iter: int,
    out: Array,
    lower: Rows,
    upper: Rows,
    vectors: tuple[Array, ...],
) -> tuple[Array, Array]:
    size = len(vectors[0])
    x, r = vectors[0].reshape(size, -1), vectors[1].reshape(size, -1)
    scales = np.empty(size)
    iterations, errors = np.zeros(len(blocks), np.int64), np.zeros(len(blocks))
    for block in range(len(blocks)):
        start, stop = blocks[block, 0], blocks[block, 1]
        scale = scales[: stop - start]
        _split(rows, start, stop, scale, lower, upper)
        for c in range(rhs.shape[1]):
            unit = 1.0 / accuracy[block, c]
            for i in range(stop - start):
                r[i, c] = scale[i] * rhs[start + i, c] * unit
        iterations[block], errors[block] = _iterate(
            lower, upper, scale, vectors, reduction[block], max_iter
        )
        for i in range(stop - start):
            for c in range(rhs.shape[1]):
                out[start + i, c] = scale[i] * x[i, c] * accuracy[block, c]
    return iterations, errors
