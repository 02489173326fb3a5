"""One-sided gradients. A star is a node and one neighbour along each axis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .._linalg.jit import kernel
from .._types import Array
from .components import components
from .operators import stencil
from .patch import Patch


@dataclass(frozen=True)
class Stars:
    """The stars that hold an unknown, hole by hole.

    A star's slopes are (u[arm] − u[centre])/h, outwards. At a wall the arm is the centre itself.

    Attributes
    ----------
    nodes : shape (stars, 1 + ndim); the centre, then the arms.
    width : the number of nodes.
    holes, starts : hole k has nodes holes[k] to holes[k + 1], stars starts[k] to starts[k + 1].
    kind : each star's row in `sides`.
    sides : shape (kinds, ndim); 1 where an arm points forwards, 0 where backwards.
    factors : 1/h along each axis.
    """

    nodes: Array
    width: int
    holes: Array
    starts: Array
    kind: Array
    sides: Array
    factors: tuple[float, ...]

    @classmethod
    def of(cls, patch: Patch, symmetric: bool) -> Stars:
        """Take all 2^ndim stars of each node if `symmetric`, and else only the forward one."""
        sides = np.array(list(product((0, 1) if symmetric else (1,), repeat=patch.ndim)))
        table = np.empty((1 + patch.ndim, len(sides), patch.nodes), np.uint32)
        table[0] = np.arange(patch.nodes)
        for axis in range(patch.ndim):
            table[1 + axis] = patch.neighbours[axis, sides[:, axis]]
        nodes, starts, order = _by_hole(table.reshape(len(table), -1), patch.starts)
        kind = (order // patch.nodes).astype(np.uint16)
        factors = tuple(1 / h for h in patch.grid.spacing)
        return cls(nodes, patch.nodes, patch.starts, starts, kind, sides, factors)

    def grow(self, chosen: Array, rings: int) -> Array:
        """Add to a choice of unknowns those that share a star with it, `rings` times over."""
        for _ in range(rings):
            chosen, before = chosen.copy(), chosen
            _grow(self.nodes, before, chosen)
        return chosen

    def part(self, chosen: Array) -> tuple[Stars, Array, Array]:
        """Keep only the chosen unknowns; also return the old numbers of the nodes and stars."""
        free = np.append(chosen, np.zeros(self.width - len(chosen), bool))
        picked = np.flatnonzero(np.logical_or.reduce([free[arm] for arm in self.nodes.T]))
        table, inner = self.nodes[picked].T, np.flatnonzero(chosen)
        number = np.full(self.width, -1)
        number[inner] = np.arange(len(inner))
        links = np.hstack([np.full((len(table), len(inner)), -1), number[table]])
        hole = components(np.ascontiguousarray(links))[: len(inner)]
        used = np.zeros(self.width, bool)
        used[table] = True
        kept = np.append(inner[np.argsort(hole, kind="stable")], np.flatnonzero(used & ~free))
        number[kept] = np.arange(len(kept))
        holes = np.append(0, np.cumsum(np.bincount(hole)))
        nodes, starts, order = _by_hole(number[table].astype(np.uint32), holes)
        picked = picked[order]
        stars = replace(self, nodes=nodes, width=len(kept), holes=holes, starts=starts)
        return replace(stars, kind=self.kind[picked]), kept, picked

    @property
    def share(self) -> float:
        """The part of a pixel's area that one star stands for."""
        return 1 / len(self.sides)

    def slope(self, axis: int) -> Any:
        """Return the matrix that takes a value per node to each star's slope along `axis`."""
        factor = self.factors[axis]
        return stencil(self.nodes[:, [0, 1 + axis]], [-factor, factor], self.width)

    def divergence(self, field: Array) -> Array:
        """Return minus the adjoint of the slopes, for a field of shape (ndim, stars, channels)."""
        parts = [self.slope(axis).T @ part for axis, part in enumerate(field)]
        return -self.share * sum(parts[1:], start=parts[0])

    def slots(self) -> Array:
        """Lay out a matrix row: in a star of kind t, node k has node l at slots[t, k, l]."""
        ndim = len(self.factors)
        places = np.eye(1 + ndim, ndim, -1, int) * (2 * self.sides[:, None] - 1)
        offsets = (places[:, None] - places[:, :, None] + 1) @ 3 ** np.arange(ndim)[::-1]
        return np.unique(offsets, return_inverse=True)[1].reshape(offsets.shape).astype(np.uint32)


def _by_hole(table: Array, holes: Array) -> tuple[Array, Array, Array]:
    """Sort the columns of `table` that hold an unknown; return nodes, starts and the order."""
    least = table.min(axis=0)
    order = np.flatnonzero(least < holes[-1])
    order = order[np.argsort(least[order], kind="stable")]
    nodes = np.stack([row[order] for row in table], axis=1)
    return nodes, np.searchsorted(least[order], holes), order


@kernel
def _grow(nodes: Array, chosen: Array, grown: Array) -> None:
    for s in range(len(nodes)):
        hit = False
        for k in range(nodes.shape[1]):
            hit |= nodes[s, k] < len(chosen) and chosen[nodes[s, k]]
        for k in range(nodes.shape[1] * hit):
            if nodes[s, k] < len(chosen):
                grown[nodes[s, k]] = True
