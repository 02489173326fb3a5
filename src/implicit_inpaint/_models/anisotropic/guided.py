"""Diffusion that stops at the edges of another image.

Each pixel is joined to its neighbours, diagonal ones included, by a conductance that falls steeply
with the guide's step between them. After the first round it also falls with the fill's own step,
so that a jump gathers at one edge of the guide, and does not spread over several.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..._grid.mesh import Mesh
from ..._grid.operators import stencil_rows
from ..._problems.equations import Frozen, Operator, Planned
from ..._problems.iterate import Iterate
from ..._problems.steps import Step, Steps
from ..._problems.tuning import VARIATION
from ..._schemes.equations import Refreezer
from ..._types import Array

REACH = 2

_STEP = 0.02  # of the guide, relative to its range, at which the conductance begins to fall
_POWER = 2
_JUMP = 0.003  # the same for the fill, relative to the hole's scale
_ROUNDS = 3
_REDUCTION = 1e-3
_TUNING = VARIATION._replace(thin=4, reuse=0)


def appearance(guide: Array, ndim: int, span: float) -> Array:
    """Return a guide's values at some nodes, in units in which distances are comparable.

    Three channels of eight bits are taken for a photograph, and measured in CIELAB.
    """
    if guide.dtype == np.uint8 and guide.shape[1:] == (3,) and ndim == 2:
        from skimage.color import rgb2lab

        return rgb2lab(guide) / 100
    columns = guide.reshape(len(guide), -1) / span
    return columns / np.sqrt(columns.shape[1])


@dataclass(frozen=True, eq=False)
class Guided(Planned):
    """div(g∇u) = 0, with g from the `guide` at the nodes."""

    guide: Array

    def _operator(self, iterate: Iterate) -> Operator:
        return _Conductances(iterate, self.guide)

    def plan(self, iterate: Iterate) -> Steps:
        refreezer = Refreezer(self._operator(iterate), iterate)
        for taken in range(1, _ROUNDS + 1):
            move, krylov, solved = refreezer.step(
                iterate.every_hole, VARIATION.tol / 10, lambda _: _REDUCTION
            )
            step = Step(None, iterate.size(move).max(), krylov)
            if taken == _ROUNDS:
                step = step._replace(status="planned" if solved else "stalled")
            yield step


class _Conductances:
    def __init__(self, iterate: Iterate, guide: Array) -> None:
        mesh = iterate.mesh
        self._iterate = iterate
        self._fresh = not iterate.started and not iterate.settings.explicit
        self._others, plain = _links(mesh)
        steps = np.nan_to_num(self._steps(guide), posinf=0)  # where the guide is blank, none
        self._weights = plain * np.maximum((1 + (steps / _STEP) ** 2) ** -_POWER, 1e-7)

    def _steps(self, values: Array) -> Array:
        differences = values[self._others] - values[: len(self._others), None]
        return np.sqrt(np.einsum("ijc,ijc->ij", differences, differences))

    def freeze(self, holes: Array) -> list[Frozen]:
        iterate = self._iterate
        weights = self._weights
        if not self._fresh:
            jump = _JUMP * iterate.per_unknown(iterate.scale.max(axis=1))
            weights = weights / np.hypot(self._steps(iterate.u) / jump, 1)
        self._fresh = False
        columns = np.c_[np.arange(len(weights)), self._others]
        rows = stencil_rows(columns, np.c_[weights.sum(axis=1), -weights], iterate.mesh.nodes)
        return [Frozen((rows,), holes, _TUNING)]


def _links(mesh: Mesh) -> tuple[Array, Array]:
    """Return each unknown's neighbours, and its conductance to each where the guide is flat."""
    own = np.arange(mesh.unknowns)
    others = list(mesh.neighbours[..., own].reshape(-1, len(own)))
    conductances = np.broadcast_to(mesh.conductances, mesh.neighbours.shape)[..., own]
    weights = list(conductances.reshape(-1, len(own)) * (np.array(others) != own))
    square = mesh.grid.is_nearly_square and mesh.ndim == 2
    for first, second in combinations(mesh.neighbours if square else (), 2):
        for down, across in product(first, second):
            corner = down[across[own]]
            whole = (corner == across[down[own]]) & (down[own] != own) & (across[own] != own)
            others.append(np.where(whole, corner, own))
            weights.append(np.where(whole, conductances.min() / 2, 0))
    return np.transpose(others), np.transpose(weights)
