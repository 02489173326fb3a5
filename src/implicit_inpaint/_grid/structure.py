"""Windowed statistics of an image: its structure tensor and its roughness."""

from typing import Any

import numpy as np

from .._linalg.jit import kernel, unrolled
from .._linalg.lanes import WIDTH, load, store
from .._linalg.types import Array
from .diffusion import entries
from .patch import Patch

_HUGE = 1e30  # keeps the square of an outlier finite in single precision
LAG = 3  # of the coarser of the two measures of roughness


def smooth(patch: Patch, field: Array, strides: tuple[int, ...]) -> Array:
    """Filter a field of shape (nodes, 4) with [1 2 1]/4 at each stride, along every axis.

    Strides are 1, 2 or 3. The filter reaches ∑ stride pixels and has variance ∑ stride²/2. It
    never passes through a wall. `field` is overwritten.
    """
    other = np.empty_like(field)
    for stride in strides:
        for sides in patch.neighbours:
            _binomial(sides, stride, field, other)
            field, other = other, field
    return field


def structure_tensor(
    patch: Patch, u: Array, trust: Array, unit: float, strides: tuple[int, ...], dtype: Any
) -> Array:
    """Return the windowed sum of trust · ∇v ∇vᵀ over channels, where v = u/`unit`.

    The columns are in the order of `entries`. The next one is the windowed sum of `trust`.
    """
    count = len(entries(patch.ndim)) + 1
    field = np.zeros((patch.nodes, -(-count // WIDTH) * WIDTH), dtype)
    factors = tuple(0.5 / (h * unit) for h in patch.grid.spacing)
    _products(factors, patch.neighbours, u, unrolled(u.shape[1]), trust, field)
    if field.shape[1] == WIDTH:
        return smooth(patch, field, strides)
    parts = np.split(field, field.shape[1] // WIDTH, axis=1)
    return np.hstack([smooth(patch, part.copy(), strides) for part in parts])


def roughness(patch: Patch, u: Array, unit: float, strides: tuple[int, ...]) -> Array:
    """Return ∑(u₊ − 2u + u₋)² / ∑(u₊ − u₋)² over known triples near each hole.

    It is 3 for noise, 1 for sharp edges and near 0 for smooth data. There is a column for
    triples 1 pixel apart, and one for `LAG` pixels, which sees through slight noise. A hole
    without evidence counts as rough.
    """
    field = np.zeros((patch.nodes, WIDTH), np.float32)
    _triples(patch.neighbours, patch.unknowns, u, unrolled(u.shape[1]), 1 / unit**2, field)
    near = smooth(patch, field, strides)[: patch.unknowns]
    sums = np.add.reduceat(near, patch.starts[:-1], dtype=float)
    return np.divide(
        sums[:, ::2], sums[:, 1::2], np.ones((patch.holes, 2)), where=sums[:, 1::2] > 0
    )


@kernel
def _binomial(sides: Array, stride: int, field: Array, out: Array) -> None:
    for i in range(len(field)):
        before, after = sides[0, i], sides[1, i]
        if stride > 1:
            before, after = sides[0, before], sides[1, after]
        if stride > 2:
            before, after = sides[0, before], sides[1, after]
        store(out, i, 0.5 * load(field, i) + 0.25 * (load(field, before) + load(field, after)))


@kernel
def _products(
    factors: tuple[float, ...],
    neighbours: Array,
    u: Array,
    hint: tuple[int, ...],
    trust: Array,
    out: Array,
) -> None:
    d = len(factors)
    for i in range(len(u)):
        e = d
        for a in range(d):
            for b in range(a, d):
                total = 0.0
                for c in range(len(hint) or u.shape[1]):
                    along_a = u[neighbours[a, 1, i], c] - u[neighbours[a, 0, i], c]
                    total += along_a * (u[neighbours[b, 1, i], c] - u[neighbours[b, 0, i], c])
                total = min(max(total * factors[a] * factors[b], -_HUGE), _HUGE)
                out[i, a if a == b else e] = trust[i] * total
                e += a != b
        out[i, e] = trust[i]


@kernel
def _triples(
    neighbours: Array, unknowns: int, u: Array, hint: tuple[int, ...], factor: float, out: Array
) -> None:
    for i in range(unknowns, len(u)):
        for a in range(len(neighbours)):
            before, after = np.uint32(i), np.uint32(i)
            for lag in range(1, LAG + 1):
                if neighbours[a, 0, before] == before or neighbours[a, 1, after] == after:
                    break
                before, after = neighbours[a, 0, before], neighbours[a, 1, after]
                if lag in (1, LAG) and before >= unknowns and after >= unknowns:
                    bend = slope = 0.0
                    for c in range(len(hint) or u.shape[1]):
                        bend += (u[after, c] - 2 * u[i, c] + u[before, c]) ** 2
                        slope += (u[after, c] - u[before, c]) ** 2
                    column = 0 if lag == 1 else 2
                    out[i, column] += min(factor * bend, _HUGE)
                    out[i, column + 1] += min(factor * slope, _HUGE)
