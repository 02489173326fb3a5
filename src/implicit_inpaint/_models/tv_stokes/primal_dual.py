"""Chambolle and Pock's method for step one, with λ as one more dual field."""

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


class PrimalDual:
    """At a pixel, |∇n|_ε is the length of (√S K n, ε), so each entry of S has a dual one."""

    def __init__(self, tangents: "Tangents") -> None:
        self._tangents = tangents
        bending = tangents.bending
        self._matrices = CSR.of(bending.k), CSR.of(bending.s.sqrt()), CSR.of(tangents.grid.curl)
        self._terms = np.ascontiguousarray(tangents.fidelity[:, 0], float), lanes.pad(tangents.data)
        n = lanes.pad(tangents.n)
        dual = np.zeros((bending.s.nnz, n.shape[1]))
        self._state = n, dual, np.ones(bending.s.shape[0]), lanes.pad(tangents.multiplier)

        # ‖√S K‖² and ‖curl‖² are each at most this, and share τσ‖·‖² = 1 equally.
        bound = 4 * np.square(tangents.grid.factors).sum()
        tau = _WIDE if tangents.iterate.depth.max() > 8 else _THIN
        self._steps = tau, 0.5 / (tau * bound), 0.5 / (tau * bound), RELAXATION

    def cycle(self) -> None:
        own = self._tangents
        kernels.stokes_primal_dual(
            *self._matrices, *self._terms, own.eps, self._steps, CYCLE, self._state
        )
        channels = own.n.shape[1]
        own.n[:] = self._state[0][:, :channels]
        own.multiplier[:] = self._state[3][:, :channels]
