"""What can be learned about holes before solving: their depth, their rims and a first guess."""

from typing import NamedTuple

import numpy as np

from .._native import kernels
from .._types import Array
from .mesh import Mesh


class Faces(NamedTuple):
    """Where masked nodes meet known ones. Hole k has faces starts[k] to starts[k + 1]."""

    known: Array  # the node on the known side
    direction: Array  # towards it: 2 · axis + side
    starts: Array


class Layers(NamedTuple):
    """The masked nodes by their number of steps from a known one."""

    layer: Array  # of each unknown; 0 if it is not masked
    order: Array  # the masked nodes, hole by hole and from the rim inwards
    faces: Faces

    @classmethod
    def of(cls, mesh: Mesh, missing: Array) -> "Layers":
        layer = np.empty(mesh.unknowns, np.int32)
        *faces, order = kernels.find_layers(mesh.neighbours, mesh.starts, missing, layer)
        return cls(layer, order, Faces(*faces))

    def peel(self, mesh: Mesh, u: Array) -> None:
        """Give each masked node of `u` the mean of its neighbours in earlier layers."""
        kernels.peel(mesh.neighbours, self.order, self.layer, u)


def contrast(mesh: Mesh, faces: Faces, u: Array) -> Array:
    """Return the spread of the known values beside each hole, per channel.

    It is taken from a sample without its extremes, so that an outlier does not inflate it.
    """
    spread = np.empty((mesh.holes, u.shape[1]))
    kernels.contrast(mesh.neighbours, faces, u, spread)
    return spread


def describe_rims(mesh: Mesh, faces: Faces, masked: Array, u: Array) -> tuple[Array, Array, Array]:
    """Return each hole's roughness, whether it is spiked, and whether it is sparse.

    It is spiked if a point on its rim stands out like a star, and sparse if under a tenth of the
    pixels round about are known.

    Roughness is ∑(u₊ − 2u + u₋)² / ∑(u₊ − u₋)² over known triples near the hole, on the finest
    axes. It is 3 for noise, 1 for sharp edges and near 0 for smooth data. There is a column for
    triples 1 pixel apart, and one for 3 pixels, which sees through slight noise. Among sparse
    samples the first is estimated from pairs. A hole without evidence counts as rough.
    """
    roughness = np.empty((mesh.holes, 2))
    spiked, sparse = np.empty((2, mesh.holes), bool)
    spacing = np.array(mesh.grid.spacing)
    finest = spacing < 1.5 * spacing.min()
    layout = mesh.neighbours, mesh.pixels, np.array(mesh.grid.shape, np.int64), finest
    kernels.describe_rims(*layout, faces, masked, u, roughness, spiked, sparse)
    return roughness, spiked, sparse


def rim_range(mesh: Mesh, u: Array, rings: int = 2) -> Array:
    """Return, for each unknown, the least and the greatest value of one channel round its hole."""
    hole = mesh.grow(np.arange(1, mesh.holes + 1), rings)[mesh.unknowns :]
    bounds = np.array([[np.inf], [-np.inf]]).repeat(mesh.holes + 1, axis=1)
    np.minimum.at(bounds[0], hole, u[mesh.unknowns :])
    np.maximum.at(bounds[1], hole, u[mesh.unknowns :])
    return np.repeat(bounds[:, 1:], mesh.sizes, axis=1)
