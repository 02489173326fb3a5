"""Chambolle and Pock's primal-dual method and Nesterov's, compiled whole, on a `Variation`."""

from collections.abc import Callable

import numpy as np

from .._linalg import lanes
from .._linalg.blocks import Blocks
from .._linalg.jit import inline, kernel, stack
from .._linalg.lanes import load, store, total
from .._types import Array
from .energy import Variation
from .kernels import Shape, StarArrays, deposit, slope_of, span

Cycle = Callable[[Array, int], None]  # so many iterations on the chosen holes
_BLOCK = 256  # stars
_SMOOTH = 0.03  # an ε above which the gradient is Lipschitz enough for Nesterov's method to win


def best(problem: Variation, depth: Array) -> Cycle:
    if problem.eps < _SMOOTH and (problem.p == 1).all():
        return primal_dual(problem, np.clip(0.05 + depth / 2000, 0, 0.12))
    return nesterov(problem)


def primal_dual(problem: Variation, tau: Array) -> Cycle:
    """For p = 1. ε is one more component of ∇u, and of the dual field z, which has |z| ≤ 1.

    z ← project(z + σ∇ū);  u₊ ← prox(u + τ div z);  ū ← 2u₊ − u,  with τσ‖∇‖² = 1.
    """
    ahead, work = problem.u.copy(), np.zeros_like(problem.u)
    sigma = 1 / (4 * tau * sum(factor**2 for factor in problem.stars.factors))
    third, terms = np.ones(len(problem.p)), _terms(problem)
    fields = *map(lanes.view, (problem.u, ahead, work)), problem.dual, third

    def cycle(holes: Array, count: int) -> None:
        steps = tau, sigma, problem.eps, problem.stars.share, count
        _primal_dual(*problem.over(holes), problem.starts, *steps, *terms, *fields)

    return cycle


def nesterov(problem: Variation) -> Cycle:
    """Gradient steps of 1/L from a point ahead. A hole's momentum is reset when it opposes them."""
    ahead, work, terms = problem.u.copy(), np.zeros_like(problem.u), _terms(problem)
    ages, dt = np.zeros(len(problem.scale)), problem.stable_step(fidelity=False) / 2

    def cycle(holes: Array, count: int) -> None:
        steps = ages, problem.p, dt, problem.eps, problem.stars.share, count
        fields = map(lanes.view, (problem.u, ahead, work))
        _nesterov(*problem.over(holes), problem.starts, *steps, *terms, *fields)

    return cycle


def _terms(problem: Variation) -> tuple[Array, Array]:
    """Return λ and λf − force; both are empty if the energy has no such terms."""
    fidelity, data, force = problem.terms
    if fidelity is None and force is None:
        return np.zeros(0), lanes.view(problem.u[:0])
    weight = np.zeros((len(problem.x), 1)) if fidelity is None else fidelity
    source = np.zeros(problem.x.shape)
    if data is not None:
        Blocks.every(problem.starts).weigh(weight, data, source)
    if force is not None:
        source -= force
    return np.repeat(weight[:, 0], problem.groups), lanes.view(source)


@inline
def _rows(stars: StarArrays, shape: Shape, starts: Array, hole: int) -> range:
    groups = len(shape[1]) or shape[2]
    return range(np.uint64(starts[hole] * groups), np.uint64(starts[hole + 1] * groups))


@kernel
def _primal_dual(
    stars: StarArrays,
    shape: Shape,
    starts: Array,
    taus: Array,
    sigmas: Array,
    eps: float,
    share: float,
    count: int,
    fidelity: Array,
    source: Array,
    u: Array,
    ahead: Array,
    work: Array,
    dual: Array,
    third: Array,
) -> None:
    nodes, ndim, groups = stars[0], len(shape[0]), len(shape[1]) or shape[2]
    shrink = stack(np.float64)
    for hole in range(len(taus)):
        tau, sigma = taus[hole], sigmas[hole]
        for _ in range(count * stars[2][hole]):
            stars_of = span(stars, hole)
            for block in range(stars_of.start, stars_of.stop, _BLOCK):
                some = range(np.uint32(block), np.uint32(min(block + _BLOCK, stars_of.stop)))
                for s in some:
                    square = 0.0
                    for k in range(ndim * groups):
                        z = slope_of(ahead, nodes, s, k // groups, k % groups, shape)
                        z = load(dual, s * ndim * groups + k) + sigma * z
                        store(dual, s * ndim * groups + k, z)
                        square += total(z * z)
                    shrink[s - some.start] = square
                for s in some:  # on its own, this loop is vectorised
                    last = third[s] + sigma * eps
                    factor = 1 / np.sqrt(max(shrink[s - some.start] + last * last, 1.0))
                    shrink[s - some.start], third[s] = factor, factor * last
                for s in some:
                    for k in range(ndim * groups):
                        z = shrink[s - some.start] * load(dual, s * ndim * groups + k)
                        store(dual, s * ndim * groups + k, z)
                        deposit(work, nodes, s, k // groups, k % groups, shape, z)
            for i in _rows(stars, shape, starts, hole):
                new = load(u, i) - tau * share * load(work, i)
                if len(fidelity):
                    new = 1 / (1 + tau * fidelity[i]) * (new + tau * load(source, i))
                store(ahead, i, 2.0 * new - load(u, i))
                store(u, i, new), store(work, i, 0.0 * new)


@kernel
def _nesterov(
    stars: StarArrays,
    shape: Shape,
    starts: Array,
    ages: Array,
    p: Array,
    dt: float,
    eps: float,
    share: float,
    count: int,
    fidelity: Array,
    source: Array,
    u: Array,
    ahead: Array,
    work: Array,
) -> None:
    nodes, ndim, groups = stars[0], len(shape[0]), len(shape[1]) or shape[2]
    for hole in range(len(ages)):
        for _ in range(count * stars[2][hole]):
            for s in span(stars, hole):
                square = eps * eps
                for a in range(ndim):
                    for g in range(groups):
                        slope = slope_of(ahead, nodes, s, a, g, shape)
                        square += total(slope * slope)
                w = share / np.sqrt(square) if p[s] == 1 else share * square ** (-p[s] / 2)
                for a in range(ndim):
                    for g in range(groups):
                        flux = w * slope_of(ahead, nodes, s, a, g, shape)
                        deposit(work, nodes, s, a, g, shape, flux)
            momentum, uphill = ages[hole] / (ages[hole] + 3), 0.0
            for i in _rows(stars, shape, starts, hole):
                new = load(ahead, i) - dt * load(work, i)
                if len(fidelity):
                    new = 1 / (1 + dt * fidelity[i]) * (new + dt * load(source, i))
                uphill += total((load(ahead, i) - new) * (new - load(u, i)))
                store(ahead, i, new + momentum * (new - load(u, i)))
                store(u, i, new), store(work, i, 0.0 * new)
            ages[hole] = 0 if uphill > 0 else ages[hole] + 1
