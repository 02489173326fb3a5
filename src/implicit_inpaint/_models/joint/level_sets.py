"""Interpolating an image through its upper level sets: Remark 5 of the paper."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..._linalg.krylov import Effort
from ..._schemes.task import Step, Task
from ..._types import Array
from ..anisotropic.start import default_start
from .functional import Functional

LEVELS = 256
TOL = 1e-3  # of a set's indicator function, which is thresholded at ½
_STEPS, _EXPLICIT_STEPS = 300, 100_000  # for one level

Flow = Callable[[Functional, Array, float], Iterator[Step]]


def by_level_sets(task: Task, state: Functional, flow: Flow) -> Iterator[Step]:
    """Find X_λ for each level λ of a band, lowest first, and set u = sup{λ: x ∈ X_λ}.

    One outer step is one level in every hole. Each set is cut down to the one before, so they
    are nested. Only the order of the known values is used, for the start too. The steps end
    early if a level does not settle.
    """
    band, patch, tol = state.band, state.band.patch, task.settings.tol or TOL
    ranks = _ranks(task)
    rank, u = band.gather(ranks), band.gather(task.u)
    levels = []
    for part in map(slice, patch.starts[:-1], patch.starts[1:]):
        known = part.start + np.flatnonzero(~band.missing[part])
        distinct = known[np.unique(rank[known], return_index=True)[1]]
        levels.append(
            distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), LEVELS)).astype(int)]
        )
    counts = np.array([len(nodes) for nodes in levels])

    def level(k: int) -> Array:
        """For each node, a known node of its hole that has the kth level."""
        return np.repeat([nodes[min(k, len(nodes) - 1)] for nodes in levels], patch.sizes)

    inside, indicator, settled = band.missing.copy(), np.zeros_like(task.u), True
    u[inside] = u[level(0)][inside]
    for k in range(1, counts.max()):
        below, above = rank[level(k - 1)], rank[level(k)]
        ramp = np.clip((rank - below) / np.maximum(above - below, 1e-300), 0, 1)
        band.scatter(np.where(band.missing, ramp, rank >= above), indicator)
        state.load(indicator)
        todo = (k < counts) & np.logical_or.reduceat(inside, patch.starts[:-1])
        effort = Effort()
        for step in islice(
            flow(state, 1.0 * todo, tol), _EXPLICIT_STEPS if task.settings.explicit else _STEPS
        ):
            effort = effort.then(step.effort)
            if step.residual <= tol:
                break
        settled &= bool(step.residual <= tol)
        inside &= (state.u >= 0.5) & np.repeat(todo, patch.sizes)
        u[inside] = u[level(k)][inside]
        band.scatter(u, task.u)
        if not inside.any() or k == counts.max() - 1:
            break
        yield Step(None, max(step.residual, 1e-300), effort)
    else:
        step, effort = Step(None, 0.0), Effort()
    band.scatter(u, task.u)
    yield Step(None, step.residual if settled else 1.0, effort, complete=settled)


def _ranks(task: Task) -> Array:
    """Replace each known value by its place among the others, and fill the holes with places."""
    places = np.empty_like(task.u)
    for c, channel in enumerate(task.u.T):
        values = np.unique(channel[~task.missing])
        places[:, c] = np.interp(channel, values, np.linspace(0, 1, len(values)))
    if not task.guessed:
        default_start(Task(task.patch, places, task.shift, task.missing, task.settings))
    return places
