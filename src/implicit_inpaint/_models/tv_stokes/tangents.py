"""Step one of TV-Stokes: the divergence-free field τ of least total variation.

τ = (−d_y, d_x) is a quarter turn of n = ∇d. The code keeps n, on the edges of the staggered
grid: |∇τ| = |∇n|, and div τ is the curl of n. Equation numbers are Tai, Osher and Holm's.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._grid.staggered import Staggered
from ..._linalg.band import Band
from ..._linalg.blocks import Blocks
from ..._linalg.csr import apply
from ..._linalg.direct import factorise
from ..._linalg.krylov import Solution
from ..._linalg.saddle import independent, pinned
from ..._problems.iterate import Iterate
from ..._problems.problem import System
from ..._problems.steps import Field
from ..._types import Array
from .bending import Bending
from .primal_dual import primal_dual
from .steps import ANCHOR, SaddleStep, StreamStep


class Tangents:
    """E = ∑ |∇n|_ε + ½ ∑_band weight · |n − n₀|², as a `Constrained` problem in the unknown edges.

    `weight` is None for Dirichlet data. Lagged steps are solved as saddle-point systems.
    """

    def __init__(self, iterate: Iterate, eps: float, weight: float | None) -> None:
        self.iterate = iterate
        self.eps = eps
        self.grid = Staggered(iterate.mesh)
        grid = self.grid
        m = self.grid.unknowns
        self.n = apply(grid.gradient, iterate.u)
        self.x = self.n[:m]
        self.starts = grid.starts
        # Errors add up along a path.
        self.scale = iterate.scale.max(axis=1) / np.maximum(iterate.depth, 1)

        known = ~(iterate.missing[grid.tail[:m]] | iterate.missing[grid.head[:m]])
        self.fidelity = (weight or 0.0) * known[:, None]
        self.data = self.x.copy()
        self.anchored = weight is not None
        self.hole = np.repeat(np.arange(iterate.mesh.holes), np.diff(self.starts))
        self.bending = Bending(grid, eps, free=weight is not None)
        self.k = self.bending.k[:, :m]
        self.b = grid.curl[:, :m]
        self.gradient = np.zeros_like(self.x)
        self.bt = self.b.T.tocsr()
        self.multiplier = np.zeros((self.b.shape[0], self.n.shape[1]))
        self.cell_hole = iterate.mesh.owner[self.corners]
        self._step: SaddleStep | StreamStep = SaddleStep(self)

    def use_potential(self) -> None:
        """Solve lagged steps for a stream function, if one provably gives the same τ."""
        if (basis := self.grid.potentials()) is not None:
            self._step = StreamStep(self, *basis)

    def publish(self) -> None:
        """The image waits for step two."""

    def evaluate(self, holes: Array) -> Array:
        """Return the chosen holes' energies, and linearise there."""
        energy, gradient = self.bending.evaluate(self.n, holes)
        gradient = gradient[: len(self.x)]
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
        grid = self.grid
        m = len(self.x)
        kept = independent(self.grid.basins)
        self.evaluate(np.ones(len(self.scale), bool))
        mass = sparse.diags_array(self.fidelity[:, 0] + ANCHOR)
        b = self.b[kept]
        a = self.k.T @ sparse.diags_array(self.bending.viscosity) @ self.k + mass
        turn = sparse.diags_array(np.append(2.0 * grid.axis[:m] - 1, np.ones(len(kept))))
        matrix = sparse.csr_array(turn @ sparse.block_array([[a, b.T], [b, None]]) @ turn)
        rhs = turn @ np.vstack([a @ self.x - self.gradient, b @ self.x])
        nodes = np.append(grid.tail[:m], self.corners[kept])
        zeros = np.zeros(len(rhs), int)
        components = np.append(grid.axis[:m], zeros[m:])
        return System(matrix, rhs, {"tau": m, "lambda": len(kept)}, nodes, components, zeros)

    def load(self, tau: Array) -> None:
        """Undo `fields`."""
        tail = self.grid.tail[: len(self.x)]
        axis = self.grid.axis[: len(self.x)]
        self.x[:] = (2 * axis[:, None] - 1) * tau[tail, :, axis]

    def accelerated(self) -> Callable[[Array], float]:
        """Return a cycle of Chambolle and Pock's method."""
        method = primal_dual(self)
        every = np.ones(len(self.scale), bool)

        def cycle(_: Array) -> float:
            method.cycle()
            return self.evaluate(every).sum()

        return cycle

    def explicit(
        self, project: bool, dt: float | None, dt_lambda: float | None
    ) -> Callable[[], tuple[float, Array]]:
        """Return the increment of (15)–(16) if `project`, and else that of (13)–(14)."""
        holes = np.ones(len(self.scale), bool)
        laplace = 4 * np.square(self.grid.factors).sum()
        limit = (2.0 if project else 1.8) / (laplace / self.eps + self.fidelity.max(initial=0))
        step = dt or limit
        step_of_multiplier = dt_lambda or 0.2 / (step * laplace)

        def increment() -> tuple[float, Array]:
            energy = self.evaluate(holes).sum()
            if project:
                self._balance()
            else:  # stable while Δt |A| + Δt Δt_λ |B|²/2 < 2
                self.multiplier += step_of_multiplier * apply(self.grid.curl, self.n)
            return energy, step * self.force()

        return increment

    def fields(self) -> dict[str, Field]:
        """Return τ at each edge's first node, and λ, of mean zero, at each cell's first corner."""
        grid = self.grid
        channels = self.n.shape[1]
        if isinstance(self._step, StreamStep):
            self.evaluate(np.ones(len(self.scale), bool))
            self._balance()
        edges = np.append(np.arange(grid.unknowns), grid.rim)
        tau = np.zeros((grid.mesh.nodes, channels, 2))
        multiplier = np.zeros_like(self.iterate.u)
        sign = 2 * grid.axis[edges, None] - 1
        tau[grid.tail[edges], :, grid.axis[edges]] = sign * self.n[edges]
        multiplier[self.corners] = self._centred(self.multiplier)
        found = {"tau": Field(tau, intensity=True), "lambda": Field(multiplier)}
        if self.anchored:
            found["_d"] = Field(self.iterate.u.copy())  # on the band too
        return found

    @property
    def corners(self) -> Array:
        """The first corner of each cell that has a λ."""
        return self.grid.corner[self.grid.open_cells]

    def _centred(self, values: Array) -> Array:
        basin = self.grid.basins + 1
        sums = np.stack([np.bincount(basin, column, 1) for column in values.T], axis=1)
        sums[0] = 0
        return values - sums[basin] / np.bincount(basin)[basin, None]

    @cached_property
    def _poisson(self) -> Callable[[Array], Array]:
        matrix = pinned(self.b @ self.bt, self.grid.basins)
        band = Band(matrix)
        return band.factorise(matrix) if band.is_narrow else factorise(matrix)

    def _balance(self) -> None:
        """Solve (16): find the λ for which the net force keeps div τ = 0."""
        if len(self.multiplier):
            self.multiplier = self._poisson(-apply(self.b, self.gradient))
