"""Values as their places among the known values round a hole. Contrast does not change those."""

import numpy as np

from .._problems.iterate import Iterate


class Ranks:
    """`iterate` has the ranks, from 0 to 1.

    Each hole is ranked with the nodes within `reach` of it, which must be no other hole's.
    """

    def __init__(self, values: Iterate, reach: int) -> None:
        mesh = values.mesh
        self._values = values
        self._tables = []
        hole = mesh.grow(np.arange(1, mesh.holes + 1), reach)
        order = np.argsort(hole, kind="stable")
        u = np.zeros_like(values.u)
        for nodes in np.split(order, np.searchsorted(hole[order], np.arange(mesh.holes) + 1))[1:]:
            tables = [np.unique(known) for known in values.u[nodes[~values.missing[nodes]]].T]
            for c, table in enumerate(tables):
                u[nodes, c] = np.interp(values.u[nodes, c], table, np.linspace(0, 1, len(table)))
            self._tables.append(tables)
        self.iterate = Iterate.of(mesh, u, values.missing, values.settings, given=values.given)

    def publish(self) -> None:
        """Give each unknown the known value of the nearest rank."""
        starts = self.iterate.mesh.starts
        for rows, tables in zip(map(slice, starts[:-1], starts[1:]), self._tables):
            for c, table in enumerate(tables):
                place = np.rint(np.clip(self.iterate.u[rows, c], 0, 1) * (len(table) - 1))
                self._values.u[rows, c] = table[place.astype(int)]
