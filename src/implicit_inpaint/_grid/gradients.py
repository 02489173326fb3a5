"""One-sided gradients. Each is a centre node and one neighbour, its arm, along each axis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .._native import kernels
from .._types import Array
from .components import components
from .mesh import Mesh
from .operators import stencil


@dataclass(frozen=True)
class Gradients:
    """The one-sided gradients that involve an unknown, hole by hole.

    Their slopes are (u[arm] − u[centre])/h, outwards. At a wall the arm is the centre itself.

    Attributes
    ----------
    nodes : shape (gradients, 1 + ndim); the centre, then the arms.
    width : the number of nodes.
    holes, starts : hole k has nodes holes[k] to holes[k + 1], gradients starts[k] to starts[k + 1].
    kind : each gradient's row in `sides`.
    sides : shape (kinds, ndim); 1 where an arm points forwards, 0 where backwards.
    factors : 1/h for each arm. On an even grid there is one row for all gradients.
    areas : the part of the grid that each stands for, or that all do.
    """

    nodes: Array
    width: int
    holes: Array
    starts: Array
    kind: Array
    sides: Array
    factors: Array
    areas: Array

    @classmethod
    def of(cls, mesh: Mesh, symmetric: bool) -> Gradients:
        """Take all 2^ndim gradients of each node if `symmetric`, and else only the forward one."""
        sides = np.array(list(product((0, 1) if symmetric else (1,), repeat=mesh.ndim)))
        table = np.empty((1 + mesh.ndim, len(sides), mesh.nodes), np.int32)
        table[0] = np.arange(mesh.nodes)
        for axis in range(mesh.ndim):
            table[1 + axis] = mesh.neighbours[axis, sides[:, axis]]
        nodes, starts, order = _by_hole(table.reshape(len(table), -1), mesh.starts)
        kind = (order // mesh.nodes).astype(np.uint16)

        if mesh.grid.metric is None:
            factors = 1 / mesh.lengths.reshape(1, -1)
            areas = np.full(1, 1 / len(sides))
        else:
            lengths = mesh.lengths[np.arange(mesh.ndim), sides[kind], nodes[:, :1]]
            factors = np.ascontiguousarray(1 / lengths)
            areas = lengths.prod(axis=1) / len(sides) * _taper(mesh, nodes, sides[kind])
        return cls(nodes, mesh.nodes, mesh.starts, starts, kind, sides, factors, areas)

    @property
    def ndim(self) -> int:
        return self.factors.shape[1]

    @property
    def is_even(self) -> bool:
        return len(self.areas) == 1

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The gradients as the kernels take them."""
        return self.nodes, self.factors, self.areas

    @property
    def share(self) -> float:
        """The part of a pixel that one gradient stands for."""
        return 1 / len(self.sides)

    @property
    def laplacian_bound(self) -> float:
        """A bound on the norm of −Δ, as these gradients give it."""
        return 4 * float((self.areas * np.square(self.factors).sum(axis=1)).max()) / self.share

    def grow(self, chosen: Array, rings: int) -> Array:
        """Add to a choice of unknowns those that share a gradient with it, `rings` times over."""
        for _ in range(rings):
            grown = chosen.copy()
            kernels.grow_by_gradients(self.nodes, chosen, grown)
            chosen = grown
        return chosen

    def part(self, chosen: Array) -> tuple[Gradients, Array, Array]:
        """Keep only the chosen unknowns; also return the old numbers of the nodes and gradients."""
        free = np.append(chosen, np.zeros(self.width - len(chosen), bool))
        picked = np.flatnonzero(np.logical_or.reduce([free[arm] for arm in self.nodes.T]))
        table = self.nodes[picked].T
        inner = np.flatnonzero(chosen)
        number = np.full(self.width, -1)
        number[inner] = np.arange(len(inner))
        links = np.hstack([np.full((len(table), len(inner)), -1), number[table]])
        hole = components(links)[: len(inner)]

        used = np.zeros(self.width, bool)
        used[table] = True
        kept = np.append(inner[np.argsort(hole, kind="stable")], np.flatnonzero(used & ~free))
        number[kept] = np.arange(len(kept))
        holes = np.append(0, np.cumsum(np.bincount(hole)))
        nodes, starts, order = _by_hole(number[table].astype(np.int32), holes)
        picked = picked[order]
        part = replace(self, nodes=nodes, width=len(kept), holes=holes, starts=starts)
        if not self.is_even:
            part = replace(part, factors=self.factors[picked], areas=self.areas[picked])
        return replace(part, kind=self.kind[picked]), kept, picked

    def slope(self, axis: int) -> Any:
        """Return the matrix that takes a value per node to each gradient's slope along `axis`."""
        return stencil(self.nodes[:, [0, 1 + axis]], self.factors[:, [axis]] * [-1, 1], self.width)

    def divergence(self, field: Array) -> Array:
        """Return minus the adjoint of the slopes, for a field (ndim, gradients, channels)."""
        parts = [self.slope(a).T @ (self.areas[:, None] * part) for a, part in enumerate(field)]
        return -sum(parts[1:], start=parts[0])

    def slots(self) -> Array:
        """Lay out a matrix row: in a gradient of kind t, node k has node l at slots[t, k, l]."""
        places = np.eye(1 + self.ndim, self.ndim, -1, int) * (2 * self.sides[:, None] - 1)
        offsets = (places[:, None] - places[:, :, None] + 1) @ 3 ** np.arange(self.ndim)[::-1]
        return np.unique(offsets, return_inverse=True)[1].reshape(offsets.shape).astype(np.int32)


def _taper(mesh: Mesh, nodes: Array, sides: Array) -> Array | float:
    """On a sphere, return the mean width of each gradient's part of the grid over its own."""
    assert mesh.grid.metric is not None
    if mesh.grid.metric.sphere is None:
        return 1.0
    north, east = mesh.grid.metric.sphere[:2]
    own = mesh.lengths[east, sides[:, east], nodes[:, 0]]
    beside = mesh.lengths[east, sides[:, east], nodes[:, 1 + north]]
    return 0.75 + 0.25 * beside / own


def _by_hole(table: Array, holes: Array) -> tuple[Array, Array, Array]:
    """Sort the columns of `table` that hold an unknown; return nodes, starts and the order."""
    least = table.min(axis=0)
    order = np.flatnonzero(least < holes[-1])
    order = order[np.argsort(least[order], kind="stable")]
    nodes = np.stack([row[order] for row in table], axis=1)
    return nodes, np.searchsorted(least[order], holes), order
