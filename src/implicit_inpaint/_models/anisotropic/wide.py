"""The default's way with a wide hole: coarse where the fill is smooth, and fine where it is not.

The hole is solved on cells of 2, 4 or 8 pixels a side, and enlarged. It is then solved again, pixel
by pixel, near its rim and along the edges that cross it. `WideHole` does that on a mesh, and is
the twin of a kernel.
"""

from dataclasses import replace

import numpy as np

from ..._grid.cells import Cells
from ..._grid.mesh import Mesh
from ..._grid.runs import Runs
from ..._grid.structure import smooth, structure_tensor
from ..._types import Array
from .rims import FAINT_TRUST, Rims

SMALLEST = 2500  # pixels, up to which one level is as quick
SHALLOWEST = 14  # and layers
_VOID = 40  # layers, beyond which a gap among sparse samples is wide all the same
_BAND = 3  # pixels from the rim that are solved again, and half a cell besides
EDGE = 0.03  # a second difference between cells, relative to the hole's scale
_WINDOW = (1,) * 5  # strides of the filter on the known pixels' tensor
_MOST = 10_000  # pixels that edges may take
_SHARE = 1 / 32  # or this part of the hole, if that is more


def is_wide(rims: Rims) -> Array:
    """Return which holes are solved on cells.

    Smooth, sparse samples are not, unless a void lies among them: cells would displace them, which
    costs several decibels.
    """
    wide = (rims.depth > SHALLOWEST) & (rims.size > SMALLEST)
    if np.count_nonzero(wide):
        wide &= ~(rims.sparse & rims.smooth) | (rims.depth > _VOID)
    return wide


def factors(rims: Rims) -> Array:
    """Return the side of each hole's cells."""
    return np.where(rims.depth <= 24, 2, np.where(rims.depth <= 128, 4, 8))


def on_cells(rims: Rims) -> Rims:
    """Only data without edges are worth a plate. Else a slope that is lost in a cell is let go."""
    return replace(rims, roughness=np.where(rims.edgeless[:, None], rims.roughness, 1.0))


def most_edges(rims: Rims) -> Array:
    """Return how many of each hole's cells may be solved again for the edges that cross them."""
    pixels = np.maximum(_MOST, _SHARE * rims.size).astype(np.int64)
    return pixels // factors(rims) ** 2 * ~rims.smooth


def to_refine(hole: Runs, factor: int, edges: Runs) -> tuple[Runs, int]:
    """Return the pixels to solve again, and in how many rounds. Only edges gain from two."""
    band = hole.near(hole.rim(), _BAND + factor // 2)
    pixels = band | (hole & edges)
    return pixels, 2 if pixels.size > 1.4 * band.size else 1


class WideHole:
    """One hole with the `known` pixels within reach of it, which have these `values`.

    Attributes
    ----------
    u : the values on the cells. A known cell has the mean of its known pixels.
    rim : the hole's own. `rim_on_cells` is smooth only if a plate is worth the trouble there.
    """

    def __init__(self, hole: Runs, known: Runs, values: Array, rim: Rims, scale: float) -> None:
        self.hole = hole
        self.rim = rim
        self.scale = scale
        self.factor = int(factors(rim)[0])
        self.cells = Cells(hole, known, self.factor, coupling=2)
        self._known = Mesh.of(known[:0], known, 0)
        self._values = values
        self._is_plate = bool(rim.edgeless[0])
        self.rim_on_cells = on_cells(rim)
        self.u = self.cells.mean(values + self._to_centre() if self._is_plate else values)

    def known_structure(self, unit: float) -> Array:
        """Return each known cell's structure tensor: that of its pixels, not of their mean."""
        # A slight blur removes grain that cells cannot follow. Near the rim's ends it would turn
        # the gradient, so those pixels hardly count.
        mesh = self._known
        ends = (mesh.neighbours == np.arange(mesh.nodes, dtype=np.int32)).any(axis=(0, 1))
        field = np.empty((mesh.nodes, 1 + self._values.shape[1]), np.float32)
        field[:, 0] = ends
        field[:, 1:] = np.clip((self._values - self._values[0]) / unit, -1e7, 1e7)
        field = smooth(mesh, field, (1,))
        trust = np.where(field[:, 0] > 0, np.float32(FAINT_TRUST), np.float32(1))
        tensor = structure_tensor(mesh, field[:, 1:].astype(float), trust, 1.0, _WINDOW, np.float32)
        means = self.cells.mean(tensor).astype(np.float32)
        # The smallest cells widen the window too little.
        return smooth(self.cells.known_only, means, (1,)) if self.factor == 2 else means

    def enlarge(self, first: Array, fine: Array) -> None:
        """Write the fill into `fine`, where the hole's runs begin at the `first` rows."""
        self.cells.enlarge(self.u, first, fine, smooth=self._is_plate)

    def to_refine(self) -> tuple[Runs, int]:
        """Return the pixels to solve again, and in how many rounds."""
        return to_refine(self.hole, self.factor, self.cells.pixels_of(self._edges()))

    def _edges(self) -> Array:
        """Return which cells bend too sharply to be interpolated, or the sharpest of those."""
        count = self.cells.mesh.unknowns
        bend = np.zeros(count)
        for before, after in self.cells.mesh.neighbours[..., :count]:
            second = self.u.take(before, axis=0) + self.u.take(after, axis=0) - 2 * self.u[:count]
            second /= self.scale
            bend += np.einsum("ic,ic->i", second, second)
        least = self.u.shape[1] * EDGE**2
        most = most_edges(self.rim)[0]
        return bend > (max(least, np.sort(bend)[-1 - most]) if most < count else least)

    def _to_centre(self) -> Array:
        """Return what carries each known pixel along its gradient to the centre of its cell."""
        own = np.arange(self._known.nodes)
        change = np.zeros_like(self._values)
        for (before, after), x in zip(self._known.neighbours, self._known.place):
            steps = np.maximum(1.0 * (before != own) + (after != own), 1)
            rise = self._values.take(after, axis=0) - self._values.take(before, axis=0)
            change += rise * (((self.factor - 1) / 2 - x % self.factor) / steps)[:, None]
        return change
