"""Keeping a fill beside a bright light from going black.

A model that continues slopes undershoots by a few percent of the contrast. Beside a lamp that is a
thousand times as bright as the room, that is far below zero. So where a hole's rim is never
negative, spans a high dynamic range, and is undershot, the darkest pixels of the fill take the
harmonic mean of the nearest known ones instead.
"""

import numpy as np

from .._grid.runs import Runs
from .._grid.scene import Scene
from .._native import kernels
from .._types import Array

_RATIO = 16.0  # between the brightest and the darkest, which counts as a high dynamic range


def lift_shadows(scene: Scene, bounds: Array, runs: Runs, fill: Array) -> None:
    """Mend the fill of some runs in place. Eight bits cannot hold such a range, and are left.

    `bounds` are the least and the greatest known value of each channel.
    """
    if scene.values.itemsize == 1 or len(scene.grid.shape) != 2 or not len(runs):
        return
    if not (bounds[1] / _RATIO > bounds[0]).any():
        return
    order = np.argsort(runs.start, kind="stable")
    ordered = runs[order]
    kernels.lift_shadows(
        scene.plane, ordered.ends, runs.offsets[order], ordered.label(), _RATIO, fill
    )
