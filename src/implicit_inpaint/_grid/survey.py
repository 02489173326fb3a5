"""What can be learned about holes before solving: thickness, contrast and a first guess."""

import numpy as np

from .._linalg.jit import kernel
from .._linalg.types import Array
from .patch import Patch

_SAMPLES = 24


def peel(patch: Patch, missing: Array, u: Array) -> Array:
    """Fill the missing nodes of `u` layer by layer; return each hole's number of layers."""
    depth = _peel(patch.neighbours.reshape(-1, patch.nodes), patch.unknowns, missing, u)
    return np.maximum.reduceat(depth, patch.starts[:-1])


def contrast(patch: Patch, missing: Array, u: Array) -> Array:
    """Return the spread of the known values beside each hole, per channel.

    It is taken from a sample without its extremes, so that an outlier does not inflate it.
    """
    return _contrast(patch.neighbours.reshape(-1, patch.nodes), patch.starts, missing, u)


def rim_range(patch: Patch, u: Array, rings: int = 2) -> Array:
    """Return, for each unknown, the least and the greatest value of one channel round its hole."""
    hole = patch.grow(np.arange(1, patch.holes + 1), rings)[patch.unknowns :]
    bounds = np.array([[np.inf], [-np.inf]]).repeat(patch.holes + 1, axis=1)
    np.minimum.at(bounds[0], hole, u[patch.unknowns :])
    np.maximum.at(bounds[1], hole, u[patch.unknowns :])
    return np.repeat(bounds[:, 1:], patch.sizes, axis=1)


@kernel
def _peel(neighbours: Array, unknowns: int, missing: Array, u: Array) -> Array:
    """Search breadth first. A node takes the mean of its neighbours in earlier layers."""
    depth, queue = np.zeros(unknowns, np.int32), np.empty(unknowns, np.uint32)
    tail = 0
    for i in range(unknowns):
        for side in range(len(neighbours)):
            if missing[i] and not missing[neighbours[side, i]]:
                depth[i], queue[tail] = 1, i
                tail += 1
                break
    head = 0
    while head < tail:
        i = queue[head]
        head += 1
        count = 0
        for side in range(len(neighbours)):
            j = neighbours[side, i]
            if not missing[j] or 0 < depth[j] < depth[i]:
                count += 1
                for c in range(u.shape[1]):
                    u[i, c] = u[j, c] if count == 1 else u[i, c] + (u[j, c] - u[i, c]) / count
            elif depth[j] == 0:
                depth[j], queue[tail] = depth[i] + 1, j
                tail += 1
    return depth


@kernel
def _contrast(neighbours: Array, starts: Array, missing: Array, u: Array) -> Array:
    spread = np.zeros((len(starts) - 1, u.shape[1]))
    rim, sample = np.empty(len(neighbours) * starts[-1] + 1, np.uint32), np.empty(_SAMPLES)
    for hole in range(len(starts) - 1):
        found = 0
        for i in range(starts[hole], starts[hole + 1]):
            for side in range(len(neighbours)):
                rim[found] = neighbours[side, i]
                found += not missing[neighbours[side, i]]
        count = min(found, _SAMPLES)
        for c in range(u.shape[1] if count else 0):
            for k in range(count):  # insertion sort
                value, place = u[rim[k * found // count], c], k
                while place > 0 and sample[place - 1] > value:
                    sample[place] = sample[place - 1]
                    place -= 1
                sample[place] = value
            trim = (count + 4) // 8
            spread[hole, c] = sample[count - 1 - trim] - sample[trim]
            if spread[hole, c] == 0:
                for k in range(found):
                    spread[hole, c] = max(spread[hole, c], abs(u[rim[k], c] - sample[trim]))
    return spread
