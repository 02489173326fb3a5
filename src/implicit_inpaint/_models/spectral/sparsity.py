"""The spectral energy of an iterate, and one reweighted step on it."""

import numpy as np
from scipy import fft

from ..._grid.mesh import Mesh
from ..._grid.operators import stiffness
from ..._linalg.blocks import Blocks
from ..._linalg.csr import submatrix
from ..._linalg.krylov import Solution, Statistics, StoppingRule, cg, ssor_cg
from ..._linalg.threads import by_rows
from ..._native import kernels
from ..._problems.iterate import Iterate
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
    """Works on decorrelated colours, and writes each step back into the iterate."""

    def __init__(self, iterate: Iterate, side: int, anchor: Array) -> None:
        mesh = iterate.mesh
        self.iterate = iterate
        self._rgb = _is_rgb(iterate)
        turn = fft.dct(np.eye(3), norm="ortho", axis=0) if self._rgb else np.eye(iterate.u.shape[1])
        self._back = turn.T * iterate.unit
        self.u, self.anchor = (
            _turned(turn / iterate.unit, values) for values in (iterate.u, anchor)
        )
        self.windows = windows = Windows(mesh, side, iterate.precision)
        self._beside = np.array([windows.beside(a, step) for a in range(2) for step in (-1, 1)])

        # A window's contrast is the mean square of the differences in it, under the anchor.
        image = np.vstack([self.anchor, self.u[mesh.unknowns :]])
        steps, bends, slopes = _differences(mesh, image)
        scale = iterate.scale.max(axis=1, keepdims=True) if self._rgb else iterate.scale
        least = (LEAST * scale / iterate.unit) ** 2
        self.contrast = windows.mean(steps) + least[windows.hole]
        self.blind, bend, slope = np.hsplit(windows.mean(np.c_[iterate.missing, bends, slopes]), 3)
        smooth = np.minimum(SMOOTH * slope / np.maximum(bend, 1e-300), 1e3) ** 4

        # Seen from a pixel. One that no window covers is as blind as can be.
        sums = windows.deposit(
            np.c_[self.blind**0, self.blind, np.log1p(smooth), 1 / self.contrast]
        )
        blind, smooth, unit = np.hsplit((sums[:, 1:] + 1e-9) / (sums[:, :1] + 1e-9), [1, 2])
        self.hold = (HOLD * (blind / (1.001 - blind)) ** 3 + np.expm1(smooth)) * unit

        self._laplacian = submatrix(stiffness(mesh, mesh.members()), slice(0, mesh.unknowns))
        self._laplacian.data[self._laplacian.indptr[1:] - 1] += _SHIFT  # the diagonal comes last
        self._power: Array = np.zeros(windows.shape(iterate.u.shape[1]), iterate.precision)

    def masked_values(self) -> Array:
        """Count each hole's values as the energy does: again where the border mirrors them."""
        windows = self.windows
        mesh = self.iterate.mesh
        seen = np.bincount(windows.hole, self.blind[:, 0], mesh.holes) * windows.side**2
        return np.maximum(seen / OVERLAP**2, mesh.sizes) * self.u.shape[1]

    def evaluate(self, holes: Array) -> Array:
        """Return the energy of each hole that is chosen. The next step is taken from here."""
        windows = self.windows
        mesh = self.iterate.mesh
        windows.power(self.u, self.contrast**-0.5, holes, self._power)
        self._smoothed = self._averaged(self._power)
        logs = windows.each(lambda rows: windows.total(np.log(1 + self._smoothed[rows] / FLOOR)))
        sparsity = np.bincount(windows.hole, logs.sum(axis=1), mesh.holes) / OVERLAP**2
        held = (self.hold * np.square(self.u[: mesh.unknowns] - self.anchor)).sum(axis=1)
        return sparsity + np.add.reduceat(held, mesh.starts[:-1])

    def weight(self, raised: float) -> Array:
        """Return w, with this part of the floor's first excess."""
        floor = (FLOOR + raised * RAISED * (1 + BLIND * self.blind)).astype(self._power.dtype)
        return self._averaged(OVERLAP**-2 / (self._smoothed + floor[..., None, None]))

    def step(self, holes: Array, raised: float, thorough: Array) -> tuple[Array, Statistics]:
        """Lower the quadratic that touches the energy from above; return the change."""
        windows = self.windows
        weight = self.weight(raised)
        sums = windows.each(lambda rows: windows.total(weight[rows]))
        scale = (windows.deposit(sums / self.contrast) + self.hold) ** -0.5
        parts = [(slice(0, 1), _BRIGHTNESS), (slice(1, 3), _HUES if raised == 1 else 0)]
        change = np.zeros_like(self.anchor)
        krylov = Statistics()
        for channels, most in parts if self._rgb else [(slice(None), _ITERATIONS)]:
            for chosen, limit in (holes & ~thorough, most), (holes & thorough, _THOROUGH):
                if limit and chosen.any():
                    solution = self._solve(weight, scale, channels, chosen, limit)
                    change[:, channels] += solution.x
                    krylov = max(krylov, solution.krylov)
        self.u[: len(change)] -= change
        self.iterate.x[:] -= (change := _turned(self._back, change))
        return change, krylov

    def _solve(self, weight: Array, scale: Array, part: slice, holes: Array, most: int) -> Solution:
        u, hold, scale = (values[:, part].copy() for values in (self.u, self.hold, scale))
        frozen = self.contrast[:, part] ** -0.5, weight[:, part]
        starts = self.iterate.mesh.starts
        linear = self.iterate.settings.linear

        def multiply(p: Array, out: Array, chosen: Array) -> None:
            np.add(self.windows.filter(p, chosen, *frozen), hold * p, out=out)

        def precondition(r: Array, z: Array, chosen: Array) -> None:
            """Power falls as 1/k², so the operator is near a Laplacian with its own diagonal."""
            if linear.kind != "auto":
                z[:] = r if linear.kind == "cg" else scale**2 * r
            else:
                rule = StoppingRule(
                    np.full((len(chosen), r.shape[1]), 1e-30), _INNER + 0 * chosen, 40
                )
                z[:] = scale * ssor_cg(self._laplacian, scale * r, Blocks(starts, chosen), rule).x

        gradient = self.windows.filter(u, holes, *frozen)
        gradient += hold * (u[: len(hold)] - self.anchor[:, part])
        rule = StoppingRule(
            1e-30, _REDUCTION, most if linear.kind == "auto" else 50 * most, linear.traced
        )
        return cg(multiply, precondition, gradient, Blocks(starts, holes), rule)

    def _averaged(self, values: Array) -> Array:
        """Apply S, which is symmetric."""
        flat = np.ascontiguousarray(values).reshape(
            *values.shape[:2], values.shape[2] * values.shape[3]
        )
        out = np.empty_like(flat)
        arguments = self._beside, values.shape[1], NEAR, SHARED, flat, out
        by_rows(len(flat), kernels.average_spectra, *arguments, entries=flat.size // 4)
        return out.reshape(values.shape)


def _is_rgb(iterate: Iterate) -> bool:
    """Three channels of like size are taken as brightness and two opponent colours."""
    sizes = iterate.scale.max(axis=0)
    return len(sizes) == 3 and bool(sizes.max() < 16 * sizes.min())


def _differences(mesh: Mesh, image: Array) -> tuple[Array, Array, Array]:
    """Return the squared steps; then the two sums whose ratio is the coarse `roughness`."""
    steps = np.zeros_like(image)
    bends, slopes = np.zeros((2, len(image)))
    grey = image[:, 0].copy()
    for before, after in mesh.neighbours:
        steps += np.square(image.take(after, axis=0) - image) / 2
        near = before[before]
        far = after[after]
        inside = (before[near] != near) & (after[far] != far)
        low = grey[before[near]]
        high = grey[after[far]]
        bends += inside * (high - 2 * grey + low) ** 2
        slopes += inside * (high - low) ** 2
    return steps, bends, slopes


def _turned(matrix: Array, values: Array) -> Array:
    return np.einsum("ab,ib->ia", matrix, values)
