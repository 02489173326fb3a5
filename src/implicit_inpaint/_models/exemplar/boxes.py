"""Holes as pieces, each in a rectangle with the pixels that it may copy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._grid.mesh import Mesh
from ..._grid.runs import Runs
from ..._problems.iterate import Iterate
from ..._types import Array

DISTANCE = 128  # pixels from a hole, within which sources are sought
FEWEST = 16  # whole patches that a piece must have to choose from
_NEAR = 32  # pixels round even the smallest hole
_LONGEST = 256, 8  # pixels and depths; a longer hole is cut into pieces


class Box(NamedTuple):
    """`nodes` has −1 for a pixel that is not in the iterate. Only a `usable` one may be copied."""

    nodes: Array
    hole: Array
    usable: Array
    depth: int


def whole_patches(usable: Array, side: int) -> Array:
    """Return the centres of the patches in which every pixel is usable."""
    return ndimage.minimum_filter(usable, side, mode="constant")


def boxes(iterate: Iterate, side: int, source: Array | None) -> list[Box]:
    """Return a box for each piece, the largest first, or raise if one has too little to copy."""
    mesh = iterate.mesh
    found = []
    usable = (
        ~iterate.missing if source is None else ~iterate.missing & source.reshape(-1)[mesh.pixels]
    )
    for _, runs in mesh.unknown.grouped(mesh.unknown.label(side)):
        holes = mesh.starts.searchsorted(mesh.locate(runs.start), "right") - 1
        depth = int(iterate.depth[holes].max())
        for place in _pieces(_unwrapped(runs), max(_LONGEST[0], _LONGEST[1] * depth)):
            found.append(_box(mesh, usable, place, depth, side, source is not None))
    return sorted(found, key=lambda box: -box.hole.sum())


def _unwrapped(runs: Runs) -> Array:
    """Return the coordinates, such that the widest gap on a periodic axis is outside them."""
    place = np.array(np.unravel_index(runs.pixels(), runs.grid.shape))
    for x, length, periodic in zip(place, runs.grid.shape, runs.grid.periodic):
        if periodic:
            taken = np.unique(x)
            x[x < taken[np.diff(taken, prepend=taken[-1] - length).argmax()]] += length
    return place


def _pieces(place: Array, longest: int) -> Iterator[Array]:
    low = place.min(axis=1)
    extent = np.ptp(place, axis=1)
    if extent[axis := extent.argmax()] <= longest:
        yield place
        return
    first = place[axis] <= low[axis] + extent[axis] // 2
    yield from _pieces(place[:, first], longest)
    yield from _pieces(place[:, ~first], longest)


def _box(mesh: Mesh, usable: Array, place: Array, depth: int, side: int, far: bool) -> Box:
    """Take a margin in proportion to the depth, and a wider one if that holds few patches."""
    grid = mesh.grid
    margin = min(_NEAR + 3 * side // 2 + 2 * depth, DISTANCE)
    while True:
        low = place.min(axis=1) - margin
        high = place.max(axis=1) + 1 + margin
        low = np.where(grid.periodic, low, np.maximum(low, 0))
        high = np.where(grid.periodic, high, np.minimum(high, grid.shape))
        y, x = (np.arange(a, b) % length for a, b, length in zip(low, high, grid.shape))
        pixels = y[:, None] * grid.shape[1] + x
        nodes = np.where(mesh.present.find(pixels) >= 0, mesh.locate(pixels), -1)
        own = usable[nodes] & (nodes >= 0)
        count = np.count_nonzero(whole_patches(own, side))
        widest = max(grid.shape) if far and own.sum() < usable.sum() else DISTANCE
        if count >= 2 * place.shape[1] + 8 * FEWEST or margin >= widest:
            break
        margin = min(2 * margin, widest)
    if count < FEWEST:
        at = tuple(map(int, place[:, 0] % grid.shape))
        within = f"within {DISTANCE} pixels of"
        raise ValueError(
            f"Exemplar has too little to copy: only {count} whole patches of {side} × {side} "
            f"pixels are known {'in source, for' if far else within} the hole at {at}. For thin "
            "or scattered holes take the method 'anisotropic' or 'spectral'"
        )
    hole = np.zeros(nodes.shape, bool)
    hole[tuple(place - low[:, None])] = True
    return Box(nodes, hole, own, depth)
