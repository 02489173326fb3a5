"""What foretells the error of a filled cell: its depth in the gap, and how rough the data are.

They are found by a model of their own, so that the engine sees to stacks, chunks and threads.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._grid.structure import smooth
from ..._models.base import Footprint, Memory, Model
from ..._problems.domain import Domain
from ..._problems.iterate import Iterate
from ..._problems.problem import Procedure
from ..._problems.steps import Step, Steps
from ..._types import Array

DEPTH = 0  # the column that holds the logarithm of the depth

_FAINT = 1e-4  # of the channels' spread: roughness that counts as none

Reader = Callable[[Array, Array], Array | float]


@dataclass(frozen=True, eq=False)
class Predictors(Model):
    """Takes a fill as `initial`, and puts in its place what `read` makes of the predictors.

    `read` is given the flat indices of some cells, and a row of predictors for each. `spread` is
    the unit of each channel.
    """

    spread: Array
    read: Reader

    reach = 4

    def problem(self, domain: Domain) -> Procedure:
        return _Reading(self)

    def _footprint(self) -> Footprint:
        return Footprint(self.reach, 0, Memory(600, 100, 1))


@dataclass(frozen=True)
class _Reading(Procedure):
    model: Predictors

    def steps(self, iterate: Iterate) -> Steps:
        mesh = iterate.mesh
        values = self.model.read(mesh.pixels[: mesh.unknowns], _rows(iterate, self.model.spread))
        iterate.x[:] = values / iterate.span - iterate.offset
        yield Step(None, 0.0, status="planned")


def _rows(iterate: Iterate, spread: Array) -> Array:
    mesh = iterate.mesh
    count = mesh.unknowns
    u = np.clip(iterate.u * (iterate.span / spread), -1e15, 1e15).astype(np.float32)
    slope = np.zeros(mesh.nodes, np.float32)
    bend = np.zeros(mesh.nodes, np.float32)
    for before, after in mesh.neighbours:
        behind = u - u.take(before, axis=0)
        ahead = u.take(after, axis=0) - u
        for squares, difference in (slope, ahead + behind), (bend, ahead - behind):
            squares += np.einsum("ic,ic->i", difference, difference)

    known = ~iterate.missing
    own = np.sqrt([slope, bend])
    near = smooth(mesh, np.stack([*own, known, known], axis=1), (1,))[:count]
    far = smooth(mesh, np.stack([own[0], own[1] * known, known, own[0] * known], axis=1), (1, 2))
    rim = (far[:, [1, 3]] / np.maximum(far[:, 2:3], 1e-9)).astype(float, order="C")
    iterate.layers.peel(mesh, rim)  # carries it inwards

    depth = np.log(iterate.layers.layer.astype(np.float32))
    roughness = [*near.T[:2], far[:count, 0], *rim[:count].T.astype(np.float32)]
    logarithms = [np.log(column + np.float32(_FAINT)) for column in roughness]
    shares = near[:, 2], far[:count, 2]
    return np.stack([depth, depth**2, *shares, *logarithms, depth * logarithms[2]], axis=1)
