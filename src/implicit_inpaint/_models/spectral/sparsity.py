"""The spectral energy of a task, and one reweighted step on it."""

import numpy as np
from scipy import fft

from ..._grid.operators import laplacian
from ..._grid.patch import Patch
from ..._linalg.blocks import Blocks
from ..._linalg.jit import kernel
from ..._linalg.krylov import Effort, Solution, cg
from ..._linalg.matrices import square
from ..._linalg.ssor import ssor_cg
from ..._linalg.threads import by_rows
from ..._schemes.task import Task
from ..._types import Array
from .windows import OVERLAP, Windows

FLOOR = 3e-5  # f
RAISED, BLIND = 0.03, 5  # its excess at first; and how that grows with a window's masked share
NEAR, SHARED = 0.06, 0.2  # in S: the weight of each neighbouring window, and of the channels' mean
HOLD = 5e-4  # m, where half of a window is masked; it grows as the cube of masked over known
SMOOTH = 0.05  # roughness below which m grows too: the anisotropic fill is then all but exact
LEAST = 0.01  # contrast that every window is given, relative to the hole's scale

_REDUCTION, _INNER = 0.15, 0.04  # of the residual: in CG, and in its preconditioner
_ITERATIONS, _THOROUGH = 7, 16  # of CG, at most; and that in a pattern
_BRIGHTNESS, _HUES = 5, 1  # the same for RGB, whose opponent colours take the first step only
_SHIFT = 0.003  # of the preconditioner's Laplacian


