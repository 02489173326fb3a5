"""The right-hand side of (16), with its sign corrected, and its derivative.

    r = D³u(∇⊥u, ∇⊥u, ∇⊥u)/|∇u|³
      = (−u_y³ u_xxx + 3 u_y² u_x u_xxy − 3 u_y u_x² u_xyy + u_x³ u_yyy)/|∇u|³.

The paper prints the last two terms with the other sign, which does not vanish on oblique straight
level lines. All differences are central, on a diamond of 13 pixels.
"""

import numpy as np

from ..._grid.mesh import Mesh
from ..._native import kernels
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

    def __init__(self, mesh: Mesh, alpha: float, flat: Array) -> None:
        centres = np.flatnonzero(mesh.owner >= 0)
        centres = centres[np.argsort(mesh.owner[centres], kind="stable")]
        nodes = np.stack([_walk(mesh, centres, offset) for offset in _DIAMOND], axis=1)
        whole = (nodes >= 0).all(axis=1)
        self.mesh = mesh
        self.hole = mesh.owner[centres[whole]]
        self.nodes = nodes[whole].astype(np.int32, order="C")
        self._flat = flat[self.hole]
        self._weights = differences(mesh)
        self._bend = alpha**3 * LEVELS**2

    def residual(self, u: Array, rows: Array) -> Array:
        return self._evaluate(u, rows, np.empty((0, len(_DIAMOND))))

    def linearised(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """Return the residual of some rows and its derivatives, ξ's dependence on u included."""
        entries = np.empty((len(rows), len(_DIAMOND)))
        return self._evaluate(u, rows, entries), entries

    def _evaluate(self, u: Array, rows: Array, entries: Array) -> Array:
        out = np.empty(len(rows))
        constants = self._weights, self._flat, self._bend
        kernels.third_order_residual(self.nodes, rows, *constants, u, out, entries)
        return out


def differences(mesh: Mesh) -> Array:
    """Return the weights of u_x, u_y, u_xx, u_xy, u_yy, u_xxx, …, u_yyy on the diamond."""
    hy, hx = mesh.grid.spacing
    y, x = np.transpose(_DIAMOND) + 2
    return np.array([_LINE[a, y] * _LINE[b, x] / (hy**a * hx**b) for a, b in _ORDERS])


def _walk(mesh: Mesh, nodes: Array, offset: tuple[int, int]) -> Array:
    """Return the nodes at an offset, or −1 beyond a wall."""
    blocked = np.zeros(len(nodes), bool)
    for sides, distance in zip(mesh.neighbours, offset):
        for _ in range(abs(distance)):
            nodes, before = sides[int(distance > 0), nodes], nodes
            blocked |= nodes == before
    return np.where(blocked, -1, nodes.astype(np.int64))
