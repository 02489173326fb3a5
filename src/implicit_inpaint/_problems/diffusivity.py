"""The energy ∑ Φ(|∇u|) that belongs to a caller's diffusivity g, where Φ′(s) = s g(s)."""

from collections.abc import Callable

import numpy as np

from .._linalg.blocks import Blocks
from .._types import Array
from .variation import Variation

_KNOTS = np.append(0, np.geomspace(1e-8, 1e4, 1200))  # at which Φ is tabulated
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_LEAST = 1e-12  # of g(0): keeps the matrix definite where g underflows


class CustomVariation(Variation):
    """Only `evaluate` differs. Its `p` is then the local exponent, −s g′(s)/g(s), up to 1."""

    def use(self, diffusivity: Callable[[Array], Array]) -> None:
        self._diffusivity = diffusivity
        self._floor = 0.0
        self._floor = _LEAST * self._g(np.zeros(1))[0]
        self._table = np.append(0, np.cumsum(self._integral(_KNOTS[:-1], _KNOTS[1:])))
        self._slopes = [self.gradients.slope(axis) for axis in range(self.gradients.ndim)]

    def evaluate(self, holes: Array) -> Array:
        slopes = [slope @ self.u for slope in self._slopes]
        s = np.sqrt(sum(np.einsum("sc,sc->s", slope, slope) for slope in slopes))
        g = self._g(s)
        self.weight = self.gradients.areas * g
        self.norm = np.maximum(s, 1e-100)
        self.p = np.clip(np.log(g / self._g(1.001 * s)) / np.log(1.001), 0, 1 - 1e-6)
        parts = (matrix.T @ (self.weight[:, None] * v) for matrix, v in zip(self._slopes, slopes))
        self.gradient[:] = sum(parts)
        knot = np.searchsorted(_KNOTS, s, side="right") - 1
        density = self._table[knot] + self._integral(_KNOTS[knot], s)
        return Blocks(self.gradients.starts, holes).dot(density, self.gradients.areas + 0 * s)

    def stable_step(self, fidelity: bool = True) -> float:
        s = _KNOTS[2 * max(self.norm.max(), 1) > _KNOTS]
        stiffest = (np.diff(s * self._g(s)) / np.diff(s)).max(initial=self._g(s).max())
        return 2 / (stiffest * self.gradients.laplacian_bound)

    def _integral(self, low: Array, high: Array) -> Array:
        points = [low + t * (high - low) for t in _GAUSS]
        return (high - low) / 2 * sum(s * self._g(s) for s in points)

    def _g(self, s: Array) -> Array:
        with np.errstate(all="ignore"):
            g = np.asarray(self._diffusivity(s.copy()), float)
        if g.shape not in ((), s.shape):
            raise ValueError(
                f"diffusivity must return its argument's shape {s.shape}, not {g.shape}"
            )
        g = np.maximum(np.broadcast_to(g, s.shape), np.where(g < 0, -np.inf, self._floor))
        if (bad := ~(np.isfinite(g) & (g > 0))).any():
            raise ValueError(
                f"diffusivity must be positive and finite, but at {s[bad][0]:g} it is {g[bad][0]:g}"
            )
        return g
