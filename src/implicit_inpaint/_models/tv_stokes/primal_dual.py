"""Chambolle and Pock's method for step one, with λ as one more dual field."""

from typing import TYPE_CHECKING

import numpy as np

from ..._linalg.jit import allocating
from ..._linalg.kernels import Rows, rows_of
from ..._schemes.accelerated import CYCLE
from ..._types import Array

if TYPE_CHECKING:
    from .tangents import Tangents

_THIN, _WIDE = 0.001, 0.003  # the best primal steps, in such holes


class PrimalDual:
    """At a pixel, |∇n|_ε is the length of (√S K n, ε), so each entry of S has a dual one."""

    def __init__(self, tangents: "Tangents") -> None:
        self.tangents, k, s = tangents, tangents.bending.k, tangents.bending.s
        self._matrices = rows_of(k), rows_of(s.sqrt()), rows_of(tangents.grid.curl)
        self._duals = np.zeros((s.nnz, tangents.n.shape[1])), np.ones(s.shape[0])
        self._ahead = tangents.n.copy()

    def cycle(self) -> None:
        own = self.tangents
        tau = _WIDE if own.task.depth.max() > 8 else _THIN
        sigma = 1 / (8 * tau * np.square(own.grid.factors).sum())
        terms = np.ascontiguousarray(own.fidelity[:, 0], float), own.data
        state = own.n, self._ahead, *self._duals, own.multiplier
        _iterate(*self._matrices, tau, sigma, own.eps, CYCLE, *terms, *state)


@allocating
def _iterate(
    k: Rows,
    s: Rows,
    curl: Rows,
    tau: float,
    sigma: float,
    eps: float,
    count: int,
    fidelity: Array,
    data: Array,
    n: Array,
    ahead: Array,
    dual: Array,
    third: Array,
    multiplier: Array,
) -> None:
    channels = n.shape[1]
    slopes, flux, force = (
        np.empty((len(k[0]) - 1, channels)),
        np.zeros((len(k[0]) - 1, channels)),
        np.zeros_like(n),
    )
    for _ in range(count):
        for c in range(channels):
            for row in range(len(slopes)):
                slope = 0.0
                for e in range(k[0][row], k[0][row + 1]):
                    slope += k[2][e] * ahead[k[1][e], c]
                slopes[row, c] = sigma * slope
        for i in range(len(third)):
            last = third[i] + sigma * eps
            square = last * last
            for c in range(channels):
                for e in range(s[0][i], s[0][i + 1]):
                    dual[e, c] += s[2][e] * slopes[s[1][e], c]
                    square += dual[e, c] ** 2
            shrink = 1 / np.sqrt(max(square, 1.0))
            third[i] = shrink * last
            for c in range(channels):
                for e in range(s[0][i], s[0][i + 1]):
                    dual[e, c] *= shrink
                    flux[s[1][e], c] += s[2][e] * dual[e, c]
        for c in range(channels):
            for row in range(len(flux)):
                for e in range(k[0][row], k[0][row + 1]):
                    force[k[1][e], c] += k[2][e] * flux[row, c]
                flux[row, c] = 0.0
            for cell in range(len(multiplier)):
                for e in range(curl[0][cell], curl[0][cell + 1]):
                    multiplier[cell, c] += sigma * curl[2][e] * ahead[curl[1][e], c]
                for e in range(curl[0][cell], curl[0][cell + 1]):
                    force[curl[1][e], c] += curl[2][e] * multiplier[cell, c]
            for i in range(len(data)):
                new = (n[i, c] + tau * (fidelity[i] * data[i, c] - force[i, c])) / (
                    1 + tau * fidelity[i]
                )
                n[i, c], ahead[i, c], force[i, c] = new, 2 * new - n[i, c], 0.0
