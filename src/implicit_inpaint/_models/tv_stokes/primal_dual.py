"""Chambolle and Pock's method for step one, with λ as one more dual field."""

from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ..._linalg import lanes
from ..._linalg.csr import CSR
from ..._native import kernels
from ..._schemes.first_order import RELAXATION
from ..._schemes.stepping import CYCLE

if TYPE_CHECKING:
    from .tangents import Tangents

# The best primal steps, in holes up to 8 pixels deep and in deeper ones.
_THIN = 0.001
_WIDE = 0.003

_FINEST = 1e-4  # the least tolerance that single precision serves
_DIGITS = 100  # scales that n may span in it
_SPARSEST = 100  # pixels in the holes' bounding box, for each node
_STRIP = 8

# The planes of the kernel on rows: those that all channels share, and those of each.
_ALONG, _SAMPLED, _CELL, _OPEN, _UNKNOWN, _FIDELITY, _THIRD, _SHARED = 0, 2, 3, 4, 5, 7, 9, 10
_NORMAL, _DATA, _MULTIPLIER, _OWN = 0, 2, 4, 30


def primal_dual(tangents: "Tangents") -> "OnMesh | OnRows":
    """Return the faster form of the method that can take these holes."""
    iterate = tangents.iterate
    mesh = iterate.mesh
    compact = prod(int(np.ptp(x)) + 1 for x in mesh.place) < _SPARSEST * mesh.nodes
    single = (iterate.settings.tol or _FINEST) >= _FINEST
    single &= np.abs(tangents.n).max(initial=0) < _DIGITS * iterate.scale.max(axis=1).min()
    plain = compact and single and not any(mesh.grid.periodic)
    return OnRows(tangents) if plain else OnMesh(tangents)


def _steps(tangents: "Tangents") -> tuple[float, float, float, float]:
    """Return τ, σ for |∇n| and for λ, and ρ. ‖√S K‖² and ‖curl‖² share τσ‖·‖² = 1 equally."""
    bound = 4 * np.square(tangents.grid.factors).sum()
    tau = _WIDE if tangents.iterate.depth.max() > 8 else _THIN
    return tau, 0.5 / (tau * bound), 0.5 / (tau * bound), RELAXATION


class OnMesh:
    """At a pixel, |∇n|_ε is the length of (√S K n, ε), so each entry of S has a dual one."""

    def __init__(self, tangents: "Tangents") -> None:
        self._tangents = tangents
        bending = tangents.bending
        self._matrices = CSR.of(bending.k), CSR.of(bending.s.sqrt()), CSR.of(tangents.grid.curl)
        self._terms = np.ascontiguousarray(tangents.fidelity[:, 0], float), lanes.pad(tangents.data)
        n = lanes.pad(tangents.n)
        dual = np.zeros((bending.s.nnz, n.shape[1]))
        self._state = n, dual, np.ones(bending.s.shape[0]), lanes.pad(tangents.multiplier)

    def cycle(self, count: int = CYCLE) -> None:
        own = self._tangents
        kernels.stokes_primal_dual(
            *self._matrices, *self._terms, own.eps, _steps(own), count, self._state
        )
        channels = own.n.shape[1]
        own.n[:] = self._state[0][:, :channels]
        own.multiplier[:] = self._state[3][:, :channels]


class OnRows:
    """The same in single precision on dense rows, where it is vectorised across pixels."""

    def __init__(self, tangents: "Tangents") -> None:
        self._tangents = tangents
        grid = tangents.grid
        bending = tangents.bending
        y, x = (place - place.min() + 1 for place in grid.mesh.place)
        self._pitch = (int(x.max()) // _STRIP + 1) * _STRIP
        place = (y + 1) * self._pitch + x
        self._strips = np.unique(place // _STRIP) * _STRIP
        self._edges = grid.axis[: grid.unknowns], place[grid.tail[: grid.unknowns]]
        self._cells = place[tangents.corners]

        channels = tangents.n.shape[1]
        size = ((int(y.max()) + 4) * self._pitch // 16 + 1 | 1) * 16  # an odd number of cache lines
        self._planes = np.zeros((_SHARED + channels * _OWN, size), np.float32)
        shared = self._planes[:_SHARED]
        shared[_ALONG : _ALONG + 2, place[bending.samples]] = bending.whole
        shared[_SAMPLED, place[bending.samples]] = 1
        shared[_CELL, place[grid.corner]] = 1
        shared[_OPEN, self._cells] = 1
        shared[_UNKNOWN:][self._edges] = 1
        shared[_FIDELITY:][self._edges] = tangents.fidelity[:, 0]
        shared[_THIRD, place] = 1
        self._channels = self._planes[_SHARED:].reshape(channels, _OWN, size)
        for planes, n, data in zip(self._channels, tangents.n.T, tangents.data.T):
            planes[_NORMAL:][grid.axis, place[grid.tail]] = n
            planes[_DATA:][self._edges] = data

    def cycle(self, count: int = 4 * CYCLE) -> None:
        own = self._tangents
        layout = self._strips, self._pitch, self._planes, tuple(own.grid.factors)
        kernels.stokes_on_rows(*layout, own.eps, _steps(own), count)
        for c, planes in enumerate(self._channels):
            own.x[:, c] = planes[_NORMAL:][self._edges]
            own.multiplier[:, c] = planes[_MULTIPLIER, self._cells]
