"""Chambolle and Pock's primal-dual method and Nesterov's, compiled whole, on a `Variation`."""

from collections.abc import Callable

import numpy as np

from .._linalg.blocks import Blocks
from .._native import kernels
from .._problems.variation import Variation
from .._types import Array

Cycle = Callable[[Array, int], None]  # so many iterations on the chosen holes

RELAXATION = 1.9  # Condat's ρ
SMOOTH = 0.03  # an ε above which the gradient is Lipschitz enough for Nesterov's method to win


def best(energy: Variation, depth: Array) -> Cycle:
    if energy.eps < SMOOTH and (energy.p == 1).all():
        return primal_dual(energy, np.clip(0.05 + depth / 2000, 0, 0.12))
    return nesterov(energy)


def primal_dual(energy: Variation, tau: Array) -> Cycle:
    """For p = 1, with each hole's primal step `tau`, and the dual step at the limit for that."""
    steps = tau, 1 / (tau * energy.gradients.laplacian_bound), RELAXATION, energy.eps
    state = energy.starts, energy.u, energy.u, np.zeros_like(energy.u)
    terms = _quadratic_terms(energy)
    third = np.ones(len(energy.p))

    def cycle(holes: Array, count: int) -> None:
        kernels.primal_dual(*energy.over(holes), terms, state, energy.dual, third, steps, count)

    return cycle


def nesterov(energy: Variation) -> Cycle:
    """Gradient steps of 1/L from a point ahead. A hole's momentum is reset when it opposes them."""
    state = energy.starts, energy.u, energy.u.copy(), np.zeros_like(energy.u)
    terms = _quadratic_terms(energy)
    ages = np.zeros(len(energy.scale))
    dt = energy.stable_step(fidelity=False) / 2

    def cycle(holes: Array, count: int) -> None:
        kernels.nesterov(*energy.over(holes), terms, state, ages, energy.p, energy.eps, dt, count)

    return cycle


def _quadratic_terms(energy: Variation) -> tuple[Array, Array]:
    """Return λ and λf − force; both are empty if the energy has no such terms."""
    fidelity, data, force = energy.terms
    if fidelity is None and force is None:
        return np.zeros(0), np.zeros(0)
    weight = np.zeros((len(energy.x), 1)) if fidelity is None else fidelity
    source = np.zeros(energy.x.shape)
    if data is not None:
        Blocks.every(energy.starts).weigh(weight, data, source)
    if force is not None:
        source -= force
    return weight, source