class Sparsity:
    """Works on decorrelated colours, and writes each step back into the task."""

    def __init__(self, task: Task, side: int, anchor: Array) -> None:
        patch, self.task, self._rgb = task.patch, task, _is_rgb(task)
        turn = fft.dct(np.eye(3), norm="ortho", axis=0) if self._rgb else np.eye(task.u.shape[1])
        self._back = turn.T * task.unit
        self.u, self.anchor = (_turned(turn / task.unit, values) for values in (task.u, anchor))
        self.windows = windows = Windows(patch, side, task.precision)
        self._beside = [windows.beside(axis, step) for axis in range(2) for step in (-1, 1)]

        # A window's contrast is the mean square of the differences in it, under the anchor.
        image = np.vstack([self.anchor, self.u[patch.unknowns :]])
        steps, bends, slopes = _differences(patch, image)
        scale = task.scale.max(axis=1, keepdims=True) if self._rgb else task.scale
        least = (LEAST * scale / task.unit) ** 2
        self.contrast = windows.mean(steps) + least[windows.hole]
        self.blind, bend, slope = np.hsplit(windows.mean(np.c_[task.missing, bends, slopes]), 3)
        smooth = np.minimum(SMOOTH * slope / np.maximum(bend, 1e-300), 1e3) ** 4

        # Seen from a pixel. One that no window covers is as blind as can be.
        sums = windows.deposit(
            np.c_[self.blind**0, self.blind, np.log1p(smooth), 1 / self.contrast]
        )
        blind, smooth, unit = np.hsplit((sums[:, 1:] + 1e-9) / (sums[:, :1] + 1e-9), [1, 2])
        self.hold = (HOLD * (blind / (1.001 - blind)) ** 3 + np.expm1(smooth)) * unit

        self._laplacian = square(laplacian(patch, patch.members()), slice(0, patch.unknowns))
        self._laplacian.data[self._laplacian.indptr[1:] - 1] += _SHIFT  # the diagonal comes last
        self._power: Array = np.zeros(windows.shape(task.u.shape[1]), task.precision)

    def masked_values(self) -> Array:
        """Count each hole's values as the energy does: again where the border mirrors them."""
        windows, patch = self.windows, self.task.patch
        seen = np.bincount(windows.hole, self.blind[:, 0], patch.holes) * windows.side**2
        return np.maximum(seen / OVERLAP**2, patch.sizes) * self.u.shape[1]

    def evaluate(self, holes: Array) -> Array:
        """Return the energy of each hole that is chosen. The next step is taken from here."""
        windows, patch = self.windows, self.task.patch
        windows.power(self.u, self.contrast**-0.5, holes, self._power)
        self._smoothed = self._averaged(self._power)
        logs = windows.each(lambda rows: windows.total(np.log(1 + self._smoothed[rows] / FLOOR)))
        sparsity = np.bincount(windows.hole, logs.sum(axis=1), patch.holes) / OVERLAP**2
        held = (self.hold * np.square(self.u[: patch.unknowns] - self.anchor)).sum(axis=1)
        return sparsity + np.add.reduceat(held, patch.starts[:-1])

    def weight(self, raised: float) -> Array:
        """Return w, with this part of the floor's first excess."""
        floor = (FLOOR + raised * RAISED * (1 + BLIND * self.blind)).astype(self._power.dtype)
        return self._averaged(OVERLAP**-2 / (self._smoothed + floor[..., None, None]))

    def step(self, holes: Array, raised: float, thorough: Array) -> tuple[Array, Effort]:
        """Lower the quadratic that touches the energy from above; return the change."""
        windows, weight = self.windows, self.weight(raised)
        sums = windows.each(lambda rows: windows.total(weight[rows]))
        scale = (windows.deposit(sums / self.contrast) + self.hold) ** -0.5
        parts = [(slice(0, 1), _BRIGHTNESS), (slice(1, 3), _HUES * (raised == 1))]
        change, effort = np.zeros_like(self.anchor), Effort()
        for channels, most in parts if self._rgb else [(slice(None), _ITERATIONS)]:
            for chosen, limit in (holes & ~thorough, most), (holes & thorough, _THOROUGH):
                if limit and chosen.any():
                    solution = self._solve(weight, scale, channels, chosen, limit)
                    change[:, channels] += solution.x
                    effort = max(effort, solution.effort)
        self.u[: len(change)] -= change
        self.task.x[:] -= (change := _turned(self._back, change))
        return change, effort

    def _solve(self, weight: Array, scale: Array, part: slice, holes: Array, most: int) -> Solution:
        u, hold, scale = (values[:, part].copy() for values in (self.u, self.hold, scale))
        frozen = self.contrast[:, part] ** -0.5, weight[:, part]
        starts, linear = self.task.patch.starts, self.task.settings.linear

        def multiply(p: Array, out: Array, chosen: Array) -> None:
            np.add(self.windows.filter(p, chosen, *frozen), hold * p, out=out)

        def precondition(r: Array, z: Array, chosen: Array) -> None:
            """Power falls as 1/k², so the operator is near a Laplacian with its own diagonal."""
            if linear.kind != "auto":
                z[:] = r if linear.kind == "cg" else scale**2 * r
            elif count := chosen.sum():
                limits = np.full((count, r.shape[1]), 1e-30), np.full(count, _INNER), 40
                z[:] = 0
                ssor_cg(
                    self._laplacian, scale * r, starts[:-1][chosen], starts[1:][chosen], *limits, z
                )
                z *= scale

        gradient = self.windows.filter(u, holes, *frozen)
        gradient += hold * (u[: len(hold)] - self.anchor[:, part])
        limits = 1e-30, _REDUCTION, most if linear.kind == "auto" else 50 * most
        return cg(multiply, precondition, gradient, Blocks(starts, holes), *limits, linear.traced)

    def _averaged(self, values: Array) -> Array:
        """Apply S, which is symmetric."""
        flat = values.reshape(*values.shape[:2], values.shape[2] * values.shape[3])
        out = np.empty_like(flat)
        by_rows(len(flat), _average, *self._beside, flat, out, entries=flat.size // 4)
        return out.reshape(values.shape)


def _is_rgb(task: Task) -> bool:
    """Three channels of like size are taken as brightness and two opponent colours."""
    sizes = task.scale.max(axis=0)
    return len(sizes) == 3 and bool(sizes.max() < 16 * sizes.min())


def _differences(patch: Patch, image: Array) -> tuple[Array, Array, Array]:
    """Return the squared steps; then the two sums whose ratio is the coarse `roughness`."""
    steps, (bends, slopes), grey = (
        np.zeros_like(image),
        np.zeros((2, len(image))),
        image[:, 0].copy(),
    )
    for before, after in patch.neighbours:
        steps += np.square(image.take(after, axis=0) - image) / 2
        near, far = before[before], after[after]
        inside = (before[near] != near) & (after[far] != far)
        low, high = grey[before[near]], grey[after[far]]
        bends += inside * (high - 2 * grey + low) ** 2
        slopes += inside * (high - low) ** 2
    return steps, bends, slopes


def _turned(matrix: Array, values: Array) -> Array:
    return np.einsum("ab,ib->ia", matrix, values)


@kernel
def _average(
    start: int, stop: int, up: Array, down: Array, left: Array, right: Array, v: Array, out: Array
) -> None:
    channels, size = v.shape[1], v.shape[2]
    for w in range(start, stop):
        for c in range(channels):
            a, b, d, e = v[up[w], c], v[down[w], c], v[left[w], c], v[right[w], c]
            for k in range(size):
                out[w, c, k] = (1 - 4 * NEAR) * v[w, c, k] + NEAR * (a[k] + b[k] + d[k] + e[k])
        for k in range(size if channels > 1 else 0):
            mean = 0.0
            for c in range(channels):
                mean += out[w, c, k]
            for c in range(channels):
                out[w, c, k] = (1 - SHARED) * out[w, c, k] + SHARED / channels * mean
