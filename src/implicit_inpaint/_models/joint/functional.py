"""Functional (10) and its parts."""

from functools import cached_property
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import matrix_power

from ..._grid.gradients import Gradients
from ..._grid.operators import difference, stiffness
from ..._linalg.blocks import Blocks
from ..._native import kernels
from ..._types import Array
from .band import Band

KINK = 0.05  # rounds |div θ| off at zero, for p < 2


class Weights(NamedTuple):
    p: float
    a: float
    b: float
    alpha: float
    sigma: float
    eps: float


class Functional:
    """The state (θ, u) and its energy. θ has a vector for each one-sided gradient.

    ε acts as a third component of ∇u, and √(1 − |θ|²) as that of θ. The coupling term is then
    |∇u|_ε − θ · ∇u − ε √(1 − |θ|²), which is zero just where θ = ∇u/|∇u|_ε.

    Attributes
    ----------
    curvature : div θ, as of the last `measure`.
    stiffness : the H for which the gradient of the first term in θ is −∇(H div θ).
    force : the gradient in u of E/α, apart from that of ∑ |∇u|_ε.
    bending_weight : the diffusivity that the first term, over α, has for k∗u.
    """

    def __init__(self, band: Band, weights: Weights) -> None:
        self.band = band
        self.weights = weights
        mesh = band.mesh
        self.gradients = gradients = Gradients.of(mesh, symmetric=True)
        self._signs = 2.0 * gradients.sides[gradients.kind] - 1
        central = [difference(mesh, axis, 0) for axis in range(2)]
        self.centred = sparse.vstack(central, format="csr")
        self._spread = self.centred.T
        self._passes = ceil(4 * weights.sigma**2)
        self._time = weights.sigma**2 / max(2 * self._passes, 1)
        self._rates = tuple(self._time / h**2 for h in mesh.grid.spacing)
        self.bending_weight = np.zeros(mesh.nodes)
        self.u = np.zeros(mesh.nodes)
        self._measured = np.zeros(0)  # u, as `measure` last saw it
        self.theta = np.zeros((len(gradients.nodes), 2))

    @cached_property
    def slopes(self) -> Any:
        """The matrix that takes u to the slopes of each one-sided gradient, side by side."""
        gradients = self.gradients
        interleaved = np.arange(2 * len(gradients.nodes)).reshape(2, -1).T.ravel()
        return sparse.vstack([gradients.slope(0), gradients.slope(1)], format="csr")[interleaved]

    @cached_property
    def adjoint(self) -> Any:
        """The matrix −div."""
        return sparse.csr_array(self.gradients.share * self.slopes.T)

    def load(self, image: Array, theta: Array | None = None) -> None:
        """Take u from an iterate. A given θ is fixed; otherwise it starts as that of k∗u."""
        self.u = self.band.gather(image)
        self.known_theta = theta is not None
        starts = self.band.mesh.starts[:-1]
        sizes = self.band.mesh.sizes
        missing = self.band.missing
        self.low = np.repeat(np.minimum.reduceat(np.where(missing, np.inf, self.u), starts), sizes)
        self.high = np.repeat(
            np.maximum.reduceat(np.where(missing, -np.inf, self.u), starts), sizes
        )
        np.clip(self.u, self.low, self.high, out=self.u)
        if theta is None:
            gradient = (self.centred @ self.smooth(self.u)).reshape(2, -1).T
            normals = gradient / np.sqrt(_squares(gradient) + self.weights.eps**2)[:, None]
        else:
            normals = self.band.gather(theta)
            normals /= np.sqrt(np.maximum(_squares(normals), 1))[:, None]
        self.outflow = self.band.outflow(normals)
        nodes = self.gradients.nodes
        self.theta = normals[nodes[:, 0]] * self._signs * (nodes[:, 1:] != nodes[:, :1])

    def smooth(self, field: Array) -> Array:
        """k∗, as steps of the heat equation. It is symmetric, also at walls."""
        return kernels.heat_steps(self.band.mesh.neighbours, self._rates, self._passes, field)

    def smoothing(self) -> Any:
        """Return the matrix of `smooth`."""
        mesh = self.band.mesh
        laplacian = stiffness(mesh, mesh.members()).tocsr()
        step = sparse.eye_array(mesh.nodes, format="csr") - self._time * laplacian
        return matrix_power(step, self._passes)

    def measure(self) -> Array:
        """Return each hole's energy, and bring the attributes up to date."""
        p, a, b, alpha, _, eps = self.weights
        holes = Blocks.every(self.gradients.starts)
        energy = np.empty(len(holes.chosen))
        self.force = self.curvature = self.outflow.copy()
        fields = self.u, self.theta, self.curvature
        kernels.joint_coupling(self.gradients.arrays, holes, eps, *fields, energy)
        energy *= alpha
        if self.known_theta:
            return energy

        if not np.array_equal(self.u, self._measured):
            self._measure_image()
        blurred = self._blurred
        edge = self._edge
        rounded = self.curvature**2 + KINK**2
        bending = rounded ** (p / 2) - KINK**p
        self.stiffness = p * (a + b * edge) * rounded ** (p / 2 - 1)
        self.bending_weight = b / alpha * bending / edge
        pull = self.smooth(self._spread @ (bending / edge * blurred).ravel())
        self.force = self.curvature + b / alpha * pull
        return energy + np.add.reduceat(bending * (a + b * edge), self.band.mesh.starts[:-1])

    def gradient(self) -> Array:
        """Return the one-sided gradients of u."""
        return (self.slopes @ self.u).reshape(-1, 2)

    def slope(self) -> tuple[Array, Array]:
        """Return the whole gradient in u of E/α, and |∇u|_ε."""
        gradient = self.gradient()
        norm = np.sqrt(_squares(gradient) + self.weights.eps**2)
        return self.adjoint @ (gradient / norm[:, None]).ravel() + self.force, norm

    def rigidity(self) -> Array:
        """Return a diffusivity for u that bounds the `bending_weight`."""
        return self.smooth(self.bending_weight)

    def _measure_image(self) -> None:
        """Renew what depends on u alone."""
        eps = self.weights.eps
        self._measured = self.u.copy()
        self._blurred = (self.centred @ self.smooth(self.u)).reshape(2, -1)
        self._edge = np.sqrt(_squares(self._blurred.T) + eps**2)

    def exact(self) -> Array:
        """Return each gradient's θ, then the flux at the band's edge: (nodes, channels, 9)."""
        own = np.zeros((len(self.u), 9))
        out = np.zeros((self.band.outer.nodes, self.band.channels, 9))
        own[self._slots] = self.theta
        own[:, 8] = self.outflow
        self.band.scatter(own, out)
        return out

    def restore(self, exact: Array) -> None:
        own = self.band.gather(exact)
        self.theta = own[self._slots]
        self.outflow = own[:, 8]

    @property
    def _slots(self) -> tuple[Array, Array]:
        return self.gradients.nodes[:, :1], 2 * self.gradients.kind[:, None].astype(int) + [0, 1]

    def normals(self) -> Array:
        """Return θ at the iterate's nodes, with shape (nodes, channels, 2)."""
        centres = self.gradients.nodes[:, 0]
        vectors = self.gradients.share * self.theta * self._signs
        out = np.zeros((self.band.outer.nodes, self.band.channels, 2))
        self.band.scatter(np.stack([np.bincount(centres, v) for v in vectors.T], axis=1), out)
        return out


def _squares(vectors: Array) -> Array:
    return vectors[:, 0] ** 2 + vectors[:, 1] ** 2
