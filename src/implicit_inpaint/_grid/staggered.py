"""The staggered grid of a plane mesh: vectors on edges, and their curl in cells."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._types import Array
from .components import components
from .mesh import Mesh
from .operators import stencil


class Staggered:
    """An edge joins a node to the next along an axis. A cell is a square of four edges.

    Edges that touch an unknown node are the unknown edges. They come first, hole by hole. No
    edge crosses a wall, and no cell is cut by one.

    Attributes
    ----------
    axis, tail, head : each edge's direction and ends.
    starts : hole k has the unknown edges starts[k] to starts[k + 1].
    number : number[axis, node] is the edge that leaves the node forwards, or −1.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.factors = 1 / np.array(mesh.grid.spacing)
        ahead = mesh.neighbours[:, 1].astype(np.int64)
        tail, axis = np.nonzero((ahead != np.arange(mesh.nodes)).T)
        least = np.minimum(tail, ahead[axis, tail])
        order = np.argsort(least, kind="stable")
        self.axis = axis[order]
        self.tail = tail[order]
        self.head = ahead[self.axis, self.tail]
        self.starts = np.searchsorted(least[order], mesh.starts)
        self.edges = len(order)
        self.unknowns = int(self.starts[-1])
        self.number = np.full((2, mesh.nodes), -1)
        self.number[self.axis, self.tail] = np.arange(self.edges)

        # A cell's sides: the two along axis 0, then the two along axis 1.
        down, across = self.number
        sides = np.stack([down, down[ahead[1]], across, across[ahead[0]]], axis=1)
        whole = (sides.min(axis=1) >= 0) & (ahead != np.arange(mesh.nodes)).all(axis=0)
        self.corner = np.flatnonzero(whole)
        self.sides = sides[whole]
        self.open_cells = np.flatnonzero(self.sides.min(axis=1, initial=self.edges) < self.unknowns)

    @cached_property
    def gradient(self) -> Any:
        """From nodes to edges."""
        weights = self.factors[self.axis, None] * [-1.0, 1.0]
        return stencil(np.stack([self.tail, self.head], axis=1), weights, self.mesh.nodes)

    def along(self, axis: int, nodes: Array) -> Any:
        """∂ₐ of component a, at `nodes`. The component is zero on a wall."""
        before = self.mesh.neighbours[axis, 0, nodes]
        pair = np.stack(
            [np.where(before == nodes, -1, self.number[axis, before]), self.number[axis, nodes]],
            axis=1,
        )
        return stencil(np.maximum(pair, 0), (pair >= 0) * self.factors[axis] * [-1, 1], self.edges)

    def across(self, axis: int, cells: Array) -> Any:
        """The other derivative of component `axis`, in `cells`."""
        factor = self.factors[1 - axis]
        return stencil(self.sides[cells, 2 * axis : 2 * axis + 2], [-factor, factor], self.edges)

    @cached_property
    def curl(self) -> Any:
        """∂₀n₁ − ∂₁n₀ in the cells that have an unknown edge. It vanishes on gradients."""
        return sparse.csr_array(self.across(1, self.open_cells) - self.across(0, self.open_cells))

    @cached_property
    def basins(self) -> Array:
        """Label those cells by the sets that unknown edges join; −1 if the set reaches a wall.

        The curl's rows add up to zero over each labelled set, and are otherwise independent.
        """
        sides = self.sides[self.open_cells].T
        count = len(self.open_cells)
        inner = sides < self.unknowns
        links = np.hstack([np.where(inner, count + sides, -1), np.full((4, self.unknowns), -1)])
        label = components(links)
        leaking = label[count:][np.bincount(sides[inner], minlength=self.unknowns) == 1]
        return np.where(np.isin(label[:count], leaking), -1, label[:count])

    @cached_property
    def rim(self) -> Array:
        """The known edges of those cells."""
        uses = np.bincount(self.sides[self.open_cells].ravel())
        return self.unknowns + np.flatnonzero(uses[self.unknowns :])

    def potentials(self) -> tuple[Any, Array] | None:
        """Return a basis of the curl-free fields that vanish on known edges, if gradients are one.

        These are the gradients of one value per unknown node and one per island: a connected
        piece of the rim, other than a first. Also return a node for each, in order of hole. The
        count is compared with the curl's nullity, which is larger if a hole surrounds a wall
        or wraps round a periodic axis; the result is None then.
        """
        mesh = self.mesh
        m = self.unknowns
        piece = self._join(self.rim)
        whole = self._join(np.append(np.arange(m), self.rim))
        ends = np.append(self.tail[:m], self.head[:m])
        nodes = ends[np.unique(piece[ends], return_index=True)[1]]
        by_size = nodes[np.lexsort((nodes, np.bincount(piece)[piece[nodes]]))[::-1]]
        nodes = np.delete(by_size, np.unique(whole[by_size], return_index=True)[1])
        rank = len(self.open_cells) - np.count_nonzero(np.bincount(self.basins + 1)[1:])
        if len(nodes) != m - rank:
            return None
        nodes = nodes[np.lexsort((mesh.pixels[nodes], mesh.owner[nodes]))]
        column = np.full(mesh.nodes, -1)
        column[piece[nodes]] = np.arange(len(nodes))
        moves = column[piece] >= 0
        values = stencil(column[piece][moves, None], [1.0], len(nodes), moves)
        return self.gradient[:m] @ values, nodes

    def _join(self, edges: Array) -> Array:
        """Label the nodes by the components of the graph with these edges."""
        links = np.full((2, self.mesh.nodes), -1)
        links[self.axis[edges], self.tail[edges]] = self.head[edges]
        return components(links)
