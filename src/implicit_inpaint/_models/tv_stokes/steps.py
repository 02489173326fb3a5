"""Two ways to take a lagged step for τ, which give the same one.

Both minimise the quadratic with the matrix A = Kᵀ diag(viscosity) K + fidelity, under div τ = 0.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..._linalg.blocks import Blocks
from ..._linalg.kernels import apply
from ..._linalg.krylov import Effort, Solution
from ..._linalg.products import Gram
from ..._linalg.saddle import SaddleSolver
from ..._linalg.solver import LinearSolver
from ..._schemes.tuning import PLATE
from ..._types import Array

if TYPE_CHECKING:
    from .tangents import Tangents

ANCHOR = 1e-9  # keeps a step's matrix definite where the energy is flat; no fixed point moves
_POROUS, _REUSE = 300, 15  # islands in a hole; and iterations, as in `Tuning`


class SaddleStep:
    """Solve the Stokes system (4) or (5) roughly, for the changes in τ and λ.

    A rough solution is not quite divergence-free. So it is projected on the fields that are, and
    then scaled to the least energy along its line. It must not be too rough: MINRES first mends λ,
    and after a `reduction` of only 0.3 τ has hardly moved, which would pass for convergence.
    """

    def __init__(self, tangents: "Tangents") -> None:
        self.tangents, self._holes = tangents, np.zeros(len(tangents.scale), bool)

    def __call__(self, holes: Array, reduction: float) -> Solution:
        own, step = self.tangents, np.zeros_like(self.tangents.x)
        blocks, sizes = Blocks(own.starts, holes), np.diff(own.starts)
        if not sizes[holes].any():
            return Solution(step, Effort(), np.zeros(len(holes)))
        if (holes & ~self._holes).any() or sizes[holes].sum() < 0.6 * sizes[self._holes].sum():
            self._restrict(holes)
        edges, cells = self._edges, self._cells
        weights = np.append(own.bending.viscosity, own.fidelity[edges, 0] + ANCHOR)
        a, force = self._gram(weights, np.ones(len(edges), bool)), own.force()
        size = np.sqrt(blocks.dot(force, force) / np.maximum(sizes, 1))[
            :, None
        ]  # so that all count
        unit = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        f, g = force[edges] * unit[own.hole[edges]], np.zeros((len(cells), force.shape[1]))
        x, change, effort = self._solver.solve(a, f, g, reduction)
        own.multiplier[cells] += change * size[own.cell_hole[cells]]
        step[edges] = x * size[own.hole[edges]]
        if own.task.settings.linear.kind != "direct":
            step, bent = own.solenoidal(step), np.zeros_like(step)
            bent[edges] = apply(a, step[edges])
            length = blocks.dot(force, step) / np.maximum(blocks.dot(bent, step), 1e-300)
            step *= length[own.hole, None]
        return Solution(step, effort, np.zeros(len(holes)))

    def _restrict(self, holes: Array) -> None:
        own, self._holes = self.tangents, holes
        self._edges, self._cells = (
            np.flatnonzero(holes[own.hole]),
            np.flatnonzero(holes[own.cell_hole]),
        )
        identity = sparse.eye_array(len(self._edges))
        self._gram = Gram(sparse.vstack([own.k[:, self._edges], identity], format="csr"))
        b, basins = own.b[self._cells][:, self._edges], own.grid.basins[self._cells]
        self._solver = SaddleSolver(b, basins, own.task.settings.linear)


class StreamStep:
    """Solve ZᵀAZ ψ = −Zᵀ∇E in a basis Z of the divergence-free fields, with a `node` for each."""

    def __init__(self, tangents: "Tangents", z: Any, nodes: Array) -> None:
        self.tangents, task, patch = tangents, tangents.task, tangents.task.patch
        self._starts = np.searchsorted(patch.owner[nodes], np.arange(patch.holes + 1))
        lattice = replace(patch.lattice, points=patch.pixels[nodes])
        islands = np.bincount(patch.owner[nodes], nodes >= patch.unknowns, patch.holes)
        # Islands hold τ back as a porous medium does. Then the problem is of second order at
        # long range, however thin the hole, and suits algebraic multigrid.
        thick = (task.depth > PLATE.thin) | (islands > _POROUS)
        degree = 0 if 50 * islands.sum() > patch.unknowns else PLATE.degree
        self._solver = LinearSolver(
            task.settings.linear, self._starts, thick, lattice, degree, _REUSE
        )
        self._z, self._zt, kz = z, z.T.tocsr(), sparse.csr_array(tangents.k @ z)
        self._gram = Gram(sparse.vstack([kz, z], format="csr") if tangents.anchored else kz)

    def __call__(self, holes: Array, reduction: float) -> Solution:
        own, sizes = self.tangents, np.diff(self._starts)
        holes, weight = holes & (sizes > 0), own.bending.viscosity
        weight = np.append(weight, own.fidelity[:, 0] + ANCHOR) if own.anchored else weight
        matrix, rhs = self._gram(weight, np.repeat(holes, sizes)), -apply(self._zt, own.gradient)
        solution = self._solver.solve(matrix, rhs, 1e-12, reduction, holes)
        return solution._replace(x=apply(self._z, solution.x))
