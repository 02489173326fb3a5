"""Functional (10) and its parts."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._grid.operators import difference, laplacian
from ..._grid.stars import Stars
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
    """The state (θ, u) and its energy. θ has a vector for each star, like the slopes of u.

    ε acts as a third component of ∇u, and √(1 − |θ|²) as that of θ. The coupling term is then
    |∇u|_ε − θ · ∇u − ε √(1 − |θ|²), which is zero just where θ = ∇u/|∇u|_ε.

    Attributes
    ----------
    curvature : div θ, as of the last `measure`.
    stiffness : the H for which the gradient of the first term in θ is −∇(H div θ).
    force : the gradient in u of E/α, apart from that of ∑ |∇u|_ε.
    bending_weight : the diffusivity that the first term, over α, has for k∗u.
    rigidity : one for u that bounds it.
    """

    def __init__(self, band: Band, weights: Weights) -> None:
        self.band, self.weights, patch = band, weights, band.patch
        self.stars = stars = Stars.of(patch, symmetric=True)
        interleaved = np.arange(2 * len(stars.nodes)).reshape(2, -1).T.ravel()
        self.slopes = sparse.vstack([stars.slope(0), stars.slope(1)], format="csr")[interleaved]
        self.adjoint = sparse.csr_array(stars.share * self.slopes.T)
        self._signs = 2.0 * stars.sides[stars.kind] - 1
        halves = [difference(patch, axis, 0) + difference(patch, axis, 1) for axis in range(2)]
        self.centred = sparse.vstack(halves, format="csr") / 2
        self._passes = ceil(4 * weights.sigma**2)
        heat = (
            weights.sigma**2 / max(2 * self._passes, 1) * laplacian(patch, patch.members()).tocsr()
        )
        self._heat = sparse.eye_array(patch.nodes, format="csr") - heat
        self.rigidity, self.bending_weight = np.zeros((2, patch.nodes))
        self.u, self.theta = np.zeros(patch.nodes), np.zeros((len(stars.nodes), 2))

    def load(self, image: Array, theta: Array | None = None) -> None:
        """Take u from a task's image. A given θ is fixed; otherwise it starts as that of k∗u."""
        self.u, self.known_theta = self.band.gather(image), theta is not None
        starts, sizes, missing = (
            self.band.patch.starts[:-1],
            self.band.patch.sizes,
            self.band.missing,
        )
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
        nodes = self.stars.nodes
        self.theta = normals[nodes[:, 0]] * self._signs * (nodes[:, 1:] != nodes[:, :1])

    def smooth(self, field: Array) -> Array:
        """k∗, as steps of the heat equation. It is symmetric, also at walls."""
        for _ in range(self._passes):
            field = self._heat @ field
        return field

    def measure(self) -> Array:
        """Return each hole's energy, and bring the attributes up to date."""
        p, a, b, alpha, _, eps = self.weights
        self.gradient = (self.slopes @ self.u).reshape(-1, 2)
        self.norm = np.sqrt(_squares(self.gradient) + eps**2)
        gap = self.norm - np.einsum("sa,sa->s", self.theta, self.gradient)
        gap -= eps * np.sqrt(np.maximum(1 - _squares(self.theta), 0))
        energy = alpha * self.stars.share * np.add.reduceat(gap, self.stars.starts[:-1])
        self.force = self.curvature = self.outflow - self.adjoint @ self.theta.ravel()
        if self.known_theta:
            return energy

        blurred = (self.centred @ self.smooth(self.u)).reshape(2, -1)
        edge = np.sqrt(_squares(blurred.T) + eps**2)
        rounded = self.curvature**2 + KINK**2
        bending = rounded ** (p / 2) - KINK**p
        self.stiffness = p * (a + b * edge) * rounded ** (p / 2 - 1)
        self.bending_weight = b / alpha * bending / edge
        self.rigidity = self.smooth(self.bending_weight)
        pull = self.smooth(self.centred.T @ (bending / edge * blurred).ravel())
        self.force = self.curvature + b / alpha * pull
        return energy + np.add.reduceat(bending * (a + b * edge), self.band.patch.starts[:-1])

    def exact(self) -> Array:
        """Return θ star by star, then the flux at the band's edge: shape (nodes, channels, 9)."""
        own, out = (
            np.zeros((len(self.u), 9)),
            np.zeros((self.band.outer.nodes, self.band.channels, 9)),
        )
        own[self._slots], own[:, 8] = self.theta, self.outflow
        self.band.scatter(own, out)
        return out

    def restore(self, exact: Array) -> None:
        own = self.band.gather(exact)
        self.theta, self.outflow = own[self._slots], own[:, 8]

    @property
    def _slots(self) -> tuple[Array, Array]:
        return self.stars.nodes[:, :1], 2 * self.stars.kind[:, None].astype(int) + [0, 1]

    def normals(self) -> Array:
        """Return θ at the task's nodes, with shape (nodes, channels, 2)."""
        centres, vectors = self.stars.nodes[:, 0], self.stars.share * self.theta * self._signs
        out = np.zeros((self.band.outer.nodes, self.band.channels, 2))
        self.band.scatter(np.stack([np.bincount(centres, v) for v in vectors.T], axis=1), out)
        return out


def _squares(vectors: Array) -> Array:
    return vectors[:, 0] ** 2 + vectors[:, 1] ** 2
