"""Smaller iterates made from an iterate: a part of it, or all of it on larger cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._grid import holes
from .._grid.cells import Cells
from .._grid.mesh import Mesh
from .._grid.runs import Runs
from .._types import Array
from .iterate import Iterate


class Part(NamedTuple):
    """Some unknowns and their rim: the `nodes` of a larger mesh, in the order of `mesh`."""

    mesh: Mesh
    nodes: Array

    @classmethod
    def of(cls, whole: Mesh, unknown: Runs, reach: int, coupling: int) -> "Part":
        mesh = Mesh.of(unknown, whole.present.near(unknown, reach), coupling)
        return cls(mesh, whole.locate(mesh.pixels))

    def iterate(self, whole: Iterate, given: bool, scale: Array | None = None) -> Iterate:
        """Return the part's iterate. Unless they count as `given`, its holes start afresh."""
        missing = whole.missing[self.nodes] & (np.arange(len(self.nodes)) < self.mesh.unknowns)
        u = whole.u.take(self.nodes, axis=0)
        return Iterate.of(self.mesh, u, missing, whole.settings, whole.offset, scale, given)

    def give_back(self, own: Iterate, whole: Iterate) -> None:
        whole.u[self.nodes[: len(own.x)]] = own.x


def surroundings(iterate: Iterate, band: int) -> Iterator[Part]:
    """Yield the masked pixels with a `band` of known ones, in independent batches."""
    mesh = iterate.mesh
    masked = mesh.runs(iterate.missing)
    for batch in holes.batches(mesh.present.near(masked, band), 2):
        yield Part.of(mesh, batch.unknown, 1, 1)


class Halved:
    """An iterate on cells of two pixels a side."""

    def __init__(self, fine: Iterate) -> None:
        self._fine = fine
        mesh = fine.mesh
        known = mesh.present.without(mesh.unknown)
        self.cells = Cells(mesh.unknown, known, 2, coupling=1)
        u = self.cells.mean(fine.u.take(mesh.nodes_of(known), axis=0))
        self.iterate = Iterate.of(
            self.cells.mesh, u, self.cells.missing, fine.settings, fine.offset
        )

    def enlarge(self) -> None:
        """Interpolate the fill linearly, into the fine iterate."""
        mesh = self._fine.mesh
        self.cells.enlarge(self.iterate.u, mesh.locate(mesh.unknown.start), self._fine.u, False)
