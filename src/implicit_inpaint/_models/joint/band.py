"""Ω̃: the holes with their bands, once for each channel."""

import numpy as np

from ..._grid.patch import Patch
from ..._schemes.task import Task
from ..._types import Array


class Band:
    """A patch without a rim, on which a field is one vector.

    Its holes are the task's holes in the first channel, then in the second, and so on.

    Attributes
    ----------
    nodes : the task's nodes, in the order of one channel.
    missing : which entries of a field are masked.
    """

    def __init__(self, task: Task, width: int) -> None:
        outer, self.channels = task.patch, task.u.shape[1]
        hole = outer.grow(np.arange(1, outer.holes + 1), width)
        inside = np.flatnonzero(hole)
        self.outer, self.nodes = outer, inside[np.lexsort((outer.pixels[inside], hole[inside]))]
        count = len(self.nodes)
        number = np.full(outer.nodes, -1)
        number[self.nodes] = np.arange(count)
        neighbours = number[outer.neighbours[:, :, self.nodes]]
        self._open = neighbours < 0
        neighbours = np.where(self._open, np.arange(count), neighbours)
        neighbours = np.concatenate([neighbours + c * count for c in range(self.channels)], axis=2)
        starts = np.append(0, np.cumsum(np.tile(np.bincount(hole)[1:], self.channels)))
        pixels = np.tile(outer.pixels[self.nodes], self.channels)
        self.patch = Patch(outer.grid, pixels, starts, neighbours.astype(np.uint32, order="C"))
        self.missing = np.tile(task.missing[self.nodes], self.channels)

    def gather(self, values: Array) -> Array:
        """From the task's shape (nodes, channels, …) to a field."""
        return values[self.nodes].swapaxes(0, 1).reshape(-1, *values.shape[2:]).copy()

    def scatter(self, field: Array, out: Array) -> None:
        """The other way."""
        out[self.nodes] = field.reshape(self.channels, -1, *field.shape[1:]).swapaxes(0, 1)

    def rms(self, change: Array) -> Array:
        """Return the root mean square over each hole's masked pixels; the others are zero."""
        starts = self.patch.starts[:-1]
        return np.sqrt(
            np.add.reduceat(change**2, starts) / np.add.reduceat(1 * self.missing, starts)
        )

    def outflow(self, vectors: Array) -> Array:
        """Return each node's flux of `vectors` through the band's outer edge. Walls pass none."""
        outward = self._open[:, 1].astype(float) - self._open[:, 0]
        factors = np.tile(outward.T / self.patch.grid.spacing, (self.channels, 1))
        return np.einsum("ia,ia->i", factors, vectors)
