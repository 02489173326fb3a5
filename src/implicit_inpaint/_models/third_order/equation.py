"""The right-hand side of (16), with its sign corrected, and its derivative.

    r = D³u(∇⊥u, ∇⊥u, ∇⊥u)/|∇u|³
      = (−u_y³ u_xxx + 3 u_y² u_x u_xxy − 3 u_y u_x² u_xyy + u_x³ u_yyy)/|∇u|³.

The paper prints the last two terms with the other sign, which does not vanish on oblique straight
level lines. All differences are central, on a diamond of 13 pixels.
"""

import numpy as np

from ..._grid.operators import bare_stencil
from ..._grid.patch import Patch
from ..._linalg.jit import kernel, stack
from ..._linalg.matrices import Bare
from ..._types import Array

LEVELS = 255.0  # the paper's cube root ties α to a 0–255 scale
_DIAMOND = [(y, x) for y in range(-2, 3) for x in range(-2, 3) if abs(y) + abs(x) <= 2]
_LINE = np.array([[0, 0, 2, 0, 0], [0, -1, 0, 1, 0], [0, 2, -4, 2, 0], [-1, 2, 0, -2, 1]]) / 2
_ORDERS = (0, 1), (1, 0), (0, 2), (1, 1), (2, 0), (0, 3), (1, 2), (2, 1), (3, 0)  # in y and x


class Equation:
    """r + (α u_ξξ)³ = 0, where the paper's flow is at rest: ∛r + α κ|∇u| = 0, in its units.

    It is posed in the holes and on one ring of known pixels, which gives the level lines their
    direction at the rim. So there are more equations than unknowns. None reaches across a wall.
    `flat` is a gradient too slight to give a direction, for each hole.
    """

    def __init__(self, patch: Patch, alpha: float, flat: Array) -> None:
        centres = np.flatnonzero(patch.owner >= 0)
        centres = centres[np.argsort(patch.owner[centres], kind="stable")]
        nodes = np.stack([_walk(patch, centres, offset) for offset in _DIAMOND], axis=1)
        whole = (nodes >= 0).all(axis=1)
        self.patch, self.hole = patch, patch.owner[centres[whole]]
        self.nodes, self._flat = nodes[whole].astype(np.uint32), flat[self.hole]
        self._weights, self._bend = differences(patch), alpha**3 * LEVELS**2

    def residual(self, u: Array, rows: Array) -> Array:
        return self._evaluate(u, rows, np.empty((0, len(_DIAMOND))))

    def linearised(self, u: Array, rows: Array) -> tuple[Array, Bare]:
        """Return the residual of some rows and its Jacobian, ξ's dependence on u included."""
        entries = np.empty((len(rows), len(_DIAMOND)))
        return self._evaluate(u, rows, entries), bare_stencil(self.nodes[rows], entries, len(u))

    def _evaluate(self, u: Array, rows: Array, entries: Array) -> Array:
        out = np.empty(len(rows))
        _evaluate(self.nodes, rows, self._weights, u, self._flat, self._bend, out, entries)
        return out


def differences(patch: Patch) -> Array:
    """Return the weights of u_x, u_y, u_xx, u_xy, u_yy, u_xxx, …, u_yyy on the diamond."""
    (hy, hx), (y, x) = patch.grid.spacing, np.transpose(_DIAMOND) + 2
    return np.array([_LINE[a, y] * _LINE[b, x] / (hy**a * hx**b) for a, b in _ORDERS])


def _walk(patch: Patch, nodes: Array, offset: tuple[int, int]) -> Array:
    """Return the nodes at an offset, or −1 beyond a wall."""
    blocked = np.zeros(len(nodes), bool)
    for sides, distance in zip(patch.neighbours, offset):
        for _ in range(abs(distance)):
            nodes, before = sides[int(distance > 0), nodes], nodes
            blocked |= nodes == before
    return np.where(blocked, -1, nodes.astype(np.int64))


@kernel
def _evaluate(
    nodes: Array,
    rows: Array,
    weights: Array,
    u: Array,
    flat: Array,
    bend: float,
    out: Array,
    jacobian: Array,
) -> None:
    d = stack(np.float64)
    for k, row in enumerate(rows):
        for a in range(9):
            d[a] = 0.0
            for j in range(13):
                d[a] += weights[a, j] * u[nodes[row, j]]
        x, y, xx, xy, yy, xxx, xxy, xyy, yyy = d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7], d[8]
        square = 1 / (x * x + y * y + flat[row] ** 2)
        cube = square * np.sqrt(square)
        third = cube * (-y * y * y * xxx + 3 * x * y * (y * xxy - x * xyy) + x * x * x * yyy)
        second = square * (y * y * xx - 2 * x * y * xy + x * x * yy)
        out[k] = third + bend * second**3
        if len(jacobian):  # d becomes the derivative of that with respect to each difference
            slope = 3 * bend * second**2 * square
            d[0] = 3 * cube * (y * y * xxy - 2 * x * y * xyy + x * x * yyy) - 3 * square * x * third
            d[1] = 3 * cube * (2 * x * y * xxy - y * y * xxx - x * x * xyy) - 3 * square * y * third
            d[0] += 2 * slope * (x * yy - y * xy - x * second)
            d[1] += 2 * slope * (y * xx - x * xy - y * second)
            d[2], d[3], d[4] = slope * y * y, -2 * slope * x * y, slope * x * x
            d[5], d[6] = -cube * y * y * y, 3 * cube * y * y * x
            d[7], d[8] = -3 * cube * y * x * x, cube * x * x * x
            for j in range(13):
                entry = 0.0
                for a in range(9):
                    entry += d[a] * weights[a, j]
                jacobian[k, j] = entry
