"""The paper's explicit scheme, (17) to (21), with the sign of the operator corrected."""

from collections.abc import Iterator

import numpy as np

from ..._grid.survey import rim_range
from ..._linalg.jit import allocating, inline
from ..._linalg.threads import checkpoint
from ..._schemes.drift import Drift
from ..._schemes.subtasks import Halved
from ..._schemes.task import Step, Task
from ..._types import Array
from ..harmonic import harmonic_start
from .equation import LEVELS

DT = 0.001  # the paper's 0.1 drives the fill off an exact solution
_COARSE_STEPS = np.geomspace(0.6, 0.04, 3000)  # long ones travel, and short ones then settle
_LEVELS = 3  # of the multiresolution start
_FLAT = 1e-12  # a squared gradient that has no direction


def start(task: Task, basis: Array, alpha: float, levels: int = _LEVELS) -> None:
    """Start from the flow's own result at half the resolution, as the paper suggests."""
    if task.guessed or not levels or task.depth.max() <= 4:
        harmonic_start(task)
        return
    halved = Halved(task)
    coarse = halved.task
    start(coarse, basis, alpha, levels - 1)
    planes = np.einsum("kc,ic->ki", basis, coarse.u, order="C")
    for u in planes:
        bounds = rim_range(coarse.patch, u)
        for dt in _COARSE_STEPS:
            checkpoint()
            _advance(coarse, u, bounds, alpha, dt)
    coarse.u[:] = np.einsum("ck,ki->ic", np.linalg.inv(basis), planes)
    halved.enlarge()


def steps(task: Task, u: Array, alpha: float, tol: float) -> Iterator[Step]:
    """The cube root keeps pixels chattering for ever, so what has to settle is a running mean."""
    x, scale, bounds = u[: task.patch.unknowns], task.scale.max(axis=1), rim_range(task.patch, u)
    mean, count = x.copy(), 0
    drift = Drift(mean, lambda change: task.patch.rms(change) / scale, shortest=101)
    while True:
        _advance(task, u, bounds, alpha, task.settings.dt or DT)
        count += 1
        mean += (x - mean) / min(count, 50)
        drift.update(mean)
        yield Step(None, drift.error.max())


def _advance(task: Task, u: Array, bounds: Array, alpha: float, dt: float) -> None:
    """I ← I + Δt (∛(β |∇I|_limited / |∇I|⁴) + α κ |∇I|), for one channel."""
    patch, x = task.patch, u[: task.patch.unknowns]
    beta, bend, square, limited = derivatives(
        patch.neighbours, patch.grid.spacing, LEVELS * u, len(x)
    )
    square += _FLAT
    x += dt / LEVELS * (np.cbrt(beta * limited / square**2) + alpha * bend / square)
    np.clip(x, *bounds, out=x)


@inline
def _van_leer(backward: float, forward: float) -> float:
    """The monotonised central slope, (20)."""
    if backward * forward <= 0:
        return 0.0
    return min(abs(backward + forward) / 2, 2 * abs(backward), 2 * abs(forward))


@allocating
def derivatives(neighbours: Array, spacing: tuple[float, ...], image: Array, count: int) -> Array:
    """Return β = D³I(∇⊥I, ∇⊥I, ∇⊥I), κ|∇I|³, |∇I|² and the limited |∇I| at the first nodes."""
    up, down, left, right = neighbours[0, 0], neighbours[0, 1], neighbours[1, 0], neighbours[1, 1]
    hy, hx = spacing
    out = np.empty((4, count))
    for i in range(count):
        c, n, s, w, e = image[i], image[up[i]], image[down[i]], image[left[i]], image[right[i]]
        nw, ne = image[left[up[i]]], image[right[up[i]]]
        sw, se = image[left[down[i]]], image[right[down[i]]]
        x, y = (e - w) / (2 * hx), (s - n) / (2 * hy)
        xx, yy = (e - 2 * c + w) / hx**2, (s - 2 * c + n) / hy**2
        xy = (se - sw - ne + nw) / (4 * hx * hy)
        xxx = (image[right[right[i]]] - 2 * e + 2 * w - image[left[left[i]]]) / (2 * hx**3)
        yyy = (image[down[down[i]]] - 2 * s + 2 * n - image[up[up[i]]]) / (2 * hy**3)
        xxy = (se - 2 * s + sw - ne + 2 * n - nw) / (2 * hx**2 * hy)
        xyy = (se - 2 * e + ne - sw + 2 * w - nw) / (2 * hx * hy**2)
        out[0, i] = -(y**3) * xxx + 3 * y**2 * x * xxy - 3 * y * x**2 * xyy + x**3 * yyy
        out[1, i] = y**2 * xx - 2 * x * y * xy + x**2 * yy
        out[2, i] = x**2 + y**2
        out[3, i] = np.sqrt(
            (_van_leer(c - w, e - c) / hx) ** 2 + (_van_leer(c - n, s - c) / hy) ** 2
        )
    return out
