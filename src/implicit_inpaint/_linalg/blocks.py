"""Vector arithmetic block by block, with a coefficient or a result for each block."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._native import kernels
from .._types import Array
from .threads import GRAIN, by_rows


class Blocks(NamedTuple):
    """The `chosen` ones among the row ranges starts[k] to starts[k + 1] of contiguous arrays.

    Results are zero for the other blocks, and their rows are left alone.
    """

    starts: Array
    chosen: Array

    @classmethod
    def every(cls, starts: ArrayLike) -> "Blocks":
        rows = np.asarray(starts, np.int64)
        return cls(rows, np.ones(len(rows) - 1, bool))

    def only(self, which: Array) -> "Blocks":
        return Blocks(self.starts, self.chosen & which)

    def dot(self, x: Array, y: Array) -> Array:
        return reduce(np.add, self._measure(kernels.block_dot, float, x, y))

    def peak(self, x: Array) -> Array:
        """Return max |x|."""
        largest = self._measure(kernels.block_peak, np.int64, x.view(np.int64))
        return reduce(np.maximum, largest).view(float)

    def combine(self, a: Array | float, x: Array, b: Array | float, y: Array) -> None:
        """Set y = a x + b y."""
        of_x = np.array(a, float, ndmin=1)
        of_y = np.array(b, float, ndmin=1)
        self._share(lambda part: kernels.block_combine(part, of_x, x, of_y, y))

    def weigh(self, weight: Array, x: Array, y: Array) -> None:
        """Set y = weight x, with one weight for each row."""
        self._share(lambda part: kernels.block_weigh(part, weight, x, y))

    def _measure(self, kernel: Callable[..., None], kind: type, *vectors: Array) -> list[Array]:
        def call(part: Blocks) -> Array:
            out: Array = np.empty(len(self.chosen), kind)
            kernel(part, *vectors, out)
            return out

        return self._share(call)

    def _share(self, work: Callable[["Blocks"], Array]) -> list[Array]:
        """A single large block is shared among the threads."""
        if len(self.chosen) != 1 or self.starts[0] or self.starts[1] < 2 * GRAIN:
            return [work(self)]
        return by_rows(int(self.starts[1]), lambda rows: work(Blocks(np.array(rows), self.chosen)))
