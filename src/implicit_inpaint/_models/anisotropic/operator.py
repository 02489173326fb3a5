"""A = −div(D∇·), with D taken from the image."""

from typing import NamedTuple

import numpy as np

from ..._grid.diffusion import diffuse, diffusion
from ..._grid.operators import laplacian
from ..._grid.structure import LAG, roughness, structure_tensor
from ..._grid.survey import spikes
from ..._linalg.kernels import apply
from ..._linalg.products import bare_product
from ..._schemes import linear
from ..._schemes.frozen import Frozen
from ..._schemes.task import Task
from ..._schemes.tuning import PLATE, STEERED
from ..._types import Array
from ..biharmonic import bilaplacian
from .diffusivity import diffusivity

WINDOW = (1, 2, 3)  # strides of the tensor's filter: σ ≈ 2.6 pixels
NARROW = (1, 2)  # the same round specks and a refined band, where that is no worse, and quicker
REACH = sum(WINDOW) + LAG
TRUST = 0.25  # the weight of a filled pixel's gradient in the tensor, against a known one's
SHARP, GENTLE = 0.004, 0.03  # λ, relative to the hole's scale
SMOOTH = (0.35, 0.25)  # roughness, at each of its two lags, below which data count as smooth
EDGELESS = 0.12  # coarse roughness below which λ grows up to fourfold, towards the plain plate
WIDE = 8  # layers, beyond which the window no longer reaches the middle of a hole


class Rim(NamedTuple):
    """What the known pixels round each hole are like: see `roughness` and `spikes`."""

    rough: Array
    spiked: Array

    @classmethod
    def of(cls, task: Task, masked: Array) -> "Rim":
        arguments = task.patch, task.faces, masked, task.u
        return cls(roughness(*arguments), spikes(*arguments))

    @property
    def smooth(self) -> Array:
        return ((self.rough[:, 0] < SMOOTH[0]) | (self.rough[:, 1] < SMOOTH[1])) & ~self.spiked

    def like(self, hole: int, count: int) -> "Rim":
        """Return the rims of `count` holes that are parts of this one."""
        return Rim(self.rough[[hole] * count], self.spiked[[hole] * count])


class Operator:
    """A(u) on the sharp holes of a task, and A(u)² on the smooth ones.

    A bright point on a rim would pass for the end of a line, so in its hole D is isotropic.
    For a task that is part of a larger one, `rim` is that of its hole there, and `masked` tells
    which nodes hold a fill.
    """

    def __init__(self, task: Task, rim: Rim | None = None, masked: Array | None = None) -> None:
        self.task, patch, scale = task, task.patch, task.scale.max(axis=1) / task.unit
        masked = task.missing if masked is None else masked
        rim = rim or Rim.of(task, masked)
        self.smooth, self.spiked = rim.smooth, patch.grow(rim.spiked) if rim.spiked.any() else None
        self.wide = ~(self.smooth | rim.spiked) & (task.depth > WIDE)
        self.trust = np.where(masked, np.float32(TRUST), np.float32(1))

        # λ at the nodes where D is needed, and zero elsewhere.
        self.sharp = patch.grow(SHARP * scale * ~self.smooth)
        self.gentle: Array | None = None
        if self.smooth.any():
            scale = scale * EDGELESS / np.clip(rim.rough[:, 1], EDGELESS / 4, EDGELESS)
            self.gentle = patch.grow(GENTLE * scale * self.smooth, 2)
        self.fresh = not task.guessed and not task.settings.explicit

    def freeze(self, active: Array) -> list[Frozen]:
        """Return the sharp holes' system and the smooth ones', with D from the current image."""
        patch, systems = self.task.patch, []
        structure = self._first_structure() if self.fresh else self._structure(self.trust)
        self.fresh = False
        if (holes := active & ~self.smooth).any():
            rows = diffusion(patch, self._sharp_tensor(structure), patch.members(holes))
            systems.append(Frozen(rows, holes, 2))
        if self.gentle is not None and (holes := active & self.smooth).any():
            tensor = diffusivity(structure, patch.ndim, self.gentle, sharp=False)
            outer, inner = (
                diffusion(patch, tensor, at) for at in (patch.members(holes), patch.grow(holes))
            )
            systems.append(Frozen(bare_product(outer, inner), holes, 4))
        return systems

    def increment(self, dt: float | None) -> Array:
        """One explicit step. By default each pixel's Δt is 1/∑|row|: half of Gershgorin's limit."""
        task, patch, structure = self.task, self.task.patch, self._structure(self.trust)
        flow, sums = diffuse(
            patch, self._sharp_tensor(structure), patch.members(~self.smooth), task.u
        )
        if self.gentle is not None:
            tensor = diffusivity(structure, patch.ndim, self.gentle, sharp=False)
            inner = diffuse(patch, tensor, patch.grow(self.smooth), task.u)
            flow, sums = map(
                np.add, (flow, sums), diffuse(patch, tensor, patch.members(self.smooth), *inner)
            )
        return -flow * (dt or 1 / sums[:, None])

    def _sharp_tensor(self, structure: Array) -> Array:
        ndim = self.task.patch.ndim
        if self.spiked is not None:
            structure[self.spiked, :ndim] = structure[self.spiked, :ndim].sum(axis=1, keepdims=True)
            structure[self.spiked, ndim : ndim * (ndim + 1) // 2] = 0
        return diffusivity(structure, ndim, self.sharp, sharp=True)

    def _structure(self, trust: Array) -> Array:
        task, window = self.task, NARROW if self.task.narrow else WINDOW
        return structure_tensor(task.patch, task.u, trust, task.unit, window, task.precision)

    def _first_structure(self) -> Array:
        """The tensor before there is a fill to take it from.

        A smooth hole takes it from the biharmonic fill, and a thin one from the task's guess.
        In a wide hole any guess is a blur that has lost the edges, so there the tensor of the
        known pixels is itself interpolated, harmonically. That carries edges across the gap.
        """
        task, patch = self.task, self.task.patch
        if self.smooth.any():
            rows = bilaplacian(patch, self.smooth)
            linear.correct(task, rows, task.solver(PLATE), PLATE.tol, active=self.smooth)
        if not (wide := self.wide).any():
            return self._structure(self.trust)
        structure = self._structure(np.where(patch.grow(wide), np.float32(0.01), self.trust))
        inside = np.flatnonzero(patch.members(wide))
        structure[inside] = 0
        rows = laplacian(patch, patch.members(wide))
        extension = task.solver(STEERED).solve(rows, -apply(rows, structure), 1e-12, 1e-3, wide).x
        structure[inside] = extension[inside]
        return structure
