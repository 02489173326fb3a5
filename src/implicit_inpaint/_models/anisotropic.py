"""Edge-enhancing anisotropic diffusion, of second or fourth order as the data suggest."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from .._grid.diffusion import diffusion
from .._grid.operators import laplacian
from .._grid.structure import LAG, roughness, structure_tensor
from .._linalg.products import product
from .._linalg.types import Array
from .._schemes import explicit, linear
from .._schemes.frozen import Frozen, refreeze
from .._schemes.task import Settings, Stage, Task
from . import biharmonic
from .base import Footprint, Model
from .diffusivity import diffusivity

WINDOW = (1, 2, 3)  # strides of the tensor's filter: σ ≈ 2.6 pixels
TRUST = 0.3  # the weight of a filled pixel's gradient in the tensor, against a known one's
SHARP, GENTLE = 0.004, 0.03  # λ, relative to the hole's scale
SMOOTH = (0.35, 0.25)  # roughness, at each of its two lags, below which data count as smooth
EDGELESS = 0.12  # coarse roughness below which λ grows up to fourfold, towards the plain plate
WIDE = 8  # layers, beyond which the window no longer reaches the middle of a hole
THIN = 36  # layers, up to which SSOR beats building a hierarchy
STEPS = 2
TOL = 2e-4


@dataclass(frozen=True)
class Anisotropic(Model):
    """Diffuse along edges and not across them, after Weickert.

    With A = −div(D∇·), and D steered by the structure tensor of the image itself, solve Au = 0
    in holes whose surroundings are sharp or noisy, and A²u = 0 where they are smooth.

    By default D is computed twice, from a first guess and from the first solution: further
    updates do not improve the picture. A thin hole of very many pixels is then solved in pieces
    that overlap. Pass `tol` to iterate each hole, whole, to the fixed point.
    """

    def _footprint(self) -> Footprint:
        return Footprint(reach=sum(WINDOW) + LAG, coupling=2, divisible=True)

    def _rows(self, task: Task) -> Any:
        return _Operator(task, task.settings).whole()

    def _stages(self, task: Task) -> list[Stage]:
        operator, tol = _Operator(task, task.settings), task.settings.tol
        if task.settings.scheme == "explicit":
            return [explicit.stage(task, operator.increment)]
        steps = refreeze(task, operator.freeze, None if tol else STEPS, tol or TOL)
        return [Stage(steps, 0.0)]


def anisotropic_start(task: Task) -> None:
    """Start from the default fill, unless the caller gave a start."""
    if not task.guessed:
        operator = _Operator(task, Settings())
        for _ in islice(refreeze(task, operator.freeze, STEPS, TOL), STEPS):
            pass


class _Operator:
    """A(u) on the sharp holes of a task, and A(u)² on the smooth ones."""

    def __init__(self, task: Task, settings: Settings) -> None:
        self.task, patch = task, task.patch
        scale = task.scale.max(axis=1)
        self.unit = float(2 ** np.round(np.log2(scale).mean()))  # keeps single precision in range
        self.dtype = np.float32 if settings.tol is None else np.float64
        rough = roughness(patch, task.u, self.unit, WINDOW)
        self.smooth = (rough / SMOOTH).min(axis=1) < 1
        self.trust = np.where(task.missing, np.float32(TRUST), np.float32(1))

        # λ at the nodes where D is needed, and zero elsewhere.
        scale = (scale / self.unit).astype(np.float32)
        self.sharp = patch.grow(SHARP * scale * ~self.smooth)
        scale *= EDGELESS / np.clip(rough[:, 1], EDGELESS / 4, EDGELESS)
        self.gentle = patch.grow(GENTLE * scale * self.smooth, 2) if self.smooth.any() else None
        self.second = task.solver(THIN, degree=1)
        self.fourth = task.solver(biharmonic.THIN, degree=3)
        self.fresh = not task.guessed and not settings.explicit

    def freeze(self, active: Array) -> Iterator[Frozen]:
        """Yield the sharp holes' system, then the smooth ones', with D from the current image."""
        patch = self.task.patch
        structure = self._first_structure() if self.fresh else self._structure(self.trust)
        self.fresh = False
        if (holes := active & ~self.smooth).any():
            tensor = diffusivity(structure, patch.ndim, self.sharp, sharp=True)
            rows = diffusion(patch, tensor, patch.members(holes))
            yield Frozen(rows, holes, self.second, np.where(self.task.depth > WIDE, 0.005, 0.05))
        if self.gentle is not None and (holes := active & self.smooth).any():
            tensor = diffusivity(structure, patch.ndim, self.gentle, sharp=False)
            outer = diffusion(patch, tensor, patch.members(holes))
            rows = product(outer, diffusion(patch, tensor, patch.grow(holes)))
            yield Frozen(rows, holes, self.fourth, 0.01)

    def _structure(self, trust: Array) -> Array:
        return structure_tensor(self.task.patch, self.task.u, trust, self.unit, WINDOW, self.dtype)

    def _first_structure(self) -> Array:
        """The tensor before there is a fill to take it from.

        A smooth hole takes it from the biharmonic fill, and a thin one from the task's guess.
        In a wide hole any guess is a blur that has lost the edges, so there the tensor of the
        known pixels is itself interpolated, harmonically. That carries edges across the gap.
        """
        task, patch = self.task, self.task.patch
        if self.smooth.any():
            rows = biharmonic.bilaplacian(patch, self.smooth)
            linear.correct(task, rows, self.fourth, TOL, active=self.smooth)
        wide = ~self.smooth & (task.depth > WIDE)
        if not wide.any():
            return self._structure(self.trust)
        structure = self._structure(np.where(patch.grow(wide), np.float32(0.01), self.trust))
        inside = np.flatnonzero(patch.members(wide))
        structure[inside] = 0
        rows = laplacian(patch, patch.members(wide))
        extension = self.second.solve(rows, -(rows @ structure), 1e-12, 1e-3, wide).x
        structure[inside] = extension[inside]
        return structure

    def whole(self) -> Any:
        parts = [part.rows for part in self.freeze(np.ones_like(self.smooth))]
        return sparse.csr_array(sum(parts[1:], start=parts[0]))

    def increment(self) -> tuple[None, Array]:
        """One explicit step. Each pixel's Δt is 1/∑|row|: half of Gershgorin's limit."""
        rows = self.whole()
        return None, -(rows @ self.task.u) / abs(rows).sum(axis=1)[:, None]
