"""The paper's explicit scheme, (17) to (21), with the sign of the operator corrected."""

from collections.abc import Iterator

import numpy as np

from ..._linalg.jit import inline, kernel
from ..._linalg.types import Array
from ..._schemes.drift import Drift
from ..._schemes.task import Step, Task

DT, ALPHA, LEVELS = 0.1, 0.01, 255.0  # the cube root ties the scheme to a 0–255 scale
_FLAT = 1e-12  # a squared gradient that has no direction


def steps(task: Task, u: Array, bounds: Array, tol: float) -> Iterator[Step]:
    """Step one channel: I ← I + Δt (∛(β |∇I|_limited / |∇I|⁴) + α κ |∇I|).

    The cube root keeps pixels chattering for ever, so what has to settle is a running mean.
    """
    x, scale = u[: task.patch.unknowns], task.scale.max(axis=1)
    mean, count = x.copy(), 0
    drift = Drift(mean, lambda change: task.patch.rms(change) / scale, shortest=101)
    while True:
        beta, bend, square, limited = derivatives(
            task.patch.neighbours, task.patch.grid.spacing, LEVELS * u, len(x)
        )
        square += _FLAT
        x += DT / LEVELS * (np.cbrt(beta * limited / square**2) + ALPHA * bend / square)
        np.clip(x, *bounds, out=x)
        count += 1
        mean += (x - mean) / min(count, 50)
        drift.update(mean)
        yield Step(None, drift.error.max())


@inline
def _van_leer(backward: float, forward: float) -> float:
    """The monotonised central slope, (20)."""
    if backward * forward <= 0:
        return 0.0
    return min(abs(backward + forward) / 2, 2 * abs(backward), 2 * abs(forward))


@kernel
def derivatives(neighbours: Array, spacing: tuple[float, ...], image: Array, count: int) -> Array:
    """Return β = D³I(∇⊥I, ∇⊥I, ∇⊥I), κ|∇I|³, |∇I|² and the limited |∇I| at the first nodes.

    β = −I_y³ I_xxx + 3 I_y² I_x I_xxy − 3 I_y I_x² I_xyy + I_x³ I_yyy. The paper prints the last
    two terms with the other sign, which does not vanish on oblique straight level lines.
    """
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
