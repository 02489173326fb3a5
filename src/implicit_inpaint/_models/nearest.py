"""The value of the nearest known pixel."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from .._schemes.task import Stage, Step, Task
from .._types import Array
from .base import Footprint, Model

_LARGE, _SOLID = 20_000, 16  # pixels in a hole, and times that in its box, for a dense transform


@dataclass(frozen=True)
class Nearest(Model):
    """Copy the known pixel on the hole's rim that is nearest, by Euclidean distance.

    It gives only values that occur in the data, bit for bit, so it suits classes and labels.
    """

    _schemes = ("implicit",)
    _parts = ()
    _solvers = ("auto",)
    _linear = True

    def _footprint(self) -> Footprint:
        return Footprint(reach=1, coupling=0)

    def _stages(self, task: Task) -> list[Stage]:
        if task.guessed or task.settings.tol:
            raise ValueError("Nearest does not iterate, so it has no use for initial or tol")
        patch, faces = task.patch, task.faces
        place = np.transpose(np.unravel_index(patch.pixels, patch.grid.shape))
        task.copies, left = np.empty(len(task.x), np.int64), np.ones(patch.holes, bool)
        for k in np.flatnonzero(patch.sizes > _LARGE) if not any(patch.grid.periodic) else ():
            own, rim = slice(*patch.starts[k : k + 2]), faces.known[slice(*faces.starts[k : k + 2])]
            if (found := _by_transform(place[own], place[rim], patch.grid.spacing)) is not None:
                task.copies[own], left[k] = rim[found], False
        if len(nodes := np.flatnonzero(patch.members(left))):
            task.copies[nodes] = _by_tree(task, place, nodes)
        task.x[:] = task.u[task.copies]
        return [Stage(iter([Step(None, 0.0)]), 0.0)]


def _by_transform(hole: Array, rim: Array, spacing: tuple[float, ...]) -> Array | None:
    """In a wide hole many pixels of the rim are nearly as near, which makes a tree slow."""
    low = np.minimum(hole.min(axis=0), rim.min(axis=0))
    shape = np.maximum(hole.max(axis=0), rim.max(axis=0)) - low + 1
    if shape.prod() > _SOLID * len(hole):
        return None
    number = np.full(shape, -1, np.int32)
    number[tuple((rim - low).T)] = np.arange(len(rim))
    nearest = ndimage.distance_transform_edt(number < 0, spacing, False, return_indices=True)
    return number[tuple(nearest[:, *(hole - low).T])]


def _by_tree(task: Task, place: Array, nodes: Array) -> Array:
    """One more coordinate keeps the holes apart. A slight offset settles ties, always alike."""
    patch, faces, grid = task.patch, task.faces, task.patch.grid
    size = np.multiply(grid.shape, grid.spacing)
    level = 2 * size.sum() * np.arange(patch.holes)
    rim = np.c_[place[faces.known] * grid.spacing, level.repeat(np.diff(faces.starts))]
    offset = 1e-7 * np.pi ** -np.arange(patch.ndim)
    points = np.c_[place[nodes] * grid.spacing + offset, level.repeat(patch.sizes)[nodes]]
    tree = spatial.KDTree(rim, boxsize=np.append(size * grid.periodic, 0))
    return faces.known[tree.query(points)[1]]
