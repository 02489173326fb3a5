"""The array that pixels lie in, and its geometry."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from .._cached import cached
from .._types import Array

# A pole's nodes are taken to lie on a small circle. Its radius is this part of a step for
# differences. For the Laplacian it is the square of the step, which keeps order two, but no less
# than lets a fourth-order matrix be factorised.
_POLE = 0.03
_LEAST_POLE = 0.004


class Sphere(NamedTuple):
    """Which axes are latitude and longitude, and their coordinates in radians."""

    latitude_axis: int
    longitude_axis: int
    latitudes: Array
    longitudes: Array
    radius: float

    @property
    def poles(self) -> Array:
        """Which rows lie on a pole."""
        return np.abs(self.latitudes) >= np.pi / 2 - 1e-9

    def circles(self, closely: bool = False) -> tuple[Array, Array]:
        """Return cos(latitude) at each row, and its mean over the row's cells."""
        steps = np.diff(self.latitudes)
        ends = self.latitudes[[0, -1]] + steps[[0, -1]] * [-0.5, 0.5]
        faces = np.concatenate([ends[:1], self.latitudes[:-1] + steps / 2, ends[1:]])
        faces = np.clip(faces, -np.pi / 2, np.pi / 2)
        step = np.abs(steps).min()
        pole = np.clip(step, _LEAST_POLE, 0.1) if closely else _POLE
        at_rows = np.maximum(np.cos(self.latitudes), pole * step)
        return at_rows, np.diff(np.sin(faces)) / np.diff(faces)


@dataclass(frozen=True, eq=False)
class Metric:
    """The geometry of a grid that is uneven or curved.

    Along axis a, steps[a][i] is the distance from node i − 1 to node i. The first and the last are
    those to the next node beyond the ends. On a sphere, longitude's are those at the equator.
    """

    steps: tuple[Array, ...]
    sphere: Sphere | None = None

    def lengths(self, place: tuple[Array, ...], closely: bool = False) -> Array:
        """Return the distances to the neighbours, of shape (axes, 2, nodes)."""
        found = np.array([(steps[x], steps[x + 1]) for steps, x in zip(self.steps, place)])
        if self.sphere is not None:
            row = place[self.sphere.latitude_axis]
            found[self.sphere.longitude_axis] *= self.sphere.circles(closely)[0][row]
        return found

    def finite_volumes(self, place: tuple[Array, ...]) -> tuple[Array, Array]:
        """Return each node's volume, and each face's area over the distance across it."""
        widths = np.array([(steps[x] + steps[x + 1]) / 2 for steps, x in zip(self.steps, place)])
        lengths = self.lengths(place, closely=True)
        volumes = widths.prod(axis=0)
        areas = np.repeat((volumes / widths)[:, None], 2, axis=1)
        if self.sphere is not None:
            latitudes = self.sphere.latitudes
            north, east = self.sphere[:2]
            row = place[north]
            mean = self.sphere.circles()[1][row]
            between = np.pad(np.cos((latitudes[1:] + latitudes[:-1]) / 2), 1)
            others = [axis for axis in range(len(place)) if axis not in (north, east)]
            volumes *= mean
            areas[others] *= mean
            areas[north] *= between[[row, row + 1]]
        return volumes, areas / np.maximum(lengths, 1e-300)

    def without(self, dropped: list[int]) -> Metric:
        """Return the metric of the other axes."""
        kept = [axis for axis in range(len(self.steps)) if axis not in dropped]
        sphere = self.sphere
        if sphere is not None:
            north, east = map(kept.index, sphere[:2])
            sphere = sphere._replace(latitude_axis=north, longitude_axis=east)
        return Metric(tuple(self.steps[axis] for axis in kept), sphere)


@dataclass(frozen=True)
class Grid:
    """An array of pixels. Spacing is in units of the finest axis; with a metric, it is typical."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]
    metric: Metric | None = None

    @cached
    def is_nearly_square(self) -> bool:
        """Whether the grid is flat and even, and no axis is much coarser than another."""
        return self.metric is None and max(self.spacing) < 1.5

    def squeezed(self, least: int) -> Grid:
        """Drop axes of length one, while more than `least` remain. No flat index changes."""
        if 1 not in self.shape or len(self.shape) <= least:
            return self
        single = [axis for axis, length in enumerate(self.shape) if length == 1]
        dropped = single[: len(self.shape) - least]
        axes = zip(self.shape, self.spacing, self.periodic)
        shape, spacing, periodic = zip(*(axis for a, axis in enumerate(axes) if a not in dropped))
        if self.metric is not None:
            return Grid(shape, spacing, periodic, self.metric.without(dropped))
        return Grid(shape, tuple(h / min(spacing) for h in spacing), periodic)

    def coarsened(self, factor: int) -> Grid:
        """Return the grid of cells with this many pixels a side. It must be flat and even."""
        assert self.metric is None
        return replace(self, shape=tuple(-(-length // factor) for length in self.shape))

    def step(self, pixels: Array, axis: int, distance: int) -> tuple[Array, Array]:
        """Move flat indices along `axis`; also return which of them stay on the grid."""
        length = self.shape[axis]
        stride = prod(self.shape[axis + 1 :])
        position = pixels // stride % length
        target = (position + distance) % length if self.periodic[axis] else position + distance
        return pixels + (target - position) * stride, (target >= 0) & (target < length)


@lru_cache(64)
def forward_steps(shape: tuple[int, ...], periodic: tuple[bool, ...]) -> Array:
    """Return a row (axis, offset, block) for each way to step forwards through a face.

    The step adds `offset` to a flat index, and must leave index // block as it was.
    """
    rows = []
    for axis, wraps in enumerate(periodic):
        stride = prod(shape[axis + 1 :])
        block = prod(shape[axis:])
        rows.append((axis, stride, block))
        if wraps:
            rows.append((axis, stride - block, block))
    return np.array(rows, np.int64)
