"""Conjugate gradients with an SSOR preconditioner, compiled whole, for many small blocks.

Each diagonal block is solved on its own while it lies in cache, and stops on its own. A block
is scaled to ωI + L + Lᵀ, which makes the preconditioner (I + L)(I + Lᵀ). Eisenstat's identity

    (I + L)⁻¹ A (I + Lᵀ)⁻¹ p = t + (I + L)⁻¹ (p + (ω − 2) t),    t = (I + Lᵀ)⁻¹ p,

then gives a preconditioned product for the price of a plain one.
"""

from typing import Any

import numpy as np

from .._types import Array
from .jit import kernel
from .kernels import rows_of, subtract
from .krylov import FLOOR, Effort
from .lanes import WIDTH, groups, load, store, total

OMEGA = 1.45


def ssor_cg(
    matrix: Any,
    rhs: Array,
    starts: Array,
    stops: Array,
    accuracy: Array,
    reduction: Array,
    max_iter: int,
    out: Array,
    traced: bool = False,
) -> tuple[Effort, Array]:
    """Solve on each range of rows; return the effort and the errors, as `krylov.cg` does.

    `accuracy` is the unit of error for each block and channel. Entries of `matrix` outside the
    blocks are ignored.
    """
    rows, size = rows_of(matrix), int((stops - starts).max())
    entries = int((rows[0][stops] - rows[0][starts]).max())
    triangles = (
        np.zeros((2, size + 1), np.uint32),
        np.empty((2, entries), np.uint32),
        np.empty((2, entries)),
    )
    effort, error = Effort(), np.zeros(len(starts))
    for part in groups(rhs):
        flat = np.zeros((5, size, 1 if rhs[:, part].shape[1] == 1 else WIDTH))
        vectors = flat[..., 0] if flat.shape[2] == 1 else flat
        curves = np.zeros((2, (max_iter + 1) * traced))
        problem = rhs, part.start, starts, stops, accuracy, reduction, max_iter
        work = *triangles, np.empty(size), flat, *vectors
        taken = _solve(*rows, *problem, *work, out, error, curves)
        effort = max(effort, Effort(taken, tuple(curves[1, : (taken + 1) * (taken > 0)].tolist())))
    return effort, error


@kernel
def _split(
    indptr: Array,
    indices: Array,
    data: Array,
    start: int,
    scale: Array,
    ends: Array,
    columns: Array,
    values: Array,
) -> None:
    """Write the strict triangles of S A S, where S = `scale` brings the diagonal to ω."""
    n = np.uint64(len(scale))
    for i in range(len(scale)):
        diagonal = 0.0
        for k in range(indptr[start + i], indptr[start + i + 1]):
            diagonal += data[k] if indices[k] == start + i else 0.0
        scale[i] = np.sqrt(OMEGA / diagonal)
    below = above = np.uint64(0)
    for i in range(n):
        for k in range(indptr[np.uint64(start) + i], indptr[np.uint64(start + 1) + i]):
            j = np.uint64(indices[k] - start)  # huge, if it lies before the block
            if data[k] != 0.0 and j < n:
                entry = scale[i] * data[k] * scale[j]
                columns[0, below], columns[1, above] = j, j
                values[0, below], values[1, above] = entry, entry
                below, above = below + np.uint64(j < i), above + np.uint64(j > i)
        ends[0, i + np.uint64(1)], ends[1, i + np.uint64(1)] = below, above


@kernel
def _solve(
    indptr: Array,
    indices: Array,
    data: Array,
    rhs: Array,
    channel: int,
    starts: Array,
    stops: Array,
    accuracy: Array,
    reduction: Array,
    max_iter: int,
    ends: Array,
    columns: Array,
    values: Array,
    scales: Array,
    flat: Array,
    x: Array,
    r: Array,
    p: Array,
    t: Array,
    w: Array,
    out: Array,
    errors: Array,
    curves: Array,
) -> int:
    """Take up to four channels from `channel` on. `flat` is x, r, p, t and w as plain numbers."""
    channels, most, one = min(rhs.shape[1] - channel, WIDTH), 0, np.uint64(1)
    lower, upper, left, right = ends[0], ends[1], columns[0], columns[1]
    below, above = values[0], values[1]
    for block in range(len(starts)):
        start, n = starts[block], np.uint64(stops[block] - starts[block])
        scale, unit = scales[: stops[block] - start], np.inf
        _split(indptr, indices, data, start, scale, ends, columns, values)
        for c in range(channels):
            unit = min(unit, accuracy[block, channel + c])
        for c in range(channels):  # so that a faint channel counts as much as a strong one
            weight = unit / accuracy[block, channel + c]
            for i in range(len(scale)):
                flat[1, i, c] = weight * scale[i] * rhs[start + i, channel + c]
        rr = 0.0
        for i in range(n):
            ri = subtract(load(r, i), lower[i], lower[i + one], left, below, r)
            store(r, i, ri), store(p, i, ri), store(x, i, 0.0 * ri)
            rr += total(ri * ri)
        enough = max(reduction[block], FLOOR) ** 2 * rr
        beta, growth, inverse_bound, error, iteration = 0.0, 1.0, 0.0, 0.0, 0
        while True:
            if curves.size:  # the residual of the system as it was given
                square = 0.0
                for i in range(n):
                    ri = subtract(-1.0 * load(r, i), lower[i], lower[i + one], left, below, r)
                    square += total(ri * ri) / (scale[i] * scale[i])
                curves[0, iteration] = np.sqrt(square)
            if rr <= enough or (error <= 1.0 and iteration > 1) or iteration == max_iter:
                break
            largest = curvature = 0.0
            for k in range(n):
                i = n - one - k  # type: ignore[assignment]
                pi = load(r, i) + beta * load(p, i)
                ti = subtract(pi, upper[i], upper[i + one], right, above, t)
                store(p, i, pi), store(t, i, ti)
                largest = max(largest, scale[i] * scale[i] * total(ti * ti))
            for i in range(n):
                wi = load(p, i) + (OMEGA - 2.0) * load(t, i)
                wi = subtract(wi, lower[i], lower[i + one], left, below, w)
                store(w, i, wi)
                curvature += total(load(p, i) * (load(t, i) + wi))
            alpha, previous, rr = rr / curvature, rr, 0.0
            for i in range(n):
                store(x, i, load(x, i) + alpha * load(t, i))
                ri = load(r, i) - alpha * (load(t, i) + load(w, i))
                store(r, i, ri)
                rr += total(ri * ri)
            beta, iteration = rr / previous, iteration + 1
            inverse_bound += alpha * growth
            growth = 1.0 + beta * growth
            error = inverse_bound * np.sqrt(beta * largest) / unit
        errors[block] = max(errors[block], min(error, 1.0) if rr <= enough else error)
        if iteration > most:
            most = iteration
            for k in range(curves.shape[1]):
                curves[1, k] = curves[0, k]
        for c in range(channels):
            weight = accuracy[block, channel + c] / unit
            for i in range(len(scale)):
                out[start + i, channel + c] = weight * scale[i] * flat[0, i, c]
    return most
