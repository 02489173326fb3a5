"""The kinds of problem that are the minimum of a convex energy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._grid.gradients import Gradients
from .._linalg import lanes
from .._types import Array
from .convex import Constrained
from .diffusivity import CustomVariation
from .equations import start_from_laplace
from .iterate import Iterate
from .problem import Fields, Problem, System
from .variation import Variation


class Energy(Problem, ABC):
    """A sum over the one-sided gradients, whose diffusivity can be frozen."""

    _max_iter = 5000

    @abstractmethod
    def on(self, iterate: Iterate) -> Variation:
        """Return the energy with its derivatives, at the present values."""

    def prepare(self, iterate: Iterate) -> None:
        """Give the iterate a start, for a scheme that has none of its own."""
        start_from_laplace(iterate)

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float:
        energy = self.on(iterate)
        energy.x[:] = lanes.pad(at[: len(iterate.x)])
        return energy.evaluate(iterate.every_hole).sum()

    def _system(self, iterate: Iterate, part: str) -> System:
        self.prepare(iterate)
        return System.of_step(iterate, *self.on(iterate).lagged_system())


class SmoothedNorm(Energy):
    """An energy in powers of |∇u|_ε, whose dual field and Hessian are known."""


@dataclass(frozen=True, eq=False)
class PowerOfGradient(SmoothedNorm):
    """∑ |∇u|_ε^q / q with q = 2 − p, averaged over all of a node's one-sided gradients."""

    p: float | Array
    eps: float

    def on(self, iterate: Iterate) -> Variation:
        return Variation.on(iterate, Gradients.of(iterate.mesh, symmetric=True), self.eps, self.p)


@dataclass(frozen=True, eq=False)
class TotalVariation(SmoothedNorm):
    """∑ |∇u|_ε + ½ ∑ λ (u − f)², with forward differences. λ is the `fidelity` on known pixels."""

    eps: float
    fidelity: float | Array | None = None

    def on(self, iterate: Iterate) -> Variation:
        mesh = iterate.mesh
        fidelity = None
        if self.fidelity is not None:
            fidelity = np.where(iterate.missing, 0.0, iterate.sample(self.fidelity))
            fidelity = (fidelity if mesh.volumes is None else fidelity * mesh.volumes)[
                : mesh.unknowns
            ]
            if not np.add.reduceat(fidelity, mesh.starts[:-1]).all():
                raise ValueError("fidelity is zero on every known pixel of a connected region")
        gradients = Gradients.of(mesh, symmetric=mesh.grid.metric is not None)
        return Variation.on(iterate, gradients, self.eps, fidelity=fidelity)


@dataclass(frozen=True, eq=False)
class Potential(Energy):
    """∑ Φ(|∇u|), where Φ′(s) = s g(s) for a `diffusivity` g."""

    diffusivity: Callable[[Array], Array]

    def on(self, iterate: Iterate) -> Variation:
        energy = CustomVariation.on(iterate, Gradients.of(iterate.mesh, symmetric=True), eps=0.0)
        energy.use(self.diffusivity)
        energy.evaluate(iterate.every_hole)
        return energy


@dataclass(frozen=True, eq=False)
class ConstrainedEnergy(Problem):
    """An energy of a vector field, under a linear constraint: a Stokes problem."""

    state: Constrained
