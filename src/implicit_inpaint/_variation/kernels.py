"""Compiled sums over stars, for the chosen holes.

`stars` is (nodes, starts, chosen). `factors` holds 1/h for each axis. A node's channels fill
``len(hint) or groups`` consecutive `lanes` rows, and so does each slope of a star.
"""

from typing import Any

import numpy as np

from .._linalg.jit import allocating, inline, kernel
from .._linalg.lanes import load, store, total
from .._types import Array

StarArrays = tuple[Array, Array, Array]
Shape = tuple[tuple[float, ...], tuple[int, ...], int]  # factors, hint, groups


@inline
def slope_of(u: Array, nodes: Array, s: int, axis: int, g: int, shape: Shape) -> Any:
    groups = len(shape[1]) or shape[2]
    arm, centre = nodes[s, 1 + axis] * groups + g, nodes[s, 0] * groups + g
    return shape[0][axis] * (load(u, arm) - load(u, centre))


@inline
def deposit(out: Array, nodes: Array, s: int, axis: int, g: int, shape: Shape, flux: Any) -> None:
    """Add the transpose of `slope_of`, applied to `flux`."""
    groups = len(shape[1]) or shape[2]
    arm, centre = nodes[s, 1 + axis] * groups + g, nodes[s, 0] * groups + g
    store(out, arm, load(out, arm) + shape[0][axis] * flux)
    store(out, centre, load(out, centre) - shape[0][axis] * flux)


@inline
def span(stars: StarArrays, hole: int) -> range:
    return range(np.uint32(stars[1][hole]), np.uint32(stars[1][hole + stars[2][hole]]))


@allocating
def evaluate(
    stars: StarArrays,
    shape: Shape,
    p: Array,
    eps: float,
    share: float,
    u: Array,
    gradient: Array,
    weight: Array,
    norm: Array,
) -> Array:
    """Return share · ∑ r^q/q, where r = |∇u|_ε and q = 2 − p, and add its gradient.

    Also write each star's `norm` r and its `weight`, share · r^−p.
    """
    nodes, ndim, groups = stars[0], len(shape[0]), len(shape[1]) or shape[2]
    energy = np.zeros(len(stars[2]))
    for hole in range(len(energy)):
        subtotal = 0.0
        for s in span(stars, hole):
            square = eps * eps
            for a in range(ndim):
                for g in range(groups):
                    slope = slope_of(u, nodes, s, a, g, shape)
                    square += total(slope * slope)
            r = np.sqrt(square)
            if p[s] == 1:
                w = share / max(r, 1e-300)
                subtotal += share * r
            else:
                w = share * r ** -p[s]
                subtotal += w * square / (2 - p[s])
            weight[s], norm[s] = w, r
            for a in range(ndim):
                for g in range(groups):
                    deposit(gradient, nodes, s, a, g, shape, w * slope_of(u, nodes, s, a, g, shape))
        energy[hole] = subtotal
    return energy


@kernel
def assemble(
    stars: StarArrays,
    shape: Shape,
    kind: Array,
    slots: Array,
    weight: Array,
    bend: Array,
    u: Array,
    dual: Array,
    columns: Array,
    entries: Array,
) -> None:
    """Add the matrix of ∑ Gᵀ D G, with D = weight · I − bend · sym(∑_channels dual ∇uᵀ).

    An empty `dual` leaves the first term alone. Rows of known nodes all go to the last row.
    """
    nodes, factors, groups = stars[0], shape[0], len(shape[1]) or shape[2]
    ndim, last = len(factors), np.uint32(len(entries) - 1)
    for hole in range(len(stars[2])):
        for s in span(stars, hole):
            centre, t = min(nodes[s, 0], last), kind[s]
            for a in range(ndim):
                if nodes[s, 1 + a] == nodes[s, 0]:
                    continue
                arm, row_sum = min(nodes[s, 1 + a], last), 0.0
                for b in range(ndim):
                    if nodes[s, 1 + b] == nodes[s, 0]:
                        continue
                    product = 0.0
                    for g in range(groups if len(dual) else 0):
                        za, zb = (
                            load(dual, (s * ndim + a) * groups + g),
                            load(dual, (s * ndim + b) * groups + g),
                        )
                        ga, gb = (
                            slope_of(u, nodes, s, a, g, shape),
                            slope_of(u, nodes, s, b, g, shape),
                        )
                        product += total(za * gb + zb * ga)
                    value = (
                        (weight[s] * (a == b) - 0.5 * bend[s] * product) * factors[a] * factors[b]
                    )
                    columns[arm, slots[t, 1 + a, 1 + b]] = nodes[s, 1 + b]
                    entries[arm, slots[t, 1 + a, 1 + b]] += value
                    row_sum += value
                columns[arm, slots[t, 1 + a, 0]] = nodes[s, 0]
                columns[centre, slots[t, 0, 1 + a]] = nodes[s, 1 + a]
                entries[arm, slots[t, 1 + a, 0]] -= row_sum
                entries[centre, slots[t, 0, 1 + a]] -= row_sum
                entries[centre, slots[t, 0, 0]] += row_sum


