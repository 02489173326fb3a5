"""Matching one piece of a hole, from coarse to fine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._linalg.lanes import WIDTH
from ..._linalg.threads import by_rows, checkpoint
from ..._native import kernels
from ..._problems.iterate import Iterate
from ..._types import Array
from .boxes import FEWEST, Box, whole_patches

_TOP = 2  # patches from rim to centre, at the coarsest level
_ROUNDS = 10, 3, 2  # of search and vote: at the coarsest level, between, and at the finest
_GRAIN, _GRAIN_SIGMA = 5, 3  # its weight against the colours, and its window
_PULL, _PULL_SIGMA = 0.5, 2  # how far low frequencies return to the smooth fill, and how low
_PENALTY = 0.001  # for each pixel of distance to a source
_UNSETTLED = 0.2  # the weight of a pixel that `grow` has not reached
_DECAY = 1.2  # of a patch's vote, with each layer from the rim


class Plane(NamedTuple):
    """A box at one resolution. `image` has the principal colours and the grain, in four lanes."""

    image: Array
    hole: Array
    seen: Array  # what may be compared: all but the excluded pixels and those outside
    usable: Array

    def halved(self) -> Plane:
        def quarters(array: Array) -> list[Array]:
            even = np.pad(
                array, [(0, n % 2) for n in self.hole.shape] + [(0, 0)] * (array.ndim - 2)
            )
            return [even[y::2, x::2] for y in range(2) for x in range(2)]

        count = np.sum(quarters(self.seen), axis=0, dtype=np.float32)
        image = np.sum(quarters(self.image), axis=0) / np.maximum(count, 1)[..., None]
        hole = np.any(quarters(self.hole), axis=0)
        usable = np.all(quarters(self.usable), axis=0)
        return Plane(image, hole, np.asarray(count > 0), usable)


def match(iterate: Iterate, side: int, seed: int, box: Box) -> tuple[Array, Array]:
    """Return a piece's nodes, and the known node that each is to copy."""
    planes = [_finest(iterate, box)]
    depth = float(box.depth)
    while depth > _TOP * side:
        if whole_patches((half := planes[-1].halved()).usable, side).sum() < 4 * FEWEST:
            break
        planes = [*planes, half]
        depth = depth / 2
    _spread_grain(planes[-1], depth)
    rng = np.random.default_rng(seed)
    coarser = None
    for k, plane in reversed(list(enumerate(planes))):
        level = _Level(plane, side, rng, _PENALTY * 2**k)
        if coarser is not None:
            level.inherit(coarser)
        for n in range(_ROUNDS[0 if coarser is None else 1 if k else 2]):
            if k:
                level.pull(grain=coarser is None)
            if n == 0:
                level.grow()
            level.search(level.targets[:: 1 - 2 * (n % 2)])
            level.vote()
        coarser = level
    nodes = np.pad(box.nodes, level.pad).ravel()
    return nodes[level.pixels], nodes[level.source[level.pixels]]


def _finest(iterate: Iterate, box: Box) -> Plane:
    """Grain, after Newson et al. (2014), keeps a smooth patch from winning as the safe choice."""
    seen = box.nodes >= 0
    known = seen & ~iterate.missing[box.nodes]
    values = iterate.u.take(box.nodes, axis=0)
    values -= values[box.hole].mean(axis=0)
    sample = values[box.usable][:: box.usable.sum() // 4096 + 1]
    values /= max(abs(sample).max(), 1e-300)
    if values.shape[-1] >= WIDTH:
        sample = sample / max(abs(sample).max(), 1e-300)
        axes = np.linalg.eigh(np.einsum("ia,ib->ab", sample, sample))[1][:, 1 - WIDTH :]
        values = np.einsum("yxa,ab->yxb", values, axes)
    image = np.zeros((*seen.shape, WIDTH), np.float32)
    image[..., : values.shape[-1]] = np.clip(values, -1e6, 1e6)
    image[~seen] = 0
    squares, counts = np.zeros((2, *seen.shape), np.float32)
    for behind, ahead in (np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]):
        both = known[behind] & known[ahead]
        step = image[ahead] - image[behind]
        squares[ahead] += both * np.sqrt(np.einsum("yxc,yxc->yx", step, step))
        counts[ahead] += both
    image[..., -1] = _GRAIN * _mean(squares, counts, _GRAIN_SIGMA) * seen
    return Plane(image, box.hole, seen, box.usable)


def _mean(sums: Array, weights: Array, sigma: float) -> Array:
    sums, weights = (ndimage.gaussian_filter(a, sigma, truncate=3) for a in (sums, weights))
    return sums / np.maximum(weights, 1e-20)


