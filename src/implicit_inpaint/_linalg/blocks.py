"""Vector arithmetic block by block, with a coefficient or a result for each block."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from .jit import kernel
from .threads import by_rows


class Blocks(NamedTuple):
    """The `chosen` ones among the row ranges starts[k] to starts[k + 1] of contiguous arrays.

    Results are zero for the other blocks, and their rows are left alone.
    """

    starts: Array
    chosen: Array

    @classmethod
    def every(cls, starts: ArrayLike) -> "Blocks":
        rows = np.asarray(starts)
        return cls(rows, np.ones(len(rows) - 1, bool))

    def only(self, which: Array) -> "Blocks":
        return Blocks(self.starts, self.chosen & which)

    def dot(self, x: Array, y: Array) -> Array:
        return reduce(np.add, self._run(_dot, x, y.reshape(-1)))

    def peak(self, x: Array) -> Array:
        """Return max |x|. Without its sign, a float is ordered as its bits are."""
        largest = self._run(_peak, x.view(np.int64), kind=np.int64)
        return reduce(np.maximum, largest).view(float)

    def combine(self, a: Array | float, x: Array, b: Array | float, y: Array) -> None:
        """y = a x + b y."""
        zero = np.zeros(len(self.chosen))
        self._run(_combine, x, y.reshape(-1), zero + a, zero + b)

    def weigh(self, weight: Array, x: Array, y: Array) -> None:
        """y = weight x, with one weight for each row."""
        self._run(_weigh, x, y.reshape(-1), weight.reshape(-1), x.size // max(len(x), 1))

    def _run(self, function: Any, x: Array, *others: Any, kind: type = float) -> list[Array]:
        """Call a kernel on flat arrays. A single block is shared among the threads."""
        width, flat = x.size // max(len(x), 1), x.reshape(-1)

        def call(starts: Array) -> Array:
            out: Array = np.zeros(len(self.chosen), kind)
            function(starts * width, self.chosen, out, flat, *others)
            return out

        if len(self.chosen) > 1 or self.starts[0]:
            return [call(self.starts)]
        return by_rows(int(self.starts[1]), lambda *ends: call(np.array(ends)))


@kernel
def _dot(starts: Array, chosen: Array, out: Array, x: Array, y: Array) -> None:
    for k in range(len(chosen)):
        total = 0.0
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + chosen[k]])):
            total += x[i] * y[i]
        out[k] = total


@kernel
def _peak(starts: Array, chosen: Array, out: Array, bits: Array) -> None:
    for k in range(len(chosen)):
        largest = 0
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + chosen[k]])):
            largest = max(largest, bits[i] & 0x7FFF_FFFF_FFFF_FFFF)
        out[k] = largest


@kernel
def _combine(
    starts: Array, chosen: Array, _: Array, x: Array, y: Array, a: Array, b: Array
) -> None:
    for k in range(len(chosen)):
        ak, bk = a[k], b[k]
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + chosen[k]])):
            y[i] = ak * x[i] + bk * y[i]


@kernel
def _weigh(
    starts: Array, chosen: Array, _: Array, x: Array, y: Array, weight: Array, width: int
) -> None:
    for k in range(len(chosen)):
        for row in range(starts[k] // width, starts[k + chosen[k]] // width):
            for i in range(np.uint64(row * width), np.uint64((row + 1) * width)):
                y[i] = weight[row] * x[i]
