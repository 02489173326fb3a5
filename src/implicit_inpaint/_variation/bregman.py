"""Split Bregman iteration for total variation: Getreuer (2012), Algorithm 1."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._linalg import lanes
from .._linalg.gauss_seidel import GaussSeidel
from .._schemes.drift import Drift
from .._schemes.task import Step, Task
from . import kernels
from .energy import Variation


def split_bregman(task: Task, problem: Variation) -> Iterator[Step]:
    """Repeat (16), one Gauss–Seidel sweep on (18), and (19), from d = b = 0.

    The paper's start u = 0 is black. Here it is the least known value, whatever the offset.
    """
    gamma = float(task.settings.gamma)
    holes, count = np.ones(task.patch.holes, bool), len(problem.weight)
    if not task.guessed:
        problem.x[:] = lanes.pad(task.u[~task.missing].min(axis=0, keepdims=True))
    matrix = problem.matrix(holes, np.full(count, gamma)).tocsr()
    if problem.groups > 1:
        matrix = sparse.kron(matrix, sparse.eye_array(problem.groups), format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    triangles = GaussSeidel(matrix)
    source, rhs = np.zeros_like(problem.u), np.empty_like(problem.u)
    if problem.terms.fidelity is not None:
        source[: len(problem.x)] = problem.terms.fidelity * problem.terms.data

    # The kernel begins with (19), which this d turns into b = 0.
    slopes = [problem.stars.slope(axis) @ problem.u for axis in range(task.patch.ndim)]
    d, b = lanes.view(np.hstack(slopes).reshape(-1, rhs.shape[1])), problem.per_slope()
    state = d, b, np.full(count, problem.eps), np.zeros(count)
    u, drift = lanes.view(problem.u), Drift(task.x, task.size, shortest=11)
    while True:
        rhs[:] = source
        kernels.shrink(*problem.over(holes), problem.eps, gamma, u, *state, lanes.view(rhs))
        triangles.sweep(lanes.view(rhs), u, backward=False)
        problem.publish()
        drift.update(task.x)
        yield Step(problem.evaluate(holes).sum(), drift.error.max())
