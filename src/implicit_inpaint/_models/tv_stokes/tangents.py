"""Step one of TV-Stokes: the divergence-free field τ of least total variation.

τ = (−d_y, d_x) is a quarter turn of n = ∇d. The code keeps n, on the edges of the staggered
grid: |∇τ| = |∇n|, and div τ is the curl of n. Equation numbers are Tai, Osher and Holm's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._grid.staggered import Staggered
from ..._linalg.blocks import Blocks
from ..._linalg.direct import factorise
from ..._linalg.kernels import apply
from ..._linalg.krylov import Solution
from ..._linalg.products import Gram
from ..._linalg.saddle import pinned, solve_saddle
from ..._linalg.solver import LinearSolver
from ..._linalg.types import Array
from ..._schemes.task import Field, Task
from .. import biharmonic
from .bending import Bending

_ANCHOR = 1e-9  # keeps a step's matrix definite where the energy is flat; no fixed point moves
_REUSE = 30  # CG iterations: about twice the price of a new hierarchy
_STOKES_REDUCTION = 1e-6  # tight, since a step is divergence-free only as far as it is solved


class Tangents:
    """E = ∑ |∇n|_ε + ½ ∑_band weight · |n − n₀|², as a `Convex` problem in the unknown edges.

    A lagged step has the matrix A = Kᵀ diag(viscosity) K of `Bending`.

    `weight` is None for Dirichlet data. With `shortcut`, steps are solved for a stream function
    wherever one provably gives the same τ, and otherwise as saddle-point systems.
    """

    def __init__(self, task: Task, eps: float, weight: float | None, shortcut: bool) -> None:
        self.task, self.eps, self.grid = task, eps, Staggered(task.patch)
        grid, m = self.grid, self.grid.unknowns
        self.n = apply(grid.gradient, task.u)
        self.x, self.starts = self.n[:m], grid.starts
        # Errors add up along a path.
        self.scale = task.scale.max(axis=1) / np.maximum(task.depth, 1)

        known = ~(task.missing[grid.tail[:m]] | task.missing[grid.head[:m]])
        self.fidelity, self.data = (weight or 0.0) * known[:, None], self.x.copy()
        self._anchored = weight is not None
        self.hole = np.repeat(np.arange(task.patch.holes), np.diff(self.starts))
        self.bending = Bending(grid, eps, free=weight is not None)
        self.k, self.b = self.bending.k[:, :m], grid.curl[:, :m]
        self.gradient = np.zeros_like(self.x)
        self.bt = self.b.T.tocsr()
        self.multiplier = np.zeros((self.b.shape[0], self.n.shape[1]))
        self.stream = self._stream() if shortcut else None

    def publish(self) -> None:
        """The image waits for step two."""

    def evaluate(self, holes: Array) -> Array:
        """Return the chosen holes' energies, and linearise there."""
        energy, gradient = self.bending.evaluate(self.n, holes)
        gradient = np.ascontiguousarray(gradient[: len(self.x)])
        if self._anchored:
            pull = self.fidelity * (self.x - self.data)
            gradient += pull
            energy += Blocks(self.starts, holes).dot(pull, self.x - self.data) / 2
        Blocks(self.starts, holes).combine(1.0, gradient, 0.0, self.gradient)
        return energy

    def lagged_step(self, holes: Array, reduction: float) -> Solution:
        """Solve the Stokes problem (4) or (5) with |∇τ| frozen, for the change in τ."""
        if self.stream is not None:
            return self.stream(holes, reduction)
        edges = np.flatnonzero(holes[self.hole])
        cells = np.flatnonzero(holes[self.task.patch.owner[self._corners]])
        k, step = self.k[:, edges], np.zeros_like(self.x)
        if not len(edges):
            return Solution(step, 0, np.zeros(len(holes)))
        mass = sparse.diags_array(self.fidelity[edges, 0] + _ANCHOR)
        a = sparse.csr_array(k.T @ sparse.diags_array(self.bending.viscosity) @ k + mass)
        f = -(self.gradient + apply(self.bt, self.multiplier))[edges]
        g, basins = self._excess()[cells], self.grid.basins[cells]
        step[edges], change, iterations = solve_saddle(
            a,
            self.b[cells][:, edges],
            basins,
            f,
            -g,
            self.task.settings.linear_solver,
            _STOKES_REDUCTION,
        )
        self.multiplier[cells] += change
        return Solution(step, iterations, np.zeros(len(holes)))

    def explicit(self, project: bool) -> Callable[[], tuple[float, Array]]:
        """Return the increment of (15)–(16) if `project`, and else that of (13)–(14)."""
        holes, laplace = np.ones(len(self.scale), bool), 4 * np.square(self.grid.factors).sum()
        dt = (2.0 if project else 1.8) / (laplace / self.eps + self.fidelity.max(initial=0))

        def increment() -> tuple[float, Array]:
            energy = self.evaluate(holes).sum()
            if project:
                self._balance()
            else:  # stable while Δt |A| + Δt Δt_λ |B|²/2 < 2
                self.multiplier += 0.2 / (dt * laplace) * apply(self.grid.curl, self.n)
            return energy, -dt * (self.gradient + apply(self.bt, self.multiplier))

        return increment

    def fields(self) -> dict[str, Field]:
        """Return τ at each edge's first node, and λ, of mean zero, at each cell's first corner."""
        grid, channels = self.grid, self.n.shape[1]
        if self.stream is not None:
            self.evaluate(np.ones(len(self.scale), bool))
            self._balance()
        edges = np.append(np.arange(grid.unknowns), grid.rim)
        tau, multiplier = np.zeros((grid.patch.nodes, channels, 2)), np.zeros_like(self.task.u)
        sign = 2 * grid.axis[edges, None] - 1
        tau[grid.tail[edges], :, grid.axis[edges]] = sign * self.n[edges]
        multiplier[self._corners] = self._centred(self.multiplier)
        return {"tau": Field(tau, intensity=True), "lambda": Field(multiplier)}

    @property
    def _corners(self) -> Array:
        return self.grid.corner[self.grid.open_cells]

    def _excess(self) -> Array:
        """Return div τ, less the rounding error that no step could remove."""
        return self._centred(apply(self.grid.curl, self.n))

    def _centred(self, values: Array) -> Array:
        basin = self.grid.basins + 1
        sums = np.stack([np.bincount(basin, column, 1) for column in values.T], axis=1)
        sums[0] = 0
        return values - sums[basin] / np.bincount(basin)[basin, None]

    @cached_property
    def _poisson(self) -> Callable[[Array], Array]:
        return factorise(pinned(self.b @ self.bt, self.grid.basins))

    def _balance(self) -> None:
        """Solve (16): find the λ for which the net force keeps div τ = 0."""
        if len(self.multiplier):
            self.multiplier = self._poisson(-apply(self.b, self.gradient))

    def _stream(self) -> Callable[[Array, float], Solution] | None:
        """Return the lagged step in the basis Z of divergence-free fields: ZᵀAZ ψ = −Zᵀ∇E."""
        if (found := self.grid.potentials()) is None:
            return None
        (z, nodes), patch = found, self.task.patch
        starts = np.searchsorted(patch.owner[nodes], np.arange(patch.holes + 1))
        lattice = replace(patch.lattice, points=patch.pixels[nodes])
        islands = np.bincount(patch.owner[nodes], nodes >= patch.unknowns, patch.holes)
        # Islands hold τ back as a porous medium does. Then the problem is of second order at
        # long range, however thin the hole, and suits algebraic multigrid.
        thick = (self.task.depth > biharmonic.THIN) | (islands > 300)
        degree = 0 if 50 * islands.sum() > patch.unknowns else 3
        method = self.task.settings.linear_solver
        solver = LinearSolver(method, starts, thick, lattice, degree, reuse=_REUSE)
        zt, kz = z.T.tocsr(), sparse.csr_array(self.k @ z)
        if self._anchored:
            kz = sparse.vstack([kz, z], format="csr")
        gram, mass = Gram(kz), self.fidelity[:, 0] + _ANCHOR

        def step(holes: Array, reduction: float) -> Solution:
            holes, weight = holes & (np.diff(starts) > 0), self.bending.viscosity
            weight = np.append(weight, mass) if self._anchored else weight
            matrix = gram(weight, np.repeat(holes, np.diff(starts)))
            solution = solver.solve(matrix, -apply(zt, self.gradient), 1e-12, reduction, holes)
            return solution._replace(x=apply(z, solution.x))

        return step
