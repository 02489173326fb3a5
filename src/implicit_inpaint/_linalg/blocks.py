"""Vector arithmetic block by block, with a coefficient or a result for each block."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .jit import kernel
from .threads import by_rows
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
        return reduce(np.add, self._run(_dot, x, y.reshape(-1)))

    def peak(self, x: Array) -> Array:
        """Return max |x|."""
        return reduce(np.maximum, self._run(_peak, x))

    def combine(self, a: Array | float, x: Array, b: Array | float, y: Array) -> None:
        """y = a x + b y."""
        zero = np.zeros(len(self.chosen))
        self._run(_combine, x, y.reshape(-1), zero + a, zero + b)

    def _run(self, function: Callable[..., Any], x: Array, *others: Array) -> list[Any]:
        """Call a kernel on flat arrays. A single block is shared among the threads."""
        width, flat = x.size // max(len(x), 1), x.reshape(-1)
        if len(self.chosen) > 1 or self.starts[0]:
            return [function(self.starts * width, self.chosen, flat, *others)]

        def part(start: int, stop: int) -> Any:
            return function(np.array([start * width, stop * width]), self.chosen, flat, *others)

        return by_rows(int(self.starts[1]), part)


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
