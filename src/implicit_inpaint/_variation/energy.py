"""E(u) = ∑ |∇u|_ε^q / q + ½ ∑ λ (u − f)² + ∑ force · u, with q = 2 − p and channels coupled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._grid.operators import bare_stencil
from .._grid.stars import Stars
from .._linalg import lanes
from .._linalg.blocks import Blocks
from .._linalg.krylov import Solution
from .._linalg.solver import Coupled, LinearSolver
from .._schemes.task import Task
from .._schemes.tuning import VARIATION
from .._types import Array
from . import kernels

_PESSIMISM = 100.0  # the flattest case overstates the errors in photographs by more than this


class Terms(NamedTuple):
    """The optional parts of the energy, with a row per unknown."""

    fidelity: Array | None = None  # λ
    data: Array | None = None  # f
    force: Array | None = None


class Variation:
    """The energy as the descent schemes see it: a `PrimalDual` problem.

    Its unknowns `x` are a copy of the first rows of `image`, with the channels padded to fill
    whole lanes; `publish` copies them back. `p` has a value per star, and `scale` one per hole.
    """

    def __init__(
        self,
        stars: Stars,
        image: Array,
        eps: float,
        p: Array,
        terms: Terms,
        scale: Array,
        solver: LinearSolver,
    ) -> None:
        self.stars, self.image, self.eps, self.p, self.terms = stars, image, eps, p, terms
        self.starts, self.scale, self.solver = stars.holes, scale, solver
        self.u = lanes.pad(image)
        self.x = self.u[: self.starts[-1]]
        self.gradient = np.zeros_like(self.u)
        self.weight, self.norm = np.zeros(len(p)), np.ones(len(p))
        self.stiffening: Array | float = 0.0  # added to the weights in Newton's matrix
        self.offset = np.zeros(len(scale))  # added to each hole's energy
        self.groups = -(-self.u.shape[1] // lanes.WIDTH)
        self.shape = stars.factors, (0,) * (self.groups == 1), self.groups

    @classmethod
    def on(
        cls,
        task: Task,
        stars: Stars,
        eps: float,
        p: Array | float = 1.0,
        fidelity: Array | None = None,
        force: Array | None = None,
    ) -> Self:
        """Set up on a task, whose present image is f. `fidelity` and `force` are per unknown."""
        terms = Terms(force=None if force is None else lanes.pad(force))
        if fidelity is not None:
            terms = terms._replace(fidelity=fidelity[:, None], data=lanes.pad(task.x))
        power = task.sample(p)[stars.nodes[:, 0]]
        return cls(stars, task.u, eps, power, terms, task.scale.max(axis=1), task.solver(VARIATION))

    @contextmanager
    def only(self, chosen: Array) -> Iterator[Variation]:
        """Lend the problem in which only the chosen unknowns move, and take its result back."""
        stars, nodes, picked = self.stars.part(chosen)
        inner = nodes[: stars.holes[-1]]
        terms = Terms(*(None if term is None else term[inner] for term in self.terms))
        hole = np.searchsorted(self.starts, inner[stars.holes[:-1]], side="right") - 1
        thick = self.solver.thick[hole] & (np.diff(stars.holes) > (2 * VARIATION.thin) ** 2)
        solver = LinearSolver(self.solver.method, stars.holes, thick)
        image = self.u[nodes, : self.image.shape[1]]
        part = Variation(stars, image, self.eps, self.p[picked], terms, self.scale[hole], solver)
        dual = self.dual.reshape(len(self.p), -1)
        part.dual = dual[picked].reshape(-1, *self.dual.shape[1:])
        yield part
        self.x[inner], dual[picked] = part.x, part.dual.reshape(len(picked), -1)

    def near(self, chosen: Array) -> Array:
        """Return the unknowns within a few pixels of the chosen ones."""
        return self.stars.grow(chosen, 3)

    def over(self, holes: Array) -> tuple[kernels.StarArrays, kernels.Shape]:
        """Return the first two arguments of every kernel."""
        return (self.stars.nodes, self.stars.starts, holes), self.shape

    def per_slope(self) -> Array:
        """Return zeros for each slope of each star."""
        return lanes.view(np.zeros((self.stars.nodes[:, 1:].size, self.u.shape[1])))

    def start_from(self, x: Array, dual: Array) -> None:
        """Replace the unknowns, and the dual field by one of shape (ndim, stars, channels)."""
        self.x[:] = lanes.pad(x)
        self.dual = lanes.view(lanes.pad(dual.swapaxes(0, 1).reshape(-1, x.shape[1])))

    def publish(self) -> None:
        self.image[: len(self.x)] = self.x[:, : self.image.shape[1]]

    def evaluate(self, holes: Array) -> Array:
        """Return the chosen holes' energies at `x`, and linearise there."""
        blocks, energy = Blocks(self.starts, holes), holes * self.offset
        if self.terms.fidelity is None:
            blocks.combine(0.0, self.x, 0.0, self.gradient)
        else:
            misfit = self.x - self.terms.data
            blocks.weigh(self.terms.fidelity, misfit, self.gradient)
            energy += blocks.dot(misfit, self.gradient) / 2
        if self.terms.force is not None:
            blocks.combine(1.0, self.terms.force, 1.0, self.gradient)
            energy += blocks.dot(self.terms.force, self.x)
        u, gradient = lanes.view(self.u), lanes.view(self.gradient)
        return energy + kernels.evaluate(
            *self.over(holes),
            self.p,
            self.eps,
            self.stars.share,
            u,
            gradient,
            self.weight,
            self.norm,
        )

    def doubt(self, holes: Array) -> Array:
        """Estimate how far each unknown has to move, if its energy is as flat as can be.

        Across a strong edge the curvature is only ε²/|∇u|³. A pixel or two there may be far from
        the minimiser with a gradient so small that an inexact solve does not see it.
        """
        out, stars = np.zeros(len(self.x)), self.over(holes)[0]
        kernels.doubt(stars, self.p, self.eps, self.weight, self.norm, self.gradient, out)
        return out / _PESSIMISM

    def stable_step(self, fidelity: bool = True) -> float:
        """Return 2/L, where L bounds the Hessian: the limit of steepest descent."""
        stiffest = max(self.eps ** -self.p.max(), self.eps ** -self.p.min())
        bound = 4 * stiffest * sum(factor**2 for factor in self.stars.factors)
        return 2 / (
            bound
            + (self.terms.fidelity.max() if fidelity and self.terms.fidelity is not None else 0)
        )

    def matrix(self, holes: Array, weight: Array, bend: Array | None = None) -> Any:
        """Return λ − div(weight ∇·) on the chosen holes. For `bend`, see `kernels.assemble`."""
        slots, columns = self._layout
        entries, u = np.zeros(columns.shape), lanes.view(self.u)
        if self.terms.fidelity is not None:
            entries[:-1, slots[0, 0, 0]] = self.terms.fidelity[:, 0]
        bend, dual = (weight, u[:0]) if bend is None else (bend, self.dual)
        kernels.assemble(
            *self.over(holes), self.stars.kind, slots, weight, bend, u, dual, columns, entries
        )
        return bare_stencil(columns[:-1], entries[:-1], len(self.u))

    def lagged_system(self) -> tuple[Any, Array]:
        """Return the matrix and the gradient of all holes, with the diffusivity frozen at `x`."""
        holes = np.ones(len(self.scale), bool)
        self.evaluate(holes)
        return self.matrix(holes, self.weight), self.gradient[: len(self.x), : self.image.shape[1]]

    def lagged_step(self, holes: Array, reduction: float) -> Solution:
        """Return the step to the minimum of the quadratic that touches E from above at `x`."""
        return self._step(self.matrix(holes, self.weight), holes, 1e-12, reduction)

    def newton_step(self, holes: Array, tol: float, reduction: Array | float) -> Solution:
        """Return the primal-dual Newton step, with the matrix symmetrised.

        Colour channels are coupled. Their matrix is then applied without being formed, and is
        preconditioned by the mean of its diagonal blocks.
        """
        channels, bend = self.image.shape[1], self.p * self.weight / self.norm
        weight = self.weight + self.stiffening
        mean = self.matrix(holes, weight, bend / channels)
        if channels == 1:
            return self._step(mean, holes, tol, reduction)

        def multiply(v: Array, out: Array, chosen: Array) -> None:
            if self.terms.fidelity is None:
                Blocks(self.starts, chosen).combine(0.0, v, 0.0, out)
            else:
                Blocks(self.starts, chosen).weigh(self.terms.fidelity, v, out)
            u, v, out = map(lanes.view, (self.u, v, out))
            kernels.hessian(*self.over(chosen), weight, bend, u, self.dual, v, out)

        system = Coupled(mean, multiply, lambda: self._coupled_matrix(weight, bend))
        return self.solver.solve_coupled(system, -self.gradient, tol * self.scale, reduction, holes)

    def advance_dual(self, holes: Array, step: Array) -> None:
        """Update the dual field z ≈ ∇u/|∇u|_ε, before `x` takes the `step`."""
        if len(step) < len(self.u):
            step = np.vstack([step, np.zeros_like(self.u[len(step) :])])
        u, step = lanes.view(self.u), lanes.view(step)
        kernels.advance_dual(*self.over(holes), self.norm, u, step, self.dual)

    def reset_dual(self, holes: Array) -> None:
        """Set z = ∇u/|∇u|_ε, which makes the next Newton step the primal one."""
        self.advance_dual(holes, np.zeros_like(self.u))

    @cached_property
    def dual(self) -> Array:
        return self.per_slope()

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        slots, rows = self.stars.slots(), np.arange(len(self.x) + 1, dtype=np.int32)
        return slots, np.repeat(rows[:, None], slots.max() + 1, axis=1)

    def _step(self, matrix: Any, holes: Array, tol: float, reduction: Array | float) -> Solution:
        rhs = -self.gradient[: len(self.x)]
        return self.solver.solve(matrix, rhs, tol * self.scale[:, None], reduction, holes)

    def _coupled_matrix(self, weight: Array, bend: Array) -> Any:
        """Newton's matrix in plain scipy, with the channels of a node side by side."""
        (n, width), ndim = self.x.shape, len(self.stars.factors)
        each, dual = sparse.eye_array(width), self.dual.reshape(-1, ndim, width)
        add_channels = sparse.kron(sparse.eye_array(len(bend)), np.ones((1, width)))
        along_u = along_dual = 0
        for axis in range(ndim):
            slope = self.stars.slope(axis)
            wide = sparse.kron(slope[:, :n], each)
            along_u += add_channels @ sparse.diags_array((slope @ self.u).ravel()) @ wide
            along_dual += add_channels @ sparse.diags_array(dual[:, axis].ravel()) @ wide
        cross = sparse.csr_array(along_dual).T @ sparse.diags_array(bend / 2) @ along_u
        lagged = self.matrix(np.ones(len(self.scale), bool), weight).tocsr()[:, :n]
        return sparse.csr_array(sparse.kron(lagged, each) - cross - cross.T)
