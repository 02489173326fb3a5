"""Step one of TV-Stokes: the divergence-free field τ of least total variation.

τ = (−d_y, d_x) is a quarter turn of n = ∇d. The code keeps n, on the edges of the staggered
grid: |∇τ| = |∇n|, and div τ is the curl of n. Equation numbers are Tai, Osher and Holm's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._grid.operators import stencil
from .._grid.staggered import Staggered
from .._linalg.direct import factorise
from .._linalg.kernels import apply
from .._linalg.krylov import Solution
from .._linalg.saddle import pinned, solve_saddle
from .._linalg.solver import LinearSolver
from .._schemes.task import Field, Task
from .._types import Array
from . import biharmonic

_ANCHOR = 1e-9  # keeps a step's matrix definite where the energy is flat; no fixed point moves
_STOKES_REDUCTION = 1e-6  # tight, since a step is divergence-free only as far as it is solved


class Tangents:
    """E = ∑ |∇n|_ε + ½ ∑_band weight · |n − n₀|², as a `Convex` problem in the unknown edges.

    |∇n|² is taken at pixels: ∂₀n₀ and ∂₁n₁ lie there, and the squares of the mixed derivatives
    are averaged over the four cells around. So |∇n|² = S (K n)², and a lagged step has the
    matrix A = Kᵀ diag(Sᵀ 1/|∇n|_ε) K.

    `weight` is None for Dirichlet data. With `shortcut`, steps are solved for a stream function
    wherever one provably gives the same τ, and otherwise as saddle-point systems.
    """

    def __init__(self, task: Task, eps: float, weight: float | None, shortcut: bool) -> None:
        self.task, self.eps, self.grid = task, eps, Staggered(task.patch)
        grid, m = self.grid, self.grid.unknowns
        self.n = apply(grid.gradient, task.u)
        self.x, self.starts = self.n[:m], grid.starts
        self.scale = task.scale.max(axis=1) / np.maximum(
            task.depth, 1
        )  # errors add up along a path

        known = ~(task.missing[grid.tail[:m]] | task.missing[grid.head[:m]])
        self.fidelity, self.data = (weight or 0.0) * known[:, None], self.x.copy()
        self.hole = np.repeat(np.arange(task.patch.holes), np.diff(self.starts))
        self.samples = np.flatnonzero(task.patch.owner >= 0)
        self.k, self.s = _derivatives(grid, self.samples, free=weight is not None)
        self.kt, self.b = self.k[:, :m].T.tocsr(), grid.curl[:, :m]
        self.bt = self.b.T.tocsr()
        self.multiplier = np.zeros((self.b.shape[0], self.n.shape[1]))
        self.stream = self._stream() if shortcut else None

    def publish(self) -> None:
        """The image waits for step two."""

    def evaluate(self, holes: Array) -> Array:
        """Return each hole's energy, and linearise."""
        slopes = apply(self.k, self.n)
        norm = np.sqrt(self.s @ np.einsum("ic,ic->i", slopes, slopes) + self.eps**2)
        self.viscosity = self.s.T @ (1 / norm)
        self.gradient = apply(self.kt, self.viscosity[:, None] * slopes)
        energy: Array = np.bincount(self.task.patch.owner[self.samples], norm, len(holes))
        if self.fidelity.any():
            pull = self.fidelity * (self.x - self.data)
            self.gradient += pull
            energy += (
                np.bincount(self.hole, (pull * (self.x - self.data)).sum(axis=1), len(holes)) / 2
            )
        return energy

    def lagged_step(self, holes: Array, reduction: float) -> Solution:
        """Solve the Stokes problem (4) or (5) with |∇τ| frozen, for the change in τ."""
        if self.stream is not None:
            return self.stream(holes, reduction)
        edges = np.flatnonzero(holes[self.hole])
        cells = np.flatnonzero(holes[self.task.patch.owner[self._corners]])
        kt, step = self.kt[edges], np.zeros_like(self.x)
        if not len(edges):
            return Solution(step, 0, np.zeros(len(holes)))
        mass = sparse.diags_array(self.fidelity[edges, 0] + _ANCHOR)
        a = sparse.csr_array(kt @ sparse.diags_array(self.viscosity) @ kt.T + mass)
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
        edges = np.union1d(np.arange(grid.unknowns), grid.sides[grid.open_cells])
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
        solver = LinearSolver(self.task.settings.linear_solver, starts, thick, lattice, degree)
        zt, kz = z.T.tocsr(), sparse.csr_array(self.kt.T @ z)
        kzt = kz.T.tocsr()
        mass = (
            zt @ sparse.diags_array(self.fidelity[:, 0] + _ANCHOR) @ z if self.fidelity.any() else 0
        )

        def step(holes: Array, reduction: float) -> Solution:
            scaled = sparse.csr_array(
                (kzt.data * self.viscosity[kzt.indices], kzt.indices, kzt.indptr), kzt.shape
            )
            holes = holes & (np.diff(starts) > 0)
            solution = solver.solve(
                scaled @ kz + mass, -apply(zt, self.gradient), 1e-12, reduction, holes
            )
            return solution._replace(x=apply(z, solution.x))

        return step


def _derivatives(grid: Staggered, samples: Array, free: bool) -> tuple[Any, Any]:
    """Return K and S. A `free` boundary puts no condition on n; otherwise n · ν = 0 on walls."""
    neighbours, nodes = grid.patch.neighbours, grid.patch.nodes
    first, second = neighbours[:, 1, grid.corner]
    corners = np.stack([grid.corner, first, second, neighbours[1, 1, first]], axis=1)
    share = stencil(corners, [0.25] * 4, nodes)[:, samples]
    cells = np.flatnonzero(np.diff(share.indptr))
    k = [grid.along(axis, samples) for axis in range(2)] + [
        grid.across(axis, cells) for axis in range(2)
    ]
    whole = (neighbours[:, :, samples] != samples).all(axis=1) | (not free)
    s = [sparse.diags_array(counts.astype(float)) for counts in whole] + [share[cells].T] * 2
    return sparse.vstack(k, format="csr"), sparse.hstack(s, format="csr")
