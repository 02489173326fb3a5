"""Values as their places among the known values round a hole. Contrast does not change those."""

from dataclasses import replace

import numpy as np

from .._schemes.task import Task


class Ranks:
    """`task` has the ranks, from 0 to 1. Each hole is ranked with the nodes within `reach` of it,
    which must be no other hole's."""

    def __init__(self, values: Task, reach: int) -> None:
        patch, self._values, self._tables = values.patch, values, []
        hole = patch.grow(np.arange(1, patch.holes + 1), reach)
        order, u = np.argsort(hole, kind="stable"), np.zeros_like(values.u)
        for nodes in np.split(order, np.searchsorted(hole[order], np.arange(patch.holes) + 1))[1:]:
            tables = [np.unique(known) for known in values.u[nodes[~values.missing[nodes]]].T]
            for c, table in enumerate(tables):
                u[nodes, c] = np.interp(values.u[nodes, c], table, np.linspace(0, 1, len(table)))
            self._tables.append(tables)
        self.task = replace(values, u=u.copy())
        if values.guessed:
            self.task.u[:], self.task.guessed = u, True

    def publish(self) -> None:
        """Give each unknown the known value of the nearest rank."""
        starts = self.task.patch.starts
        for rows, tables in zip(map(slice, starts[:-1], starts[1:]), self._tables):
            for c, table in enumerate(tables):
                place = np.rint(np.clip(self.task.u[rows, c], 0, 1) * (len(table) - 1))
                self._values.u[rows, c] = table[place.astype(int)]
