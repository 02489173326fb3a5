"""Interpolating an image through its upper level sets: Remark 5 of the paper."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from ..._linalg.krylov import Statistics
from ..._problems.iterate import Iterate
from ..._problems.steps import Step, Steps
from ..._types import Array
from ..anisotropic import fill_as_planned
from .functional import Functional

LEVELS = 256
TOL = 1e-3  # of a set's indicator function, which is thresholded at ½
_STEPS, _EXPLICIT_STEPS = 300, 100_000  # for one level

Flow = Callable[[Functional, Array, float], Steps]


def by_level_sets(iterate: Iterate, state: Functional, flow: Flow) -> Steps:
    """Find X_λ for each level λ of a band, lowest first, and set u = sup{λ: x ∈ X_λ}.

    One outer step is one level in every hole. Each set is cut down to the one before, so they
    are nested. Only the order of the known values is used, for the start too. The steps end
    early if a level does not settle.
    """
    band = state.band
    mesh = state.band.mesh
    tol = iterate.settings.tol or TOL
    ranks = _ranks(iterate)
    rank = band.gather(ranks)
    u = band.gather(iterate.u)
    levels = []
    for part in map(slice, mesh.starts[:-1], mesh.starts[1:]):
        known = part.start + np.flatnonzero(~band.missing[part])
        distinct = known[np.unique(rank[known], return_index=True)[1]]
        levels.append(
            distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), LEVELS)).astype(int)]
        )
    counts = np.array([len(nodes) for nodes in levels])

    def level(k: int) -> Array:
        """For each node, a known node of its hole that has the kth level."""
        return np.repeat([nodes[min(k, len(nodes) - 1)] for nodes in levels], mesh.sizes)

    inside = band.missing.copy()
    indicator = np.zeros_like(iterate.u)
    settled = True
    u[inside] = u[level(0)][inside]
    for k in range(1, counts.max()):
        below = rank[level(k - 1)]
        above = rank[level(k)]
        ramp = np.clip((rank - below) / np.maximum(above - below, 1e-300), 0, 1)
        band.scatter(np.where(band.missing, ramp, rank >= above), indicator)
        state.load(indicator)
        todo = (k < counts) & np.logical_or.reduceat(inside, mesh.starts[:-1])
        krylov = Statistics()
        for step in islice(
            flow(state, 1.0 * todo, tol), _EXPLICIT_STEPS if iterate.settings.explicit else _STEPS
        ):
            krylov = krylov.then(step.krylov)
            if step.residual <= tol:
                break
        settled &= bool(step.residual <= tol)
        inside &= (state.u >= 0.5) & np.repeat(todo, mesh.sizes)
        u[inside] = u[level(k)][inside]
        band.scatter(u, iterate.u)
        if not inside.any() or k == counts.max() - 1:
            break
        yield Step(None, step.residual, krylov)
    else:
        step = Step(None, 0.0)
        krylov = Statistics()
    band.scatter(u, iterate.u)
    yield Step(None, step.residual if settled else 1.0, krylov, "settled" if settled else "stalled")


def _ranks(iterate: Iterate) -> Array:
    """Replace each known value by its place among the others, and fill the holes with places."""
    places = np.empty_like(iterate.u)
    for c, channel in enumerate(iterate.u.T):
        values = np.unique(channel[~iterate.missing])
        places[:, c] = np.interp(channel, values, np.linspace(0, 1, len(values)))
    if not iterate.given:
        fill_as_planned(Iterate.of(iterate.mesh, places, iterate.missing, iterate.settings))
    return places
