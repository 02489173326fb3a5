"""The biharmonic equation, with tension."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._grid.diffusion import entries
from .._grid.operators import dirichlet_energy, laplacian, stencil
from .._grid.patch import Patch
from .._linalg.kernels import apply
from .._linalg.products import bare_product
from .._schemes import linear
from .._schemes.task import Stage, Task
from .._schemes.tuning import PLATE
from .._types import Array
from .base import Fields, Footprint, Model, System

_LEAST = 1e-12  # tension, which holds a free plate that the data would let tilt


@dataclass(frozen=True)
class Biharmonic(Model):
    """Solve (1 − t) Δ²u − t Δu = 0: a thin plate, which continues slopes as well as values.

    Parameters
    ----------
    tension : float in [0, 1]
        t above. It damps the plate's overshoot; 1 gives the harmonic fill.
    border : {"reflect", "natural"}
        At the image's border and at excluded pixels, the plate is level, as if mirrored; or it has
        a free edge, and carries its slope on.
    """

    tension: float = 0.0
    border: str = "reflect"

    _schemes = ("implicit",)
    _linear = True

    def __post_init__(self) -> None:
        self._require("tension", 0, 1)
        if self.border not in ("reflect", "natural"):
            raise ValueError(f"border must be 'reflect' or 'natural', not {self.border!r}")

    def _footprint(self) -> Footprint:
        return Footprint(reach=2, coupling=2)

    def _rows(self, task: Task) -> Any:
        patch, t = task.patch, self.tension
        if self.border == "natural":
            bends, t = _curvatures(patch), max(t, _LEAST)
            plate = (bends[:, : patch.unknowns].T @ bends).tocsr()
        else:
            plate = bilaplacian(patch, np.ones(patch.holes, bool))
        return (
            (1 - t) * plate.tocsr() + t * laplacian(patch, patch.members()).tocsr() if t else plate
        )

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        patch, t = task.patch, self.tension
        bends = (
            _curvatures(patch) if self.border == "natural" else laplacian(patch, patch.within(1))
        )
        bending = np.square(apply(bends, task.u)).sum() / 2
        return (1 - t) * bending + (t * dirichlet_energy(patch, task.u) if t else 0.0)

    def _system(self, task: Task, part: str) -> System:
        return System.of_rows(task, self._rows(task))

    def _stages(self, task: Task) -> list[Stage]:
        return [linear.stage(task, self._rows(task), lambda: self._energy(task, task.u, {}), PLATE)]


def _curvatures(patch: Patch) -> Any:
    """Return the second derivatives that involve an unknown, wherever their stencils fit.

    The sum of their squares is u_xx² + 2 u_xy² + u_yy², whose gradient is Δ²u away from walls.
    """
    from scipy import sparse

    own, h, parts = np.arange(patch.nodes), patch.grid.spacing, []
    for a, b in entries(patch.ndim):
        (before, after), beside = patch.neighbours[a], patch.neighbours[b, 1]
        if a == b:
            nodes, fits = np.c_[before, own, after], (before != own) & (after != own)
            weights = np.array([1, -2, 1]) / h[a] ** 2
        else:
            nodes = np.c_[own, after, beside, beside[after]]
            fits = (after != own) & (beside != own) & (beside[after] != after)
            weights = np.array([1, -1, -1, 1]) * np.sqrt(2) / (h[a] * h[b])
        parts.append(stencil(nodes[fits & (nodes.min(axis=1) < patch.unknowns)], weights, len(own)))
    return sparse.vstack(parts, format="csr")


def bilaplacian(patch: Patch, holes: Array) -> Any:
    """Return Δ² on the chosen holes. At a wall, both u and Δu have no normal derivative."""
    return bare_product(laplacian(patch, patch.members(holes)), laplacian(patch, patch.grow(holes)))


def biharmonic_start(task: Task) -> None:
    """Start from the biharmonic fill, unless the caller gave a start."""
    if not task.guessed:
        linear.start(task, Biharmonic()._rows(task), PLATE)
