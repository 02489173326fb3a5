"""What each hole's surroundings are like, and what follows for its equation."""

from dataclasses import dataclass, fields

import numpy as np

from ..._cached import cached
from ..._grid.structure import LAG
from ..._grid.survey import describe_rims
from ..._problems.iterate import Iterate
from ..._types import Array

WINDOW = (1, 2, 3)  # strides of the tensor's filter: σ ≈ 2.6 pixels
NARROW = (1, 2)  # the same round specks and a refined band, where that is no worse, and quicker
REACH = sum(WINDOW) + LAG
SPECK = 64  # pixels in a cluster of holes that takes the narrow window

TRUST = 0.25  # the weight of a filled pixel's gradient in the tensor, against a known one's
FAINT_TRUST = 0.01  # that of one which is only a blur

# By how much each solve lowers the error. Its coefficients are about to change, but the picture
# should not depend on which solver is used.
REDUCTION = 0.07
TILE_REDUCTION = 0.09  # in the fused kernel, whose tiles each reach it on their own
PLATE_REDUCTION = 0.02  # of fourth order
DEEP_REDUCTION = 0.05  # the same in a tile with multigrid, which leaves no smooth error behind
CELL_REDUCTION = 0.01  # on the cells of a wide hole, where an error spreads far

_SHARP = 0.004  # λ, relative to the hole's scale
_GENTLE = 0.03
_SMOOTH_FINE = 0.35  # roughness at its first lag, below which data count as smooth
_SMOOTH_COARSE = 0.25  # or at its second
_EDGELESS = 0.12  # coarse roughness below which λ grows up to fourfold, towards the plain plate
_DEEP = 8  # layers, beyond which the window no longer reaches the middle of a hole
_BRIEF = 30  # pixels of a hole that has too little say in its own tensor to need a second round


@dataclass(frozen=True)
class Rims:
    """One entry for each hole. The first three are those of `describe_rims`."""

    roughness: Array
    spiked: Array
    sparse: Array
    depth: Array
    size: Array

    @classmethod
    def of(cls, iterate: Iterate, masked: Array) -> "Rims":
        """`masked` tells which nodes hold a fill, and so are no evidence."""
        mesh = iterate.mesh
        described = describe_rims(mesh, iterate.layers.faces, masked, iterate.u)
        return cls(*described, iterate.depth, mesh.sizes)

    def __getitem__(self, holes: Array | list[int]) -> "Rims":
        return Rims(*(getattr(self, field.name)[holes] for field in fields(self)))

    @cached
    def smooth(self) -> Array:
        """Whether a hole takes A²u = 0. A bright point on its rim would make that overshoot."""
        fine, coarse = self.roughness[:, 0], self.roughness[:, 1]
        return ((fine < _SMOOTH_FINE) | (coarse < _SMOOTH_COARSE)) & ~self.spiked

    @property
    def edgeless(self) -> Array:
        return self.smooth & (self.roughness[:, 1] < _EDGELESS)

    @property
    def contrast(self) -> Array:
        """λ, relative to the hole's scale."""
        coarse = np.minimum(np.maximum(self.roughness[:, 1], _EDGELESS / 4), _EDGELESS)
        return np.where(self.smooth, _GENTLE * _EDGELESS / coarse, _SHARP)

    @property
    def extended(self) -> Array:
        """Whether a hole's first tensor is interpolated from its rim, and not taken from a guess.

        In a deep hole any guess is a blur that has lost the edges.
        """
        return (self.depth > _DEEP) & ~(self.smooth | self.spiked)

    @cached
    def brief(self) -> Array:
        """Whether a hole gets one round only."""
        return self.size <= _BRIEF
