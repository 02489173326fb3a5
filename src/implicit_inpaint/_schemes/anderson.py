"""Anderson's extrapolation of a fixed-point iteration, separately in each hole."""

import numpy as np

from .._linalg.blocks import Blocks
from .._types import Array

DEPTH = 5


class Anderson:
    """Remembers the last `DEPTH` changes in g(x) and in the step f = g(x) − x."""

    def __init__(self, holes: int) -> None:
        self._last: tuple[Array, Array] | None = None
        self._changes: dict[int, tuple[Array, Array]] = {}
        self._gram = np.zeros((holes, DEPTH, DEPTH))
        self._count = 0

    def extrapolate(self, blocks: Blocks, g: Array, f: Array) -> Array | None:
        """Return −ΔG γ, to be added to `g`, where γ minimises |f − ΔF γ|; None the first time."""
        last = self._last
        self._last = (g.copy(), f)
        if last is None:
            return None
        slot = self._count % DEPTH
        self._count = self._count + 1
        self._changes[slot] = g - last[0], f - last[1]
        m = len(self._changes)
        rhs = np.empty((len(self._gram), m, 1))
        for k, (_, df) in self._changes.items():
            self._gram[:, slot, k] = self._gram[:, k, slot] = blocks.dot(df, self._changes[slot][1])
            rhs[:, k, 0] = blocks.dot(df, f)
        gram = self._gram[:, :m, :m]
        ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2) + 1e-300
        gamma = np.linalg.solve(gram + ridge[:, None, None] * np.eye(m), rhs)
        jump = np.zeros_like(g)
        for k, (dg, _) in self._changes.items():
            blocks.combine(-gamma[:, k, 0], dg, 1.0, jump)
        return jump
