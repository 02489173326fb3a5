"""The paper's explicit scheme, (17) to (21), with the sign of the operator corrected."""

from dataclasses import replace

import numpy as np

from ..._grid.mesh import Mesh
from ..._grid.survey import rim_range
from ..._linalg.threads import checkpoint
from ..._native import kernels
from ..._problems.equations import start_from_laplace
from ..._problems.iterate import Iterate
from ..._problems.parts import Halved
from ..._problems.steps import Step, Steps
from ..._schemes.drift import Drift
from ..._types import Array
from .equation import LEVELS

DT = 0.001  # the paper's 0.1 drives the fill off an exact solution
_COARSE_STEPS = np.geomspace(0.6, 0.04, 3000)  # long ones travel, and short ones then settle
_LEVELS = 3  # of the multiresolution start
_FLAT = 1e-12  # a squared gradient that has no direction


def start(iterate: Iterate, basis: Array, alpha: float, levels: int = _LEVELS) -> None:
    """Start from the flow's own result at half the resolution, as the paper suggests."""
    if not levels or iterate.depth.max() <= 4:
        start_from_laplace(replace(iterate, start=None))
        return
    halved = Halved(iterate)
    coarse = halved.iterate
    start(coarse, basis, alpha, levels - 1)
    planes = np.einsum("kc,ic->ki", basis, coarse.u, order="C")
    for u in planes:
        bounds = rim_range(coarse.mesh, u)
        for dt in _COARSE_STEPS:
            checkpoint()
            _advance(coarse, u, bounds, alpha, dt)
    coarse.u[:] = np.einsum("ck,ki->ic", np.linalg.inv(basis), planes)
    halved.enlarge()


def steps(iterate: Iterate, u: Array, alpha: float, dt: float | None) -> Steps:
    """The cube root keeps pixels chattering for ever, so what has to settle is a running mean."""
    x = u[: iterate.mesh.unknowns]
    scale = iterate.scale.max(axis=1)
    bounds = rim_range(iterate.mesh, u)
    mean = x.copy()
    count = 0
    drift = Drift(mean, lambda change: iterate.mesh.rms(change) / scale, shortest=101)
    while True:
        _advance(iterate, u, bounds, alpha, dt or DT)
        count += 1
        mean += (x - mean) / min(count, 50)
        drift.update(mean)
        yield Step(None, drift.error.max())


def _advance(iterate: Iterate, u: Array, bounds: Array, alpha: float, dt: float) -> None:
    """I ← I + Δt (∛(β |∇I|_limited / |∇I|⁴) + α κ |∇I|), for one channel."""
    mesh = iterate.mesh
    x = u[: iterate.mesh.unknowns]
    beta, bend, square, limited = derivatives(mesh, LEVELS * u)
    square += _FLAT
    x += dt / LEVELS * (np.cbrt(beta * limited / square**2) + alpha * bend / square)
    np.clip(x, *bounds, out=x)


def derivatives(mesh: Mesh, image: Array) -> Array:
    """Return β = D³I(∇⊥I, ∇⊥I, ∇⊥I), κ|∇I|³, |∇I|² and the limited |∇I| of (20)."""
    out = np.empty((4, mesh.unknowns))
    kernels.third_order_terms(mesh.neighbours, mesh.grid.spacing, image, out)
    return out
