"""Two ways to take a lagged step for τ, which give the same one.

Both minimise the quadratic with the matrix A = Kᵀ diag(viscosity) K + fidelity, under div τ = 0.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..._linalg.blocks import Blocks
from ..._linalg.csr import CSR, Gram, apply
from ..._linalg.krylov import Solution, Statistics
from ..._linalg.saddle import AugmentedLagrangian, SaddleSolver
from ..._linalg.solver import LinearSolver
from ..._problems.tuning import FOURTH_ORDER
from ..._types import Array

if TYPE_CHECKING:
    from .tangents import Tangents

ANCHOR = 1e-9  # keeps a step's matrix definite where the energy is flat; no fixed point moves
_THIN = 9  # layers, up to which a saddle-point system may be factorised
_POROUS, _REUSE = 300, 15  # islands in a hole; and iterations, as in `Tuning`


class SaddleStep:
    """Solve the Stokes system (4) or (5) roughly, for the changes in τ and λ.

    A rough solution is not quite divergence-free. So it is projected on the fields that are, and
    then scaled to the least energy along its line. It must not be too rough: MINRES first mends λ,
    and after a `reduction` of only 0.3 τ has hardly moved, which would pass for convergence.
    """

    def __init__(self, tangents: "Tangents") -> None:
        self.tangents = tangents
        self._holes = np.zeros(len(tangents.scale), bool)

    def __call__(self, holes: Array, reduction: float) -> Solution:
        own = self.tangents
        step = np.zeros_like(self.tangents.x)
        blocks = Blocks(own.starts, holes)
        sizes = np.diff(own.starts)
        if not sizes[holes].any():
            return Solution(step, Statistics(), np.zeros(len(holes)))
        if (holes & ~self._holes).any() or sizes[holes].sum() < 0.6 * sizes[self._holes].sum():
            self._restrict(holes)
        edges = self._edges
        cells = self._cells
        a = self._matrix()
        force = own.force()
        # Each hole's force is scaled to one, so that all count.
        size = np.sqrt(blocks.dot(force, force) / np.maximum(sizes, 1))[:, None]
        unit = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        f = force[edges] * unit[own.hole[edges]]
        g = np.zeros((len(cells), force.shape[1]))
        x, change, krylov = self._solver.solve(a, f, g, reduction)
        own.multiplier[cells] += change * size[own.cell_hole[cells]]
        step[edges] = x * size[own.hole[edges]]
        if own.iterate.settings.linear.kind != "direct":
            step, bent = own.solenoidal(step), np.zeros_like(step)
            bent[edges] = apply(a, step[edges])
            length = blocks.dot(force, step) / np.maximum(blocks.dot(bent, step), 1e-300)
            step *= length[own.hole, None]
        return Solution(step, krylov, np.zeros(len(holes)))

    def _restrict(self, holes: Array) -> None:
        own = self.tangents
        self._holes = holes
        self._edges = np.flatnonzero(holes[own.hole])
        self._cells = np.flatnonzero(holes[own.cell_hole])
        identity = sparse.eye_array(len(self._edges))
        self._gram = Gram(sparse.vstack([own.k[:, self._edges], identity], format="csr"))
        b = own.b[self._cells][:, self._edges]
        basins = own.grid.basins[self._cells]
        self._solver: SaddleSolver | AugmentedLagrangian
        method = own.iterate.settings.linear
        # With a band, τ may be held by little more than `ANCHOR`, which a penalty would drown.
        if method.kind == "auto" and not own.anchored and own.iterate.depth[holes].max() <= _THIN:
            self._solver = AugmentedLagrangian(self._matrix(), b)
            if self._solver.is_narrow:
                return
        self._solver = SaddleSolver(b, basins, method, self._places())

    def _matrix(self) -> CSR:
        own = self.tangents
        weights = np.append(own.bending.viscosity, own.fidelity[self._edges, 0] + ANCHOR)
        return self._gram(weights, np.ones(len(self._edges), bool))

    def _places(self) -> tuple[Any, ...]:
        """Return the edges' rows and columns, one kind below the other, and those of the cells."""
        own = self.tangents
        mesh = own.iterate.mesh
        if any(mesh.grid.periodic):
            return ()
        y, x = (place[own.grid.tail[self._edges]] for place in mesh.place)
        cells = own.corners[self._cells]
        below = (np.ptp(y) + 3) * own.grid.axis[self._edges]
        return (y + below, x), tuple(place[cells] for place in mesh.place)


class StreamStep:
    """Solve ZᵀAZ ψ = −Zᵀ∇E in a basis Z of the divergence-free fields, with a `node` for each."""

    def __init__(self, tangents: "Tangents", z: Any, nodes: Array) -> None:
        self.tangents = tangents
        iterate = tangents.iterate
        mesh = tangents.iterate.mesh
        self._starts = np.searchsorted(mesh.owner[nodes], np.arange(mesh.holes + 1))
        lattice = replace(mesh.lattice, points=mesh.pixels[nodes])
        islands = np.bincount(mesh.owner[nodes], nodes >= mesh.unknowns, mesh.holes)
        # Islands hold τ back as a porous medium does. Then the problem is of second order at
        # long range, however thin the hole, and suits algebraic multigrid.
        thick = (iterate.depth > FOURTH_ORDER.thin) | (islands > _POROUS)
        degree = 0 if 50 * islands.sum() > mesh.unknowns else FOURTH_ORDER.degree
        self._solver = LinearSolver(
            iterate.settings.linear, self._starts, thick, lattice, degree, _REUSE
        )
        self._z = z
        self._zt = z.T.tocsr()
        kz = sparse.csr_array(tangents.k @ z)
        self._gram = Gram(sparse.vstack([kz, z], format="csr") if tangents.anchored else kz)

    def __call__(self, holes: Array, reduction: float) -> Solution:
        own = self.tangents
        sizes = np.diff(self._starts)
        holes = holes & (sizes > 0)
        weight = own.bending.viscosity
        weight = np.append(weight, own.fidelity[:, 0] + ANCHOR) if own.anchored else weight
        matrix = self._gram(weight, np.repeat(holes, sizes))
        rhs = -apply(self._zt, own.gradient)
        solution = self._solver.solve(matrix, rhs, 1e-12, reduction, holes)
        return solution._replace(x=apply(self._z, solution.x))
