"""Chambolle and Pock's iteration on dense rows in single precision, where that is possible."""

from math import prod

import numpy as np

from .._grid.mesh import Mesh
from .._linalg.threads import checkpoint
from .._native import kernels
from .._problems.variation import Variation
from .._types import Array
from .first_order import RELAXATION

FINEST = 1e-5  # the least tolerance that single precision serves

_STRIP = 8
_SPARSEST = 200  # pixels in the holes' bounding box, for each node
_SPAN = 100  # scales that the values may span
_BETWEEN_LOOKS = 1 << 27  # pixel steps, between two looks for an interrupt


def suits(mesh: Mesh, energy: Variation) -> bool:
    """Whether the energy is total variation alone, by forward differences in a plain plane."""
    plain = mesh.ndim == 2 and mesh.grid.metric is None and not any(mesh.grid.periodic)
    if not plain or len(energy.gradients.sides) > 1 or energy.image.shape[1] > 4:
        return False
    alone = all(term is None for term in energy.terms) and (energy.p == 1).all()
    compact = prod(int(np.ptp(x)) + 1 for x in mesh.place) < _SPARSEST * mesh.nodes
    return bool(alone and compact and np.abs(energy.image).max() < _SPAN * energy.scale.min())


class DensePrimalDual:
    """Called with some holes and a count, it takes so many steps, and updates the energy's u."""

    def __init__(self, mesh: Mesh, energy: Variation, tau: float) -> None:
        self._energy = energy
        self._mesh = mesh
        self._tau = tau
        y, x = (place - place.min() for place in mesh.place)
        self._pitch = (int(x.max()) // _STRIP + 2) * _STRIP
        self._place = (y + 1) * self._pitch + x
        nodes = energy.gradients.nodes
        self._centres = self._place[nodes[:, 0]]

        channels = energy.image.shape[1]
        size = (int(y.max()) + 4) * self._pitch + 4 * _STRIP
        self._fixed = np.zeros((4, size), np.float32)
        self._state = np.zeros((channels, 5, size), np.float32)
        for axis, h in enumerate(mesh.grid.spacing):
            self._fixed[axis][self._centres] = np.where(nodes[:, 1 + axis] != nodes[:, 0], 1 / h, 0)
        self._fixed[3][self._centres] = 1
        dual = energy.dual.reshape(len(nodes), 2, -1)
        for c, planes in enumerate(self._state):
            planes[0][self._place] = energy.u[:, c]
            planes[1][self._centres] = dual[:, 0, c]
            planes[2][self._centres] = dual[:, 1, c]
        self._holes = np.zeros(0, bool)

    def __call__(self, holes: Array, count: int) -> None:
        energy = self._energy
        unknowns = self._place[: len(energy.x)]
        if not np.array_equal(holes, self._holes):
            self._holes = holes.copy()
            self._fixed[2][unknowns] = np.repeat(self._tau * holes, self._mesh.sizes)
            used = np.zeros(self._fixed.shape[1] // _STRIP, bool)
            used[self._centres[holes.repeat(np.diff(energy.gradients.starts))] // _STRIP] = True
            self._strips = np.flatnonzero(used) * _STRIP

        steps = 1 / (self._tau * energy.gradients.laplacian_bound), RELAXATION, energy.eps
        state = self._state.reshape(-1, self._fixed.shape[1])
        each = _BETWEEN_LOOKS // len(unknowns) + 1
        for done in range(0, count, each):
            checkpoint()
            work = self._strips, self._pitch, self._fixed, state
            kernels.dense_primal_dual(*work, steps, min(each, count - done))
        for c, planes in enumerate(self._state):
            energy.x[:, c] = planes[0].take(unknowns)

    def publish_dual(self) -> None:
        dual = self._energy.dual.reshape(len(self._centres), 2, -1)
        for c, planes in enumerate(self._state):
            dual[:, 0, c] = planes[1].take(self._centres)
            dual[:, 1, c] = planes[2].take(self._centres)
