"""Ω̃: the holes with their bands, once for each channel."""

import numpy as np

from ..._grid.mesh import Mesh
from ..._problems.iterate import Iterate
from ..._types import Array


class Band:
    """A mesh without a rim, on which a field is one vector.

    Its holes are the iterate's holes in the first channel, then in the second, and so on.

    Attributes
    ----------
    nodes : the iterate's nodes, in the order of one channel.
    missing : which entries of a field are masked.
    """

    def __init__(self, iterate: Iterate, width: int) -> None:
        outer = iterate.mesh
        self.channels = iterate.u.shape[1]
        hole = outer.grow(np.arange(1, outer.holes + 1), width)
        inside = np.flatnonzero(hole)
        self.outer = outer
        self.nodes = inside[np.lexsort((outer.pixels[inside], hole[inside]))]
        count = len(self.nodes)
        number = np.full(outer.nodes, -1)
        number[self.nodes] = np.arange(count)
        neighbours = number[outer.neighbours[:, :, self.nodes]]
        self._open = neighbours < 0
        neighbours = np.where(self._open, np.arange(count), neighbours)
        neighbours = np.concatenate([neighbours + c * count for c in range(self.channels)], axis=2)
        starts = np.append(0, np.cumsum(np.tile(np.bincount(hole)[1:], self.channels)))
        pixels = np.tile(outer.pixels[self.nodes], self.channels)
        self.mesh = Mesh(outer.grid, pixels, starts, neighbours.astype(np.int32, order="C"))
        self.missing = np.tile(iterate.missing[self.nodes], self.channels)

    def gather(self, values: Array) -> Array:
        """From the iterate's shape (nodes, channels, …) to a field."""
        return values[self.nodes].swapaxes(0, 1).reshape(-1, *values.shape[2:]).copy()

    def scatter(self, field: Array, out: Array) -> None:
        """From a field to the iterate's shape, at the nodes of the band."""
        out[self.nodes] = field.reshape(self.channels, -1, *field.shape[1:]).swapaxes(0, 1)

    def rms(self, change: Array) -> Array:
        """Return the root mean square over each hole's masked pixels; the others are zero."""
        starts = self.mesh.starts[:-1]
        return np.sqrt(
            np.add.reduceat(change**2, starts) / np.add.reduceat(1 * self.missing, starts)
        )

    def outflow(self, vectors: Array) -> Array:
        """Return each node's flux of `vectors` through the band's outer edge. Walls pass none."""
        outward = self._open[:, 1].astype(float) - self._open[:, 0]
        factors = np.tile(outward.T / self.mesh.grid.spacing, (self.channels, 1))
        return np.einsum("ia,ia->i", factors, vectors)
