"""Connected components, by union and find."""

import numpy as np

from .._linalg.jit import inline, kernel
from .._types import Array


def components(links: Array) -> Array:
    """Label the connected components of a graph in which i is joined to each links[:, i] ≥ 0."""
    parent = np.arange(links.shape[1])
    _components(links, parent)
    return parent


@kernel
def _components(links: Array, parent: Array) -> None:
    for k in range(len(links)):
        for i in range(len(parent)):
            if links[k, i] >= 0:
                _unite(parent, i, links[k, i])
    _number(parent)


@kernel
def label_runs(start: Array, stop: Array, moves: Array, parent: Array) -> None:
    """Join the sorted runs that one of the `moves` lays over each other. `parent` counts from 0."""
    for move in range(len(moves)):
        offset, block, first, end = moves[move, 1], moves[move, 2], 0, 0
        for a in range(len(start)):
            if start[a] >= end:
                end = (start[a] // block + 1) * block
            low, high = max(start[a] + offset, end - block), min(stop[a] + offset, end)
            for b in range(first, len(start) if low < high else 0):
                if start[b] >= high:
                    break
                first = b
                if stop[b] > low:
                    _unite(parent, a, b)
    _number(parent)


@inline
def _unite(parent: Array, a: int, b: int) -> None:
    """Rem's union with splicing. The root of a set is its least member."""
    while parent[a] != parent[b]:
        if parent[a] < parent[b]:
            a, b = b, a
        above, parent[a] = parent[a], parent[b]
        a = above


@inline
def _number(parent: Array) -> None:
    count = 0
    for i in range(len(parent)):
        if parent[i] == i:
            parent[i], count = count, count + 1
        else:
            parent[i] = parent[parent[i]]
