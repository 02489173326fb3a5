"""The structure tensor of an image: its gradients' products, summed over a window."""

from typing import Any

import numpy as np

from .._linalg.lanes import WIDTH
from .._native import kernels
from .._types import Array
from .diffusion import entries
from .mesh import Mesh

LAG: int = kernels.LAG  # pixels that a difference may span, on each side


def smooth(mesh: Mesh, field: Array, strides: tuple[int, ...]) -> Array:
    """Filter a field of shape (nodes, k) with [1 2 1]/4 at each stride, along every axis.

    The filter reaches ∑ stride pixels and has variance ∑ stride²/2. It never passes through a
    wall. `field` may be overwritten.
    """
    width = field.shape[1]
    if width % WIDTH:
        return smooth(mesh, _padded(field), strides)[:, :width]
    kernels.binomial_filter(mesh.neighbours, np.array(strides, np.int64), field)
    return field


def _padded(field: Array) -> Array:
    padded = np.zeros((len(field), -(-field.shape[1] // WIDTH) * WIDTH), field.dtype)
    padded[:, : field.shape[1]] = field
    return padded


def structure_tensor(
    mesh: Mesh, u: Array, trust: Array, unit: float, strides: tuple[int, ...], dtype: Any
) -> Array:
    """Return the windowed sum of trust · ∇v ∇vᵀ over channels, where v = u/`unit`.

    The columns are in the order of `entries`. The next one is the windowed sum of `trust`.
    Differences along a fine axis are as long as along the coarsest, up to `LAG` pixels. Else that
    axis would see more of the detail, and all edges would seem to run across it.
    """
    count = len(entries(mesh.ndim)) + 1
    field = np.zeros((mesh.nodes, -(-count // WIDTH) * WIDTH), dtype)
    spacing = mesh.lengths.mean(axis=1)
    steps = np.minimum(np.rint(spacing.max(axis=0) / spacing), LAG)
    neighbours = mesh.neighbours
    for step in range(1, int(steps.max())):
        further = np.take_along_axis(mesh.neighbours, neighbours, axis=2)
        neighbours = np.where(steps[:, None] > step, further, neighbours)
    factors = np.ascontiguousarray(0.5 / (spacing * steps * unit).T)
    kernels.gradient_products(neighbours, factors, u, trust, field)
    return smooth(mesh, field, strides)
