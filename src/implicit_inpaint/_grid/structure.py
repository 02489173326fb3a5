"""Windowed statistics of an image: its structure tensor and its roughness."""

from typing import Any

import numpy as np

from .._linalg.jit import kernel, stack
from .._linalg.lanes import WIDTH, groups, load, store
from .._types import Array
from .diffusion import entries
from .patch import Patch
from .survey import Faces

_HUGE = 1e30  # keeps the square of an outlier finite in single precision
LAG = 3  # of the coarser of the two measures of roughness
_PROBES = 3  # pixels from a hole; it is measured at the last two of these


def smooth(patch: Patch, field: Array, strides: tuple[int, ...]) -> Array:
    """Filter a field of shape (nodes, k) with [1 2 1]/4 at each stride, along every axis.

    Strides are 1, 2 or 3. The filter reaches ∑ stride pixels and has variance ∑ stride²/2. It
    never passes through a wall. `field` may be overwritten.
    """
    if (width := field.shape[1]) != WIDTH:
        padded = np.zeros((len(field), -(-width // WIDTH) * WIDTH), field.dtype)
        padded[:, :width] = field
        parts = [smooth(patch, padded[:, part].copy(), strides) for part in groups(padded)]
        return np.hstack(parts)[:, :width]
    other = np.empty_like(field)
    _binomial(patch.neighbours, np.array(strides, np.int64), field, other)
    return other if len(strides) * patch.ndim % 2 else field


def structure_tensor(
    patch: Patch, u: Array, trust: Array, unit: float, strides: tuple[int, ...], dtype: Any
) -> Array:
    """Return the windowed sum of trust · ∇v ∇vᵀ over channels, where v = u/`unit`.

    The columns are in the order of `entries`. The next one is the windowed sum of `trust`.
    Differences along a fine axis are as long as along the coarsest, up to `LAG` pixels. Else that
    axis would see more of the detail, and all edges would seem to run across it.
    """
    count = len(entries(patch.ndim)) + 1
    field = np.zeros((patch.nodes, -(-count // WIDTH) * WIDTH), dtype)
    spacing, neighbours = patch.grid.spacing, patch.neighbours
    steps = [min(round(max(spacing) / h), LAG) for h in spacing]
    if max(steps) > 1:
        neighbours = neighbours.copy()
        for far, near, step in zip(neighbours, patch.neighbours, steps):
            for _ in range(step - 1):
                far[:] = np.take_along_axis(near, far, axis=1)
    factors = tuple(0.5 / (h * step * unit) for h, step in zip(spacing, steps))
    _products(factors, neighbours, u, trust, field)
    return smooth(patch, field, strides)


def roughness(patch: Patch, faces: Faces, missing: Array, u: Array) -> Array:
    """Return ∑(u₊ − 2u + u₋)² / ∑(u₊ − u₋)² over known triples near each hole, on the finest axes.

    It is 3 for noise, 1 for sharp edges and near 0 for smooth data. There is a column for
    triples 1 pixel apart, and one for `LAG` pixels, which sees through slight noise. A hole
    without evidence counts as rough.
    """
    sums = np.zeros((patch.holes, 2, 2))
    _triples(patch.neighbours, np.array(patch.grid.spacing) < 1.5, *faces, missing, u, sums)
    bend, slope = sums.T
    return np.divide(bend, slope, np.ones_like(bend), where=slope > 0).T


@kernel
def _binomial(neighbours: Array, strides: Array, field: Array, out: Array) -> None:
    for k in range(len(strides) * len(neighbours)):
        stride, sides = strides[k // len(neighbours)], neighbours[k % len(neighbours)]
        for i in range(len(field)):
            before, after = sides[0, i], sides[1, i]
            if stride > 1:
                before, after = sides[0, before], sides[1, after]
            if stride > 2:
                before, after = sides[0, before], sides[1, after]
            store(out, i, 0.5 * load(field, i) + 0.25 * (load(field, before) + load(field, after)))
        field, out = out, field


@kernel
def _products(
    factors: tuple[float, ...], neighbours: Array, u: Array, trust: Array, out: Array
) -> None:
    d, slope, sums = len(factors), stack(np.float64), stack(np.float64)
    for i in range(len(u)):
        for e in range(d * d):
            sums[e] = 0.0
        for c in range(u.shape[1]):
            for a in range(d):
                slope[a] = u[neighbours[a, 1, i], c] - u[neighbours[a, 0, i], c]
                for b in range(a + 1):
                    sums[b * d + a] += slope[a] * slope[b]
        e = d
        for a in range(d):
            for b in range(a, d):
                total = sums[a * d + b] * factors[a] * factors[b]
                out[i, a if a == b else e] = trust[i] * min(max(total, -_HUGE), _HUGE)
                e += a != b
        out[i, e] = trust[i]


@kernel
def _triples(
    neighbours: Array,
    finest: Array,
    known: Array,
    direction: Array,
    starts: Array,
    missing: Array,
    u: Array,
    sums: Array,
) -> None:
    for hole in range(len(sums)):
        for face in range(starts[hole], starts[hole + 1]):
            outwards, i = neighbours[direction[face] >> 1, direction[face] & 1], known[face]
            for _ in range(_PROBES - 1):
                i = outwards[i]
                for a in range(0 if missing[i] else len(neighbours)):
                    before = after = i
                    for lag in range(1, LAG * finest[a] + 1):
                        if neighbours[a, 0, before] == before or neighbours[a, 1, after] == after:
                            break
                        before, after = neighbours[a, 0, before], neighbours[a, 1, after]
                        if 1 < lag < LAG or missing[before] or missing[after]:
                            continue
                        bend = slope = 0.0
                        for c in range(u.shape[1]):
                            second = u[after, c] - 2 * u[i, c] + u[before, c]
                            first = u[after, c] - u[before, c]
                            bend, slope = bend + second * second, slope + first * first
                        sums[hole, lag // LAG, 0] += bend
                        sums[hole, lag // LAG, 1] += slope
