"""Coarsening by B-splines, for unknowns that lie on a lattice."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._types import Array
from .algebraic import COARSEST
from .jit import kernel, stack
from .kernels import Rows, apply
from .matrices import Bare, stacked
from .products import bare_product
from .threads import by_rows


@dataclass(frozen=True)
class Lattice:
    """Where the unknowns lie: flat indices into a regular array."""

    points: Array
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]


class Splines:
    """Linear or cubic prolongations from the points at even coordinates. They suit many matrices.

    Fourth-order operators need `degree` 3: with a prolongation of lower order, such as
    algebraic multigrid finds, iteration counts grow with the size of the problem.

    A spline that is cut off by a boundary decays towards it, as suits a Dirichlet condition.
    Where `matrix` annihilates constants the boundary is a free one, and the splines are scaled
    to sum to one. Only the axes with the finest spacing are coarsened, until the others match.
    """

    def __init__(self, matrix: Any, lattice: Lattice, degree: int) -> None:
        free = abs(apply(matrix, np.ones((matrix.shape[1], 1)))[:, 0]) < 1e-9 * matrix.diagonal()
        self._prolongations = []
        while len(free) > COARSEST:
            axes = [a for a, length in enumerate(lattice.shape) if length > 2]
            finest = min((lattice.spacing[a] for a in axes), default=0.0)
            factors = []
            for axis in [a for a in axes if lattice.spacing[a] < 1.5 * finest]:
                factor, lattice, free = _halve(lattice, axis, degree, free)
                factors.append(factor)
            if not factors or not len(free):
                break
            prolong = factors.pop()
            while factors:
                prolong = bare_product(factors.pop(), prolong)
            self._prolongations.append(prolong)

    def __call__(self, matrix: Any, level: int) -> Any:
        return self._prolongations[level] if level < len(self._prolongations) else None


def _halve(lattice: Lattice, axis: int, degree: int, free: Array) -> tuple[Bare, Lattice, Array]:
    """Coarsen one axis; return the prolongation, the coarse lattice and its free points."""
    length, stride, size = lattice.shape[axis], prod(lattice.shape[axis + 1 :]), len(free)
    half, line, position = (length + 1) // 2, np.empty(size, np.int64), np.empty(size, np.int64)
    by_rows(size, _locate, lattice.points, length, stride, line, position)
    even = np.flatnonzero(position & 1 == 0)
    points = line[even] + (position[even] >> 1) * stride
    if (points[1:] < points[:-1]).any():
        order = np.argsort(points, kind="stable")
        points, even = points[order], even[order]

    def piece(start: int, stop: int) -> Rows:
        rows, room = slice(start, stop), 3 * (stop - start)
        out = np.zeros(stop - start + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
        along = half, stride, lattice.periodic[axis], degree == 3
        _weigh(line[rows], position[rows], free[rows], points, *along, *out)
        return out[0], out[1][: out[0][-1]], out[2][: out[0][-1]]

    shape, spacing = list(lattice.shape), list(lattice.spacing)
    shape[axis], spacing[axis] = half, 2 * spacing[axis]
    coarse = Lattice(points, tuple(shape), tuple(spacing), lattice.periodic)
    return stacked(by_rows(size, piece), len(points)), coarse, free[even]


@kernel
def _locate(
    start: int, stop: int, points: Array, length: int, stride: int, line: Array, position: Array
) -> None:
    """Write each point's position along the axis, and where its line begins when it is halved."""
    for i in range(start, stop):
        rest = points[i] // stride
        outer = rest // length
        position[i] = rest - outer * length
        line[i] = outer * ((length + 1) // 2) * stride + points[i] - rest * stride


@kernel
def _weigh(
    line: Array,
    position: Array,
    free: Array,
    points: Array,
    half: int,
    stride: int,
    periodic: bool,
    cubic: bool,
    indptr: Array,
    columns: Array,
    weights: Array,
) -> None:
    """Write the rows (½, ½) between coarse points, and (1) or (⅛, ¾, ⅛) on them."""
    end, cursors = 0, stack(np.int64)
    cursors[0] = cursors[1] = cursors[2] = 0
    for i in range(len(line)):
        first, total, odd = end, 0.0, position[i] & 1
        for slot in range(3 * (len(points) > 0)):
            weight = 0.5 * (slot > 0) if odd else 1.0 * (slot == 1)
            weight = (0.75 if slot == 1 else 0.125) if cubic and not odd else weight
            parent = (position[i] >> 1) + slot - 1
            parent = parent % half if periodic else parent
            if weight == 0 or not 0 <= parent < half:
                continue
            wanted, k = line[i] + parent * stride, cursors[slot]
            k += k + 1 < len(points) and points[k] < wanted  # points come mostly in order
            if points[k] != wanted:
                k, above = 0, len(points) - 1
                while k < above:
                    middle = (k + above) // 2
                    k, above = (middle + 1, above) if points[middle] < wanted else (k, middle)
            cursors[slot] = k
            if points[k] == wanted:
                columns[end], weights[end] = k, weight
                end, total = end + 1, total + weight
        for e in range(first, end * free[i]):
            weights[e] /= total
        indptr[i + 1] = end
