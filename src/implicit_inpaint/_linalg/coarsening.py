"""Prolongations for multigrid: algebraic ones from pyamg, and splines on a lattice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .products import product
from .types import Array

COARSEST = 150  # unknowns

# For each spline degree: the weights of the coarse points at these distances on the fine lattice.
_SPLINES = {1: {0: 1.0, -1: 0.5, 1: 0.5}, 3: {0: 0.75, -1: 0.5, 1: 0.5, -2: 0.125, 2: 0.125}}


@dataclass(frozen=True)
class Lattice:
    """Where the unknowns lie: flat indices into a regular array."""

    points: Array
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]


def algebraic(matrix: Any) -> list[Any]:
    """Ruge–Stüben prolongations, for second-order operators with any coefficients."""
    import pyamg  # slow to import, and thin holes never come here

    scalar = sparse.csr_array(matrix)
    scalar.indices, scalar.indptr = scalar.indices.astype(np.int32), scalar.indptr.astype(np.int32)
    hierarchy = pyamg.ruge_stuben_solver(
        scalar,
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        interpolation="direct",
        max_coarse=COARSEST,
        coarse_solver="splu",
    )
    return [sparse.csr_array(level.P) for level in hierarchy.levels[:-1]]


def geometric(matrix: Any, lattice: Lattice, degree: int) -> list[Any]:
    """B-spline prolongations from the points at even coordinates.

    Fourth-order operators need `degree` 3: with a prolongation of lower order, such as
    algebraic multigrid finds, iteration counts grow with the size of the problem.

    A spline that is cut off by a boundary decays towards it, as suits a Dirichlet condition.
    Where `matrix` annihilates constants the boundary is a free one, and the splines are scaled
    to sum to one. Only the axes with the finest spacing are coarsened, until the others match.
    """
    free = np.abs(matrix @ np.ones(matrix.shape[1])) < 1e-9 * matrix.diagonal()
    prolongations = []
    while len(free) > COARSEST:
        axes = [a for a, length in enumerate(lattice.shape) if length > 2]
        finest = min((lattice.spacing[a] for a in axes), default=0.0)
        factors = []
        for axis in (a for a in axes if lattice.spacing[a] < 1.5 * finest):
            factor, lattice, free = _halve(lattice, axis, _SPLINES[degree], free)
            factors.append(factor)
        if not factors or not len(free):
            break
        prolong = factors.pop()
        while factors:
            prolong = product(factors.pop(), prolong)
        prolongations.append(prolong)
    return prolongations


def _halve(
    lattice: Lattice, axis: int, spline: dict[int, float], free: Array
) -> tuple[Any, Lattice, Array]:
    """Coarsen one axis; return the prolongation, the coarse lattice and its free points."""
    length, stride = lattice.shape[axis], int(np.prod(lattice.shape[axis + 1 :]))
    half = (length + 1) // 2
    rest, inner = np.divmod(lattice.points, stride)
    outer, position = np.divmod(rest, length)
    line = outer * (half * stride) + inner
    even = position % 2 == 0
    points = line[even] + position[even] // 2 * stride
    order = np.argsort(points, kind="stable")
    points = points[order]

    columns, weights = np.zeros((len(line), 3), np.int32), np.zeros((len(line), 3))
    for distance, weight in spline.items() if len(points) else ():
        fine = np.flatnonzero(even if distance % 2 == 0 else ~even)
        parent = (position[fine] + distance) // 2
        if lattice.periodic[axis]:
            parent %= half
        wanted = line[fine] + parent * stride
        found = np.minimum(np.searchsorted(points, wanted), len(points) - 1)
        slot = 1 + np.sign(distance)
        columns[fine, slot] = found
        weights[fine, slot] = weight * ((points[found] == wanted) & (parent >= 0) & (parent < half))
    sums = weights @ np.ones(3)
    weights /= np.where(free & (sums > 0), sums, 1.0)[:, None]
    indptr = np.arange(0, weights.size + 1, 3, dtype=np.int32)
    prolong = sparse.csr_array((weights.ravel(), columns.ravel(), indptr), (len(line), len(points)))
    prolong.eliminate_zeros()

    shape, spacing = list(lattice.shape), list(lattice.spacing)
    shape[axis], spacing[axis] = half, 2 * spacing[axis]
    coarse = Lattice(points, tuple(shape), tuple(spacing), lattice.periodic)
    return prolong, coarse, free[even][order]
