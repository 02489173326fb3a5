"""What can be learned about holes before solving: thickness, contrast and a first guess."""

from typing import NamedTuple

import numpy as np

from .._linalg.jit import kernel, stack
from .._types import Array
from .patch import Patch

_SAMPLES, _TRIM = 24, 3  # of a hole's rim; and how many of the highest and the lowest are left out
_SPIKE, _OFF = 3.0, 6  # how many times a point stands out more than any that is so many pixels off
_POINT = 8  # pixels across such a point, at most


class Faces(NamedTuple):
    """Where masked nodes meet known ones. Hole k has faces starts[k] to starts[k + 1]."""

    known: Array  # the node on the known side
    direction: Array  # towards it: 2 · axis + side
    starts: Array


def peel(patch: Patch, missing: Array, u: Array) -> tuple[Array, Faces]:
    """Fill the missing nodes of `u` layer by layer; return each hole's layers, and the faces."""
    n, table = patch.unknowns, patch.neighbours.reshape(-1, patch.nodes)
    depth, queue = np.zeros(n, np.int32), np.empty(n + 1, np.uint32)
    faces, starts = np.empty((len(table) * n + 1, 2), np.uint32), np.zeros_like(patch.starts)
    _peel(table, patch.starts, missing, u, depth, queue, faces, starts)
    known, direction = faces[: starts[-1]].T.copy()
    return np.maximum.reduceat(depth, patch.starts[:-1]), Faces(known, direction, starts)


def contrast(faces: Faces, u: Array) -> Array:
    """Return the spread of the known values beside each hole, per channel.

    It is taken from a sample without its extremes, so that an outlier does not inflate it.
    """
    counts = faces.starts[1:] - faces.starts[:-1]
    spread, holes = np.zeros((len(counts), u.shape[1])), counts.nonzero()[0]
    chosen = faces.starts[holes] + np.arange(_SAMPLES)[:, None] * counts[holes] // _SAMPLES
    sample = u.take(faces.known[chosen], axis=0)
    sample.sort(axis=0)
    found = sample[-1 - _TRIM] - sample[_TRIM]
    if not found.all():
        away = abs(u.take(faces.known, axis=0) - sample[_TRIM].repeat(counts[holes], axis=0))
        found = np.where(found > 0, found, np.maximum.reduceat(away, faces.starts[holes]))
    spread[holes] = found
    return spread


def rim_range(patch: Patch, u: Array, rings: int = 2) -> Array:
    """Return, for each unknown, the least and the greatest value of one channel round its hole."""
    hole = patch.grow(np.arange(1, patch.holes + 1), rings)[patch.unknowns :]
    bounds = np.array([[np.inf], [-np.inf]]).repeat(patch.holes + 1, axis=1)
    np.minimum.at(bounds[0], hole, u[patch.unknowns :])
    np.maximum.at(bounds[1], hole, u[patch.unknowns :])
    return np.repeat(bounds[:, 1:], patch.sizes, axis=1)


@kernel
def _peel(
    neighbours: Array,
    holes: Array,
    missing: Array,
    u: Array,
    depth: Array,
    queue: Array,
    faces: Array,
    starts: Array,
) -> None:
    """Search breadth first. A node takes the mean of its neighbours in earlier layers."""
    head = tail = found = 0
    earlier = stack(np.uint32)
    for hole in range(len(holes) - 1):
        for i in range(holes[hole], holes[hole + 1]):
            before = found
            for side in range(len(neighbours) if missing[i] else 0):
                faces[found, 0], faces[found, 1] = neighbours[side, i], side
                found += not missing[neighbours[side, i]]
            depth[i], queue[tail] = found > before, i
            tail += found > before
        starts[hole + 1] = found
        while head < tail:
            i, head, count = queue[head], head + 1, 0
            for side in range(len(neighbours)):
                j = neighbours[side, i]
                if not missing[j] or 0 < depth[j] < depth[i]:
                    earlier[count], count = j, count + 1
                elif depth[j] == 0:
                    depth[j], queue[tail], tail = depth[i] + 1, j, tail + 1
            for c in range(u.shape[1]):
                first, excess = u[earlier[0], c], 0.0
                for k in range(1, count):
                    excess += u[earlier[k], c] - first
                u[i, c] = first + excess / count


def spikes(patch: Patch, faces: Faces, missing: Array, u: Array) -> Array:
    """Return which holes have a point on their rim that stands out from all that lies further off.

    A line is no such point: it goes on outwards, or meets the rim a second time.
    """
    table = patch.neighbours.reshape(-1, patch.nodes)
    away, ratio = np.empty(len(faces.known)), np.empty(patch.holes)
    _stand_out(table, *faces, missing, u, np.empty(u.shape[1]), away, ratio)
    found = ratio > _SPIKE
    for k in found.nonzero()[0]:
        own = slice(*faces.starts[k : k + 2])
        high = faces.known[own][away[own] > away[own].max() / 4]
        found[k] = (
            np.ptp(np.unravel_index(patch.pixels[high], patch.grid.shape), axis=1).max() <= _POINT
        )
    return found


@kernel
def _stand_out(
    neighbours: Array,
    known: Array,
    direction: Array,
    starts: Array,
    missing: Array,
    u: Array,
    mean: Array,
    away: Array,
    ratio: Array,
) -> None:
    """Compare squared distances from the rim's mean: the largest on it, and `_OFF` pixels out."""
    for hole in range(len(ratio)):
        first, last, inner, outer = starts[hole], starts[hole + 1], 0.0, 0.0
        for c in range(len(mean)):
            mean[c] = 0.0
            for face in range(first, last):
                mean[c] += u[known[face], c] / (last - first)
        for face in range(first, last):
            i = j = known[face]
            for _ in range(_OFF - 1):
                j = neighbours[direction[face], j]
            near = far = 0.0
            for c in range(len(mean)):
                a, b = u[i, c] - mean[c], u[j, c] - mean[c]
                near, far = near + a * a, far + b * b
            away[face], inner = near, max(inner, near)
            outer = outer if missing[j] else max(outer, far)
        ratio[hole] = np.sqrt(inner / outer) if outer else 0.0
