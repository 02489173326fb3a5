"""E(u) = ∑ |∇u|_ε^q / q + ½ ∑ λ (u − f)² + ∑ force · u, with q = 2 − p and channels coupled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._grid.gradients import Gradients
from .._grid.operators import stencil_rows
from .._linalg import lanes
from .._linalg.blocks import Blocks
from .._linalg.krylov import Solution
from .._linalg.solver import Coupled, LinearSolver
from .._native import kernels
from .._types import Array
from .iterate import Iterate
from .tuning import VARIATION

_PESSIMISM = 100.0  # the flattest case overstates the errors in photographs by more than this


class Terms(NamedTuple):
    """The optional parts of the energy, with a row per unknown."""

    fidelity: Array | None = None  # λ
    data: Array | None = None  # f
    force: Array | None = None


class Variation:
    """The energy as the descent schemes see it: a `PrimalDual` problem.

    Its unknowns `x` are a copy of the first rows of `image`, with the channels padded to fill
    whole lanes; `publish` copies them back. `p` has a value per one-sided gradient, and
    `scale` one per hole.
    """

    def __init__(
        self,
        gradients: Gradients,
        image: Array,
        eps: float,
        p: Array,
        terms: Terms,
        scale: Array,
        solver: LinearSolver,
    ) -> None:
        self.gradients = gradients
        self.image = image
        self.eps = eps
        self.p = p
        self.terms = terms
        self.starts = gradients.holes
        self.scale = scale
        self.solver = solver
        self.u = lanes.pad(image)
        self.x = self.u[: self.starts[-1]]
        self.gradient = np.zeros_like(self.u)
        self.weight = np.zeros(len(p))
        self.norm = np.ones(len(p))
        self.stiffening: Array | float = 0.0  # added to the weights in Newton's matrix
        self.offset = np.zeros(len(scale))  # added to each hole's energy
        self.groups = -(-self.u.shape[1] // lanes.WIDTH)

    @classmethod
    def on(
        cls,
        iterate: Iterate,
        gradients: Gradients,
        eps: float,
        p: Array | float = 1.0,
        fidelity: Array | None = None,
        force: Array | None = None,
    ) -> Self:
        """Set up on an iterate, whose image is f. `fidelity` and `force` are per unknown."""
        terms = Terms(force=None if force is None else lanes.pad(force))
        if fidelity is not None:
            column = np.ascontiguousarray(fidelity[:, None], float)
            terms = terms._replace(fidelity=column, data=lanes.pad(iterate.x))
        power = iterate.sample(p)[gradients.nodes[:, 0]]
        return cls(
            gradients,
            iterate.u,
            eps,
            power,
            terms,
            iterate.scale.max(axis=1),
            iterate.solver(VARIATION),
        )

    @contextmanager
    def only(self, chosen: Array) -> Iterator[Variation]:
        """Lend the problem in which only the chosen unknowns move, and take its result back."""
        gradients, nodes, picked = self.gradients.part(chosen)
        inner = nodes[: gradients.holes[-1]]
        terms = Terms(*(None if term is None else term[inner] for term in self.terms))
        hole = np.searchsorted(self.starts, inner[gradients.holes[:-1]], side="right") - 1
        thick = self.solver.thick[hole] & (np.diff(gradients.holes) > (2 * VARIATION.thin) ** 2)
        solver = LinearSolver(self.solver.method, gradients.holes, thick)
        image = self.u[nodes, : self.image.shape[1]]
        part = Variation(
            gradients, image, self.eps, self.p[picked], terms, self.scale[hole], solver
        )
        dual = self.dual.reshape(len(self.p), -1)
        part.dual = dual[picked].reshape(-1, *self.dual.shape[1:])
        yield part
        self.x[inner] = part.x
        dual[picked] = part.dual.reshape(len(picked), -1)

    def near(self, chosen: Array) -> Array:
        """Return the unknowns within a few pixels of the chosen ones."""
        return self.gradients.grow(chosen, 3)

    def over(self, holes: Array) -> tuple[tuple[Array, Array, Array], Blocks]:
        """Return the first two arguments of the kernels: the gradients, and the chosen ones."""
        return self.gradients.arrays, Blocks(self.gradients.starts, holes)

    def per_slope(self) -> Array:
        """Return zeros for each slope of each one-sided gradient."""
        return lanes.view(np.zeros((self.gradients.nodes[:, 1:].size, self.u.shape[1])))

    def start_from(self, x: Array, dual: Array | None = None) -> None:
        """Replace the unknowns, and the dual field by one of shape (ndim, gradients, channels)."""
        self.x[:] = lanes.pad(x)
        if dual is not None:
            self.dual = lanes.view(lanes.pad(dual.swapaxes(0, 1).reshape(-1, x.shape[1])))

    def publish(self) -> None:
        self.image[: len(self.x)] = self.x[:, : self.image.shape[1]]

    def evaluate(self, holes: Array) -> Array:
        """Return the chosen holes' energies at `x`, and linearise there."""
        blocks = Blocks(self.starts, holes)
        energy = holes * self.offset
        if self.terms.fidelity is None:
            blocks.combine(0.0, self.x, 0.0, self.gradient)
        else:
            misfit = self.x - self.terms.data
            blocks.weigh(self.terms.fidelity, misfit, self.gradient)
            energy += blocks.dot(misfit, self.gradient) / 2
        if self.terms.force is not None:
            blocks.combine(1.0, self.terms.force, 1.0, self.gradient)
            energy += blocks.dot(self.terms.force, self.x)
        sums = np.empty(len(holes))
        outputs = self.gradient, self.weight, self.norm, sums
        kernels.variation_energy(*self.over(holes), self.p, self.eps, self.u, *outputs)
        return energy + sums

    def error_bound(self, holes: Array) -> Array:
        """Estimate how far each unknown has to move, if its energy is as flat as can be.

        Across a strong edge the curvature is only ε²/|∇u|³. A pixel or two there may be far from
        the minimiser with a gradient so small that an inexact solve does not see it.
        """
        out = np.zeros(len(self.x))
        where = self.gradients.nodes, Blocks(self.gradients.starts, holes)
        state = self.weight, self.norm, self.gradient
        kernels.variation_error_bound(*where, self.p, self.eps, *state, out)
        return out / _PESSIMISM

    def stable_step(self, fidelity: bool = True) -> float:
        """Return 2/L, where L bounds the Hessian: the limit of steepest descent."""
        stiffest = max(self.eps ** -self.p.max(), self.eps ** -self.p.min())
        bound = stiffest * self.gradients.laplacian_bound
        if fidelity and self.terms.fidelity is not None:
            bound += self.terms.fidelity.max()
        return 2 / bound

    def matrix(self, holes: Array, weight: Array, bend: Array | None = None) -> Any:
        """Return λ − div(D∇·) on the chosen holes, where D = weight − bend · sym(∑ dual ∇uᵀ)."""
        slots, columns = self._layout
        entries = np.zeros(columns.shape)
        if self.terms.fidelity is not None:
            entries[:-1, slots[0, 0, 0]] = self.terms.fidelity[:, 0]
        if bend is None:
            linearisation = weight, weight, self.u, self.u[:0]
        else:
            linearisation = weight, bend, self.u, self.dual
        layout = self.gradients.kind, slots
        kernels.variation_matrix(*self.over(holes), *layout, linearisation, columns, entries)
        return stencil_rows(columns[:-1], entries[:-1], len(self.u))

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
        channels = self.image.shape[1]
        bend = self.p * self.weight / self.norm
        weight = self.weight + self.stiffening
        mean = self.matrix(holes, weight, bend / channels)
        if channels == 1:
            return self._step(mean, holes, tol, reduction)

        def multiply(v: Array, out: Array, chosen: Array) -> None:
            if self.terms.fidelity is None:
                Blocks(self.starts, chosen).combine(0.0, v, 0.0, out)
            else:
                Blocks(self.starts, chosen).weigh(self.terms.fidelity, v, out)
            kernels.variation_hessian(*self.over(chosen), (weight, bend, self.u, self.dual), v, out)

        system = Coupled(mean, multiply, lambda: self._coupled_matrix(weight, bend))
        return self.solver.solve_coupled(system, -self.gradient, tol * self.scale, reduction, holes)

    def advance_dual(self, holes: Array, step: Array) -> None:
        """Update the dual field z ≈ ∇u/|∇u|_ε, before `x` takes the `step`."""
        if len(step) < len(self.u):
            step = np.vstack([step, np.zeros_like(self.u[len(step) :])])
        kernels.advance_dual(*self.over(holes), self.norm, self.u, step, self.dual)

    def project_dual(self) -> None:
        """Bring z back to |z| ≤ 1, without which Newton's matrix may be indefinite."""
        vectors = self.dual.reshape(len(self.p), -1)
        vectors /= np.sqrt(np.maximum(np.einsum("ij,ij->i", vectors, vectors), 1))[:, None]

    def reset_dual(self, holes: Array) -> None:
        """Set z = ∇u/|∇u|_ε, which makes the next Newton step the primal one."""
        self.advance_dual(holes, np.zeros_like(self.u))

    @cached_property
    def dual(self) -> Array:
        return self.per_slope()

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        slots = self.gradients.slots()
        rows = np.arange(len(self.x) + 1, dtype=np.int32)
        return slots, np.repeat(rows[:, None], slots.max() + 1, axis=1)

    def _step(self, matrix: Any, holes: Array, tol: float, reduction: Array | float) -> Solution:
        rhs = -self.gradient[: len(self.x)]
        return self.solver.solve(matrix, rhs, tol * self.scale[:, None], reduction, holes)

    def _coupled_matrix(self, weight: Array, bend: Array) -> Any:
        """Newton's matrix in plain scipy, with the channels of a node side by side."""
        from scipy import sparse

        n, width = self.x.shape
        ndim = self.gradients.ndim
        each = sparse.eye_array(width)
        dual = self.dual.reshape(-1, ndim, width)
        add_channels = sparse.kron(sparse.eye_array(len(bend)), np.ones((1, width)))
        along_u = along_dual = 0
        for axis in range(ndim):
            slope = self.gradients.slope(axis)
            wide = sparse.kron(slope[:, :n], each)
            along_u += add_channels @ sparse.diags_array((slope @ self.u).ravel()) @ wide
            along_dual += add_channels @ sparse.diags_array(dual[:, axis].ravel()) @ wide
        cross = sparse.csr_array(along_dual).T @ sparse.diags_array(bend / 2) @ along_u
        lagged = self.matrix(np.ones(len(self.scale), bool), weight).tocsr()[:, :n]
        return sparse.csr_array(sparse.kron(lagged, each) - cross - cross.T)
