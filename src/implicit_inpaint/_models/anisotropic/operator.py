"""A = −div(D∇·), with D taken from the image."""

import numpy as np

from ..._grid.diffusion import diffusion
from ..._grid.operators import bending_stiffness, per_volume, stiffness
from ..._grid.structure import structure_tensor
from ..._linalg.csr import apply
from ..._problems.equations import Frozen
from ..._problems.iterate import Iterate
from ..._problems.tuning import FOURTH_ORDER, TENSOR
from ..._types import Array
from .diffusivity import diffusivity
from .rims import CELL_REDUCTION, FAINT_TRUST, TRUST, WINDOW, Rims


class Operator:
    """A(u) on the sharp holes of an iterate, and A(u)² on the smooth ones.

    For an iterate that is part of a larger one, `masked` tells which nodes hold a fill, and `rims`
    may be those of its hole there.
    """

    def __init__(
        self,
        iterate: Iterate,
        window: tuple[int, ...] = WINDOW,
        rims: Rims | None = None,
        masked: Array | None = None,
    ) -> None:
        mesh = iterate.mesh
        masked = iterate.missing if masked is None else masked
        self.iterate = iterate
        self.rims = rims = rims or Rims.of(iterate, masked)
        self.extended = rims.extended
        self._window = window
        self._trust = np.where(masked, np.float32(TRUST), np.float32(1))
        self._fresh = not iterate.given and not iterate.settings.explicit

        # λ at the nodes where D is needed, and zero elsewhere.
        contrast = rims.contrast * iterate.scale.max(axis=1) / iterate.unit
        self._sharp = mesh.grow(contrast * ~rims.smooth)
        self._gentle = mesh.grow(contrast * rims.smooth, 2)
        self._spiked = mesh.grow(rims.spiked).nonzero()[0]

    def freeze(self, holes: Array) -> list[Frozen]:
        """Return the sharp holes' system and the smooth ones', with D from the current image."""
        mesh = self.iterate.mesh
        structure = self._first_structure() if self._fresh else self._structure(self._trust)
        self._fresh = False
        systems = []
        if (sharp := holes & ~self.rims.smooth).any():
            rows = diffusion(mesh, self._sharp_tensor(structure), mesh.members(sharp))
            systems.append(Frozen((rows,), sharp, TENSOR))
        if (smooth := holes & self.rims.smooth).any():
            tensor = diffusivity(structure, mesh.ndim, self._gentle, sharp=False)
            outer = diffusion(mesh, tensor, mesh.members(smooth))
            inner = per_volume(mesh, diffusion(mesh, tensor, mesh.grow(smooth)))
            systems.append(Frozen((outer, inner), smooth, FOURTH_ORDER))
        return systems

    def _sharp_tensor(self, structure: Array) -> Array:
        """A bright point on a rim would pass for the end of a line, so there D is isotropic."""
        ndim = self.iterate.mesh.ndim
        nodes = self._spiked
        if len(nodes):
            structure[nodes, :ndim] = structure[nodes, :ndim].sum(axis=1, keepdims=True)
            structure[nodes, ndim : ndim * (ndim + 1) // 2] = 0
        return diffusivity(structure, ndim, self._sharp, sharp=True)

    def _structure(self, trust: Array) -> Array:
        own = self.iterate
        return structure_tensor(own.mesh, own.u, trust, own.unit, self._window, own.precision)

    def _structure_of_rims(self) -> Array:
        """Return the tensor, almost without the guess in the holes that are to be `extended`."""
        inside = self.iterate.mesh.grow(self.extended)
        return self._structure(np.where(inside, np.float32(FAINT_TRUST), self._trust))

    def _first_structure(self) -> Array:
        """Return the tensor before there is a fill to take it from.

        A smooth hole takes it from the biharmonic fill, and a thin one from the first guess. In a
        deep one the tensor of the rim is interpolated harmonically, which carries edges across.
        """
        iterate = self.iterate
        mesh = iterate.mesh
        smooth = self.rims.smooth
        if smooth.any():
            plate = Frozen((bending_stiffness(mesh, smooth),), smooth, FOURTH_ORDER)
            plate.correct(iterate, plate.solver(iterate), FOURTH_ORDER.tol)
        if not self.extended.any():
            return self._structure(self._trust)

        structure = self._structure_of_rims()
        inside = np.flatnonzero(mesh.members(self.extended))
        structure[inside] = 0
        rows = stiffness(mesh, mesh.members(self.extended))
        source = -apply(rows, structure)
        solver = iterate.solver(TENSOR)
        structure[inside] = solver.solve(rows, source, 1e-12, CELL_REDUCTION / 4, self.extended).x[
            inside
        ]
        return structure
