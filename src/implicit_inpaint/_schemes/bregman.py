"""Split Bregman iteration for total variation: Getreuer (2012), Algorithm 1."""

import numpy as np

from .._linalg import lanes
from .._linalg.csr import CSR
from .._linalg.gauss_seidel import GaussSeidel
from .._native import kernels
from .._problems.energies import TotalVariation
from .._problems.iterate import Iterate
from .._problems.steps import Step, Steps
from .._problems.tuning import EXPLICIT
from .._problems.variation import Variation
from .drift import Drift


def split_bregman(problem: TotalVariation, iterate: Iterate, gamma: float) -> Steps:
    """Repeat his (16), one Gauss–Seidel sweep on (18), and (19), from d = b = 0.

    The paper's start u = 0 is black. Here it is the least known value, whatever the offset.
    """
    energy = problem.on(iterate)
    holes = iterate.every_hole
    if not iterate.started:
        energy.x[:] = lanes.pad(iterate.u[~iterate.missing].min(axis=0, keepdims=True))
    smoother = _smoother(energy, gamma)
    source = np.zeros_like(energy.u)
    if energy.terms.fidelity is not None:
        source[: len(energy.x)] = energy.terms.fidelity * energy.terms.data

    # The kernel begins with (19), which this d turns into b = 0.
    slopes = [energy.gradients.slope(axis) @ energy.u for axis in range(iterate.mesh.ndim)]
    count = len(energy.weight)
    splitting = (
        np.hstack(slopes),
        energy.per_slope(),
        np.full(count, float(energy.eps)),
        np.zeros(count),
    )
    drift = Drift(iterate.x, iterate.size, shortest=11)
    tol = iterate.settings.tol or EXPLICIT
    while True:
        rhs = source.copy()
        kernels.bregman_shrink(*energy.over(holes), energy.eps, gamma, energy.u, splitting, rhs)
        smoother.sweep(lanes.view(rhs), lanes.view(energy.u), backward=False)
        energy.publish()
        drift.update(iterate.x)
        error = drift.error.max()
        yield Step(
            energy.evaluate(holes).sum(), error, status="tolerance" if error <= tol else None
        )


def _smoother(energy: Variation, gamma: float) -> GaussSeidel:
    """Return the sweep for λ − γΔ."""
    from scipy import sparse

    weight = gamma * energy.gradients.areas + np.zeros(len(energy.weight))
    matrix = energy.matrix(np.ones(len(energy.scale), bool), weight).tocsr()
    if energy.groups > 1:
        matrix = sparse.kron(matrix, sparse.eye_array(energy.groups), format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return GaussSeidel(CSR.of(matrix))
