"""The implicit scheme: freeze ξ, solve ∂³_ξ u = 0 in least squares, repeat."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np
from scipy import sparse

from ..._grid.diffusion import diffusion
from ..._grid.operators import stencil
from ..._grid.patch import Patch
from ..._grid.structure import structure_tensor
from ..._linalg.jit import kernel
from ..._linalg.kernels import apply
from ..._linalg.types import Array
from ..._schemes.task import Step, Task
from ..anisotropic import TRUST, WINDOW

REACH = 2  # samples on each side of a node, one pixel apart
WEIGHTS = (0.3, 0.3, 1.0)  # of the first, second and third differences along ξ
ISOTROPIC = 1e-5
FLAT = 1e-3  # a gradient too slight to give a direction, relative to the hole's scale
NARROW = 8  # layers; beyond, FLAT falls as 1/depth and the diffusion of vague pixels as 1/depth²
THIN = 16  # layers, up to which SSOR beats building a hierarchy


def steps(task: Task, u: Array, bounds: Array, tol: float) -> Iterator[Step]:
    """Step each hole of one channel until the root mean square of its step is below `tol`.

    The paper derives its equation by asking that the gradient be carried along the level lines:
    (8). So the rim's structure tensor is interpolated with the same matrix as u, and gives the
    next ξ. A ξ read off the fill instead would round every corner off, a little in each step.
    The tensor's update is damped, and more so in a hole whose steps stop shrinking.
    """
    patch, n, scale = task.patch, task.patch.unknowns, task.scale.max(axis=1)
    solver, trust = task.solver(THIN, degree=3), np.where(task.missing, TRUST, 1.0)
    error, damping = np.ones(patch.holes), np.full(patch.holes, 0.5)
    narrow = np.minimum(NARROW / task.depth, 1.0)
    flat, vague = (patch.grow(values, REACH + 1) for values in (FLAT * scale * narrow, narrow**2))

    def measured() -> Array:
        sums = structure_tensor(patch, u[:, None], trust, 1.0, WINDOW, np.float64)
        return sums[:, :3] / sums[:, 3:]

    structure = measured()
    carried = structure.copy()
    size = np.maximum.reduceat(
        structure[:n, 0] + structure[:n, 1] + flat[:n] ** 2, patch.starts[:-1]
    )
    accuracy = tol / 10 * np.column_stack([scale, size, size, size])
    while (holes := error > tol).any():
        rows = normal_equations(patch, structure, flat, vague, holes)
        solution = solver.solve(
            rows, -apply(rows, np.column_stack([u, carried])), accuracy, 0.05, holes
        )
        change = np.clip(u[:n] + solution.x[:, 0], *bounds) - u[:n]
        u[:n] += change
        carried[:n] += solution.x[:, 1:]
        carried[n:] = measured()[n:]
        moved = patch.rms(change) / scale
        damping = np.where(moved < 0.95 * error, damping, np.maximum(damping / 2, 0.02))
        structure += patch.grow(damping, REACH + 1)[:, None] * (carried - structure)
        error[holes] = moved[holes]
        yield Step(None, error.max(), solution.iterations)
    yield from repeat(Step(None, error.max()))  # while other channels settle


def normal_equations(
    patch: Patch, structure: Array, flat: Array, vague: Array, holes: Array
) -> Any:
    """Return the matrix of ∑ₖ WEIGHTS[k] |∂ᵏ_ξ u|² + c |∇u|², on the chosen holes.

    c is ISOTROPIC on a clear edge, and rises by up to `vague` where the tensor has no direction.
    """
    nodes = np.flatnonzero(patch.grow(holes, REACH))
    yy, xx, xy = structure.T
    angle = np.arctan2(2 * xy, yy - xx)[nodes] / 2  # of the gradient, from axis 0
    direction = np.stack([-np.sin(angle), np.cos(angle)], axis=1) / patch.grid.spacing
    samples = stencil(*_samples(patch.neighbours, nodes, direction), patch.nodes)
    differences = [np.diff(np.eye(2 * REACH + 1), order, axis=0) for order in (1, 2, 3)]
    form = sum(weight * d.T @ d / len(d) for weight, d in zip(WEIGHTS, differences))
    forms = sparse.kron(sparse.eye_array(len(nodes)), form, format="csr")
    along = samples[:, : patch.unknowns].T.tocsr() @ (forms @ samples)

    gap = np.hypot(yy - xx, 2 * xy)
    least = np.maximum(yy + xx - gap, 0) / 2 + flat**2 + 1e-300
    c = ISOTROPIC + vague * (least / (least + gap)) ** 2
    return along + diffusion(patch, c[:, None] * [1.0, 1.0, 0.0, 0.0], patch.members(holes))


@kernel
def _samples(neighbours: Array, nodes: Array, direction: Array) -> tuple[Array, Array]:
    """Return the bilinear stencils of u(x + t ξ), for t from −REACH to REACH. Walls stop them."""
    count = 2 * REACH + 1
    columns, weights = np.empty((len(nodes) * count, 4), np.int32), np.ones((len(nodes) * count, 4))
    for row in range(len(columns)):
        k, t = row // count, row % count - REACH
        for corner in range(4):
            node = nodes[k]
            for axis in range(2):
                offset, far = t * direction[k, axis], corner >> axis & 1
                whole = int(abs(offset))
                share = abs(offset) - whole if far else 1 - (abs(offset) - whole)
                weights[row, corner] *= share
                for _ in range(whole + far if share > 0 else 0):
                    node = neighbours[axis, int(offset > 0), node]
            columns[row, corner] = node
    return columns, weights