def _spread_grain(plane: Plane, depth: float) -> None:
    grain = plane.image[..., -1]
    weights = (plane.seen & ~plane.hole).astype(np.float32)
    grain[plane.hole] = _mean(grain * weights, weights, max(depth / 2, 2))[plane.hole]


class _Level:
    """The targets are the patches that overlap the hole. Arrays are padded, and flat."""

    def __init__(self, plane: Plane, side: int, rng: np.random.Generator, penalty: float) -> None:
        self.radius = side // 2
        self.pad = side
        self.rng = rng
        self.penalty = penalty
        hole, seen, usable = (np.pad(flags, side) for flags in plane[1:])
        self.shape = hole.shape
        self.width = hole.shape[1]
        self.image = np.pad(plane.image, [(side, side), (side, side), (0, 0)]).reshape(-1, WIDTH)
        self.whole = whole_patches(usable, side).ravel()
        self.choices = np.flatnonzero(self.whole)
        self.pixels = np.flatnonzero(hole)
        (extent,) = ndimage.find_objects(hole.view(np.uint8))
        self.frame = tuple(slice(s.start - side, s.stop + side) for s in extent)
        near = np.zeros_like(hole)
        depth = np.zeros(hole.shape, np.int32)
        near[self.frame] = ndimage.maximum_filter(hole[self.frame], side)
        depth[self.frame] = ndimage.distance_transform_cdt((near | ~seen)[self.frame], "taxicab")
        self.targets = np.flatnonzero(near)
        self.depth = depth.ravel()[self.targets]
        self.guide = self.image[self.pixels]
        self.weight = seen.ravel().astype(np.float32)
        self.source = np.full(hole.size, -1)
        self.cost, self.trust = np.zeros((2, hole.size), np.float32)

    def inherit(self, coarser: _Level) -> None:
        """Double the offsets, where that leads to a whole patch."""
        y, x = ((c - self.pad) // 2 + self.pad for c in np.divmod(self.targets, self.width))
        parent = y * coarser.width + x
        sy, sx = np.divmod(coarser.source[parent], coarser.width)
        source = np.clip(
            self.targets + 2 * ((sy - y) * self.width + sx - x), 0, self.whole.size - 1
        )
        sound = (coarser.source[parent] >= 0) & self.whole[source]
        self.source[self.targets] = np.where(sound, source, self.choices[0])
        self.trust[self.targets] = np.where(sound, coarser.trust[parent], 1e-20)
        self._vote()

    def pull(self, grain: bool) -> None:
        """Move the low frequencies part of the way back to the smooth fill."""
        change = np.zeros((*self.shape, WIDTH), np.float32)
        flat = change.reshape(-1, WIDTH)
        flat[self.pixels] = self.guide - self.image[self.pixels]
        change[self.frame] = ndimage.gaussian_filter(change[self.frame], _PULL_SIGMA, axes=(0, 1))
        self.image[self.pixels] += flat[self.pixels] * _PULL * np.array([1, 1, 1, grain])

    def grow(self) -> None:
        """Match and copy inwards from the rim, which carries the phase of a pattern across."""
        self.weight[self.pixels] = _UNSETTLED
        rim = self.targets[self.depth <= self.radius]
        for order in rim, rim[::-1].copy():
            self._search(order, self.source, False)
        self._search(self.targets[self.depth.argsort(kind="stable")], self.source, True)

    def search(self, targets: Array) -> None:
        """Threads take a part each, and learn of each other's matches afterwards."""
        state = self.rng.integers(1, 2**31)

        def part(rows: tuple[int, int]) -> tuple[Array, Array]:
            own = targets[slice(*rows)].copy()
            source = self.source.copy()
            self._search(own, source, False, int(state) + rows[0])
            return own, source[own]

        for own, found in by_rows(len(targets), part):
            self.source[own] = found

    def _search(self, targets: Array, source: Array, settle: bool, state: int = 0) -> None:
        checkpoint()
        state = state or int(self.rng.integers(1, 2**31))
        reach = min(max(self.shape) // 2, 64)
        search = reach, self.penalty, state, settle
        kernels.match_patches(self._arrays, targets, search, source, self.cost)

    @property
    def _arrays(self) -> tuple[Array | int, ...]:
        """The level as the kernels take it."""
        return self.image, self.weight, self.whole, self.choices, self.width, self.radius

    def vote(self) -> None:
        cost = self.cost[self.targets]
        scale = max(float(np.percentile(cost, 75)), 1e-20)
        nearness = _DECAY ** -np.minimum(self.depth, 60.0)
        self.trust[self.targets] = np.exp(-np.minimum(cost / scale, 20)) * nearness
        self._vote()

    def _vote(self) -> None:
        by_rows(len(self.pixels), kernels.vote, self._arrays, self.pixels, self.source, self.trust)
