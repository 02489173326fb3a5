"""Groups of similar patches round some holes, and the quadratic form of their covariances."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from ..._grid.mesh import Mesh
from ..._linalg.threads import checkpoint, parallel_map
from ..._native import kernels
from ..._types import Array

RADIUS = 23  # pixels from a patch, within which its like are sought

_WIDE = 11  # pixels; patches say nothing of a square hole with this side
_ABSENT = 1e10  # the value of a pixel that is not there; no patch that holds one is matched
_SLACK = 24  # pixels that the search may read beyond its window
_PART = 128  # groups that one thread takes, at least
_PARTS = 8
_SLICE = 512  # groups between two looks for an interrupt


class Sheet:
    """A mesh laid out as a dense plane, without the rows and columns that hold no node.

    Attributes
    ----------
    nodes, unknown : each pixel's node and its unknown, or −1.
    is_thin : whether an unknown lies in no wide part of its hole.
    """

    def __init__(self, mesh: Mesh, side: int) -> None:
        places = []
        for place, length, wraps in zip(mesh.place, mesh.grid.shape, mesh.grid.periodic):
            used = np.bincount(place, minlength=length) > 0
            if wraps and not used.all():  # begin at a gap, so that no hole lies on the seam
                place = (place - used.argmin()) % length
                used = np.roll(used, -used.argmin())
            kept = used | np.roll(used, 1)
            places.append((np.cumsum(kept) - 1)[place])
        nodes = np.full([place.max() + 1 for place in places], -1, np.int32)
        nodes[tuple(places)] = np.arange(mesh.nodes)
        circles = zip(nodes.shape, mesh.grid.shape, mesh.grid.periodic)
        nodes = np.pad(nodes, [(0, (side - 1) * (w and a == b)) for a, b, w in circles], "wrap")
        margins = (RADIUS, RADIUS + 2), (RADIUS, RADIUS + _SLACK)
        self.nodes = np.pad(nodes, margins, constant_values=-1)
        self.unknown = np.where(self.nodes < mesh.unknowns, self.nodes, np.int32(-1))
        self.side = side

        self.is_thin = np.ones(mesh.unknowns, bool)
        wide = ndimage.grey_opening(self.unknown >= 0, _WIDE)
        self.is_thin[self.unknown[wide]] = False

        corner = {"size": side, "origin": -(side // 2), "mode": "constant", "cval": -1}
        member = ndimage.maximum_filter(np.where(wide, -1, self.unknown), **corner)
        whole = ndimage.minimum_filter(self.nodes, **corner) >= 0
        self._corners = np.flatnonzero(whole & (member >= 0)).astype(np.int32)
        self._members = member.ravel()[self._corners]

    def plane(self, values: Array) -> Array:
        return np.append(np.clip(values, -1e6, 1e6), _ABSENT).astype(np.float32)[self.nodes]

    def references(self, turn: int, chosen: Array) -> tuple[Array, Array]:
        """Return the corners of patches that cover the `chosen` unknowns, and an unknown in each.

        There is one for each cell of a lattice, which lies elsewhere at each `turn`.
        """
        stride = max(round(0.75 * self.side), 2)
        wanted = np.flatnonzero(chosen[self._members])[::-1]
        height, width = self.nodes.shape
        y, x = np.divmod(self._corners[wanted], width)
        down, across = (int(stride * (turn * step % 1)) for step in (0.7549, 0.5698))
        first = np.full((height // stride + 2, width // stride + 2), -1)
        first[(y + down) // stride, (x + across) // stride] = wanted
        taken = first[first >= 0]
        return self._corners[taken], self._members[taken]


class Groups:
    """½ ∑ (x − mean)ᵀ W (x − mean) over the patches x of each group, with W = (C + floor I)⁻¹.

    C and the mean are those of the group at the given `values` of the nodes.

    Attributes
    ----------
    gradient, diagonal : of that form and of its Hessian, at the unknowns.
    """

    def __init__(
        self, sheet: Sheet, values: Array, references: Array, floors: Array, members: int
    ) -> None:
        plane = sheet.plane(values)
        size = sheet.side**2
        self.corners = np.empty((len(references), members), np.int32)
        self.weights = np.empty((len(references), size, -(-size // 8) * 8), np.float32)
        self._sheet = sheet
        self._plane = plane
        self._references = references
        self._floors = floors

        def freeze(rows: slice, sums: Array) -> None:
            kernels.match_patches(plane, references[rows], sheet.side, RADIUS, self.corners[rows])
            kernels.freeze_groups(self._some(rows), plane, floors[rows].astype(np.float32), *sums)

        self.gradient, self.diagonal = self._summed(freeze, (2, len(sheet.is_thin)))

    def multiply(self, v: Array) -> Array:
        """Return the Hessian's product with v."""
        return self._summed(
            lambda rows, out: kernels.multiply_groups(self._some(rows), v, out), v.shape
        )

    def describe(self) -> tuple[Array, Array]:
        """Return each reference's unknown share, and whether its fine detail recurs."""
        side = self._sheet.side
        offsets = np.add.outer(np.arange(side) * self._plane.shape[1], np.arange(side))
        pixels = self._references[:, None, None] + offsets
        own = self._plane.take(pixels)
        sample = self.corners[:, ::6].T
        distance = sum(
            np.square(self._plane.take(corners[:, None, None] + offsets) - own).mean(axis=(1, 2))
            for corners in np.where(sample < 0, self._references, sample)
        ) / len(sample)
        detail = np.diff(own, 2, axis=1)[..., 1:-1] + np.diff(own, 2, axis=2)[:, 1:-1]
        recurs = np.square(detail).mean(axis=(1, 2)) > 4 * distance + 10 * self._floors
        return (self._sheet.unknown.take(pixels) >= 0).mean(axis=(1, 2)), recurs

    def _some(self, rows: slice) -> tuple[Any, ...]:
        return self._sheet.unknown, self.corners[rows], self._sheet.side, self.weights[rows]

    def _summed(self, add: Callable[[slice, Array], None], shape: tuple[int, ...]) -> Array:
        """The parts do not depend on the number of threads, so neither do the sums."""
        count = len(self.corners)
        ends = np.linspace(0, count, min(count // _PART + 1, _PARTS) + 1).astype(int)

        def part(k: int) -> Array:
            sums = np.zeros(shape)
            for start in range(ends[k], ends[k + 1], _SLICE):
                checkpoint()
                add(slice(start, min(start + _SLICE, ends[k + 1])), sums)
            return sums

        return np.sum(parallel_map(part, range(len(ends) - 1)), axis=0)
