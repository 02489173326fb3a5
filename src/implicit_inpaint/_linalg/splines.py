"""Coarsening by B-splines, for unknowns that lie on a lattice."""

from dataclasses import dataclass
from math import prod

import numpy as np

from .._native import kernels
from .._types import Array
from .algebraic import COARSEST
from .csr import CSR, apply, product, stacked
from .direct import BANDED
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

    def __init__(self, matrix: CSR, lattice: Lattice, degree: int) -> None:
        free = abs(apply(matrix, np.ones((matrix.shape[1], 1)))[:, 0]) < 1e-9 * matrix.diagonal()
        self._prolongations = []
        fewest = COARSEST
        while len(free) > fewest:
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
                prolong = product(factors.pop(), prolong)
            self._prolongations.append(prolong)
            if degree == 3:  # the coarse stencils are so wide that factorising is soon quicker
                fewest = BANDED

    def __call__(self, matrix: CSR, level: int) -> CSR | None:
        return self._prolongations[level] if level < len(self._prolongations) else None


def _halve(lattice: Lattice, axis: int, degree: int, free: Array) -> tuple[CSR, Lattice, Array]:
    """Coarsen one axis; return the prolongation, the coarse lattice and its free points."""
    length = lattice.shape[axis]
    stride = prod(lattice.shape[axis + 1 :])
    along = length, stride, lattice.periodic[axis]
    line = np.empty(len(free), np.int64)
    position = np.empty(len(free), np.int64)
    by_rows(len(free), kernels.locate_on_axis, lattice.points, along, line, position)

    even = np.flatnonzero(position & 1 == 0)
    points = line[even] + (position[even] >> 1) * stride
    if (points[1:] < points[:-1]).any():
        order = np.argsort(points, kind="stable")
        points = points[order]
        even = even[order]
    arguments = line, position, free, points, along, degree == 3
    prolong = stacked(by_rows(len(free), kernels.spline_weights, *arguments), len(points))

    shape = list(lattice.shape)
    spacing = list(lattice.spacing)
    shape[axis] = (length + 1) // 2
    spacing[axis] *= 2
    return prolong, Lattice(points, tuple(shape), tuple(spacing), lattice.periodic), free[even]