@kernel
def hessian(
    stars: StarArrays,
    shape: Shape,
    weight: Array,
    bend: Array,
    u: Array,
    dual: Array,
    v: Array,
    out: Array,
) -> None:
    """Add ∑ Gᵀ (weight · I − bend · sym(dual ⊗ ∇u)) G v, which couples the channels."""
    nodes, ndim, groups = stars[0], len(shape[0]), len(shape[1]) or shape[2]
    for hole in range(len(stars[2])):
        for s in span(stars, hole):
            along_u = along_dual = 0.0 * load(v, 0)
            for a in range(ndim):
                for g in range(groups):
                    slope = slope_of(v, nodes, s, a, g, shape)
                    along_u = along_u + slope * slope_of(u, nodes, s, a, g, shape)
                    along_dual = along_dual + slope * load(dual, (s * ndim + a) * groups + g)
            first, second = 0.5 * bend[s] * total(along_u), 0.5 * bend[s] * total(along_dual)
            for a in range(ndim):
                for g in range(groups):
                    flux = weight[s] * slope_of(v, nodes, s, a, g, shape)
                    flux = flux - first * load(dual, (s * ndim + a) * groups + g)
                    flux = flux - second * slope_of(u, nodes, s, a, g, shape)
                    deposit(out, nodes, s, a, g, shape, flux)


@kernel
def advance_dual(
    stars: StarArrays, shape: Shape, norm: Array, u: Array, step: Array, dual: Array
) -> None:
    """Take Newton's step for r z = ∇u, given the step in u, and project z on the unit ball."""
    nodes, ndim, groups = stars[0], len(shape[0]), len(shape[1]) or shape[2]
    for hole in range(len(stars[2])):
        for s in span(stars, hole):
            inverse, stretch, square, first = 1 / norm[s], 0.0, 0.0, s * ndim * groups
            for a in range(ndim):
                for g in range(groups):
                    slope = slope_of(u, nodes, s, a, g, shape)
                    stretch += inverse * total(slope * slope_of(step, nodes, s, a, g, shape))
            for a in range(ndim):
                for g in range(groups):
                    slope = slope_of(u, nodes, s, a, g, shape) + slope_of(
                        step, nodes, s, a, g, shape
                    )
                    z = inverse * (slope - stretch * load(dual, first + a * groups + g))
                    store(dual, first + a * groups + g, z)
                    square += total(z * z)
            if square > 1:
                shrink = 1 / np.sqrt(square)
                for k in range(ndim * groups):
                    store(dual, first + k, shrink * load(dual, first + k))


@kernel
def doubt(
    stars: StarArrays, p: Array, eps: float, weight: Array, norm: Array, gradient: Array, out: Array
) -> None:
    """Raise `out` to each unknown's |gradient| over the least curvature of any of its stars."""
    nodes = stars[0]
    for hole in range(len(stars[2])):
        for s in span(stars, hole):
            softness = 1 / (weight[s] * max(1 - p[s] + p[s] * (eps / norm[s]) ** 2, 1e-5))
            for k in range(nodes.shape[1]):
                i = nodes[s, k]
                if i < len(out):
                    for c in range(gradient.shape[1]):
                        out[i] = max(out[i], softness * abs(gradient[i, c]))


@kernel
def shrink(
    stars: StarArrays,
    shape: Shape,
    eps: float,
    gamma: float,
    u: Array,
    d: Array,
    b: Array,
    d_eps: Array,
    b_eps: Array,
    out: Array,
) -> None:
    """Do b ← b + ∇u − d, then d ← shrink(∇u + b, 1/γ), and add γ Gᵀ(d − b) to `out`.

    ε is one more component of the gradient, with a d and a b of its own.
    """
    nodes, ndim, groups = stars[0], len(shape[0]), len(shape[1]) or shape[2]
    for hole in range(len(stars[2])):
        for s in span(stars, hole):
            first = s * ndim * groups
            b_eps[s] += eps - d_eps[s]
            square = (eps + b_eps[s]) ** 2
            for a in range(ndim):
                for g in range(groups):
                    k, slope = first + a * groups + g, slope_of(u, nodes, s, a, g, shape)
                    store(b, k, load(b, k) + slope - load(d, k))
                    store(d, k, slope + load(b, k))
                    square += total(load(d, k) * load(d, k))
            keep = 1 - 1 / max(gamma * np.sqrt(square), 1.0)
            d_eps[s] = keep * (eps + b_eps[s])
            for a in range(ndim):
                for g in range(groups):
                    k = first + a * groups + g
                    store(d, k, keep * load(d, k))
                    deposit(out, nodes, s, a, g, shape, gamma * (load(d, k) - load(b, k)))
