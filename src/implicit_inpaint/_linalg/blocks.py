"""Vector arithmetic block by block, with a coefficient or a result for each block."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .types import Array


class Blocks(NamedTuple):
    """The `chosen` ones among the row ranges starts[k] to starts[k + 1] of contiguous arrays.

    Results are zero for the other blocks, and their rows are left alone.
    """

    starts: Array
    chosen: Array

    def only(self, which: Array) -> "Blocks":
        return Blocks(self.starts, self.chosen & which)

    def dot(self, x: Array, y: Array) -> Array:
        return _dot(*self._flat(x), y.reshape(-1))

    def peak(self, x: Array) -> Array:
        """Return max |x|."""
        return _peak(*self._flat(x))

    def combine(self, a: Array | float, x: Array, b: Array | float, y: Array) -> None:
        """y = a x + b y."""
        zero = np.zeros(len(self.chosen))
        _combine(*self._flat(x), y.reshape(-1), zero + a, zero + b)

    def _flat(self, x: Array) -> tuple[Array, Array, Array]:
        return self.starts * (x.size // max(len(x), 1)), self.chosen, x.reshape(-1)


@kernel
def _dot(starts: Array, chosen: Array, x: Array, y: Array) -> Array:
    out = np.zeros(len(chosen))
    for k in range(len(chosen)):
        total = 0.0
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + chosen[k]])):
            total += x[i] * y[i]
        out[k] = total
    return out


@kernel
def _peak(starts: Array, chosen: Array, x: Array) -> Array:
    # Without its sign, a float is ordered as its bits are, and an integer maximum vectorises.
    bits, out = x.view(np.int64), np.zeros(len(chosen), np.int64)
    for k in range(len(chosen)):
        largest = 0
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + chosen[k]])):
            largest = max(largest, bits[i] & 0x7FFF_FFFF_FFFF_FFFF)
        out[k] = largest
    return out.view(np.float64)


@kernel
def _combine(starts: Array, chosen: Array, x: Array, y: Array, a: Array, b: Array) -> None:
    for k in range(len(chosen)):
        ak, bk = a[k], b[k]
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + chosen[k]])):
            y[i] = ak * x[i] + bk * y[i]
