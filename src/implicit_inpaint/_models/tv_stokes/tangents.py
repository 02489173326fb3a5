"""Step one of TV-Stokes: the divergence-free field τ of least total variation.

τ = (−d_y, d_x) is a quarter turn of n = ∇d. The code keeps n, on the edges of the staggered
grid: |∇τ| = |∇n|, and div τ is the curl of n. Equation numbers are Tai, Osher and Holm's.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._grid.staggered import Staggered
from ..._linalg.blocks import Blocks
from ..._linalg.direct import factorise
from ..._linalg.kernels import apply
from ..._linalg.krylov import Solution
from ..._linalg.saddle import independent, pinned
from ..._schemes.task import Field, Task
from ..._types import Array
from ..base import System
from .bending import Bending
from .primal_dual import PrimalDual
from .steps import ANCHOR, SaddleStep, StreamStep


class Tangents:
    """E = ∑ |∇n|_ε + ½ ∑_band weight · |n − n₀|², as a `Convex` problem in the unknown edges.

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
        self.anchored = weight is not None
        self.hole = np.repeat(np.arange(task.patch.holes), np.diff(self.starts))
        self.bending = Bending(grid, eps, free=weight is not None)
        self.k, self.b = self.bending.k[:, :m], grid.curl[:, :m]
        self.gradient = np.zeros_like(self.x)
        self.bt = self.b.T.tocsr()
        self.multiplier = np.zeros((self.b.shape[0], self.n.shape[1]))
        self.cell_hole = task.patch.owner[self._corners]
        basis = grid.potentials() if shortcut else None
        self._step = SaddleStep(self) if basis is None else StreamStep(self, *basis)

    def publish(self) -> None:
        """The image waits for step two."""

    def evaluate(self, holes: Array) -> Array:
        """Return the chosen holes' energies, and linearise there."""
        energy, gradient = self.bending.evaluate(self.n, holes)
        gradient = np.ascontiguousarray(gradient[: len(self.x)])
        if self.anchored:
            pull = self.fidelity * (self.x - self.data)
            gradient += pull
            energy += Blocks(self.starts, holes).dot(pull, self.x - self.data) / 2
        Blocks(self.starts, holes).combine(1.0, gradient, 0.0, self.gradient)
        return energy

    def lagged_step(self, holes: Array, reduction: float) -> Solution:
        """Solve the Stokes problem (4) or (5) with |∇τ| frozen, for the change in τ."""
        return self._step(holes, reduction)

    def force(self) -> Array:
        """Return −∇E − Bᵀλ, which vanishes at the minimum."""
        return -(self.gradient + apply(self.bt, self.multiplier))

    def solenoidal(self, change: Array) -> Array:
        """Return the nearest change that keeps div τ = 0."""
        if not len(self.multiplier):
            return change
        return change - apply(self.bt, self._poisson(apply(self.b, change)))

    def system(self) -> System:
        """Return the Stokes system for τ and λ themselves. λ is zero in one cell of each basin."""
        grid, m, kept = self.grid, len(self.x), independent(self.grid.basins)
        self.evaluate(np.ones(len(self.scale), bool))
        mass, b = sparse.diags_array(self.fidelity[:, 0] + ANCHOR), self.b[kept]
        a = self.k.T @ sparse.diags_array(self.bending.viscosity) @ self.k + mass
        turn = sparse.diags_array(np.append(2.0 * grid.axis[:m] - 1, np.ones(len(kept))))
        matrix = sparse.csr_array(turn @ sparse.block_array([[a, b.T], [b, None]]) @ turn)
        rhs = turn @ np.vstack([a @ self.x - self.gradient, b @ self.x])
        nodes, zeros = np.append(grid.tail[:m], self._corners[kept]), np.zeros(len(rhs), int)
        components = np.append(grid.axis[:m], zeros[m:])
        return System(matrix, rhs, {"tau": m, "lambda": len(kept)}, nodes, components, zeros)

    def load(self, tau: Array) -> None:
        """Undo `fields`."""
        tail, axis = self.grid.tail[: len(self.x)], self.grid.axis[: len(self.x)]
        self.x[:] = (2 * axis[:, None] - 1) * tau[tail, :, axis]

    def accelerated(self) -> Callable[[Array], float]:
        """Return a cycle of Chambolle and Pock's method."""
        method, every = PrimalDual(self), np.ones(len(self.scale), bool)

        def cycle(_: Array) -> float:
            method.cycle()
            return self.evaluate(every).sum()

        return cycle

    def explicit(self, project: bool) -> Callable[[], tuple[float, Array]]:
        """Return the increment of (15)–(16) if `project`, and else that of (13)–(14)."""
        holes, laplace = np.ones(len(self.scale), bool), 4 * np.square(self.grid.factors).sum()
        limit = (2.0 if project else 1.8) / (laplace / self.eps + self.fidelity.max(initial=0))
        dt = self.task.settings.dt or limit
        dt_lambda = self.task.settings.dt_lambda or 0.2 / (dt * laplace)

        def increment() -> tuple[float, Array]:
            energy = self.evaluate(holes).sum()
            if project:
                self._balance()
            else:  # stable while Δt |A| + Δt Δt_λ |B|²/2 < 2
                self.multiplier += dt_lambda * apply(self.grid.curl, self.n)
            return energy, dt * self.force()

        return increment

    def fields(self) -> dict[str, Field]:
        """Return τ at each edge's first node, and λ, of mean zero, at each cell's first corner."""
        grid, channels = self.grid, self.n.shape[1]
        if isinstance(self._step, StreamStep):
            self.evaluate(np.ones(len(self.scale), bool))
            self._balance()
        edges = np.append(np.arange(grid.unknowns), grid.rim)
        tau, multiplier = np.zeros((grid.patch.nodes, channels, 2)), np.zeros_like(self.task.u)
        sign = 2 * grid.axis[edges, None] - 1
        tau[grid.tail[edges], :, grid.axis[edges]] = sign * self.n[edges]
        multiplier[self._corners] = self._centred(self.multiplier)
        found = {"tau": Field(tau, intensity=True), "lambda": Field(multiplier)}
        return found | (
            {"_d": Field(self.task.u.copy())} if self.anchored else {}
        )  # on the band too

    @property
    def _corners(self) -> Array:
        return self.grid.corner[self.grid.open_cells]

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
