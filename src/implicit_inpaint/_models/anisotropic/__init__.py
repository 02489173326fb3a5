"""Edge-enhancing anisotropic diffusion, of second or fourth order as the data suggest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._grid.structure import LAG
from ..._schemes import accelerated, explicit
from ..._schemes.frozen import refreeze
from ..._schemes.task import Stage, Task
from ..base import Footprint, Model, System
from .levels import by_levels, wide_holes
from .operator import NARROW, REACH, Operator


@dataclass(frozen=True)
class Anisotropic(Model):
    """Diffuse along edges and not across them, after Weickert.

    With A = −div(D∇·), and D steered by the structure tensor of the image itself, solve Au = 0
    in holes whose surroundings are sharp or noisy, and A²u = 0 where they are smooth.

    By default D is computed twice, from a first guess and from the first solution: further
    updates do not improve the picture. A thin hole of very many pixels is then solved in pieces
    that overlap, and a wide one at a lower resolution, except near its rim and along edges. Pass
    `tol` to iterate each hole, whole, to the fixed point.
    """

    _schemes = ("implicit", "accelerated", "explicit")
    _coarsens = True

    def _footprint(self) -> Footprint:
        return Footprint(
            reach=REACH, coupling=2, divisible=True, speck=sum(NARROW) + LAG, uneven=LAG - 1
        )

    def _system(self, task: Task, part: Any) -> System:
        parts = [
            part.rows.tocsr() for part in Operator(task).freeze(np.ones(task.patch.holes, bool))
        ]
        return System.of_rows(task, sum(parts[1:], start=parts[0]))

    def _stages(self, task: Task) -> list[Stage]:
        if wide := wide_holes(task):
            return [Stage(by_levels(task, wide), 0.0)]
        operator, settings = Operator(task), task.settings
        if settings.scheme == "explicit":
            return [explicit.stage(task, lambda: (None, operator.increment(settings.dt)))]
        if settings.scheme == "accelerated":
            return [
                accelerated.fast_explicit(
                    task, lambda holes: [f[:2] for f in operator.freeze(holes)]
                )
            ]
        return [Stage(refreeze(task, operator.freeze, settings.tol), 0.0)]
