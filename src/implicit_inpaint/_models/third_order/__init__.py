"""The third-order equation of Bertalmío (2006)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._grid.survey import rim_range
from ..._schemes.marquardt import marquardt
from ..._schemes.task import Stage, Step, Task
from ..._schemes.tuning import SIXTH
from ..anisotropic import Anisotropic
from ..anisotropic.start import default_start
from ..base import Footprint, Model
from ..ranks import Ranks
from . import transport
from .equation import Equation

FLAT = 3e-4  # a gradient too slight to give a direction, relative to the hole's scale

# ITU-R BT.601, at full range.
_LUMA = np.array([0.299, 0.587, 0.114])
TO_YCRCB = np.stack([_LUMA, ([1, 0, 0] - _LUMA) / 1.402, ([0, 0, 1] - _LUMA) / 1.772])
_REACH = Anisotropic()._footprint().reach


@dataclass(frozen=True)
class ThirdOrder(Model):
    """Solve D³u(ξ, ξ, ξ) = 0, where ξ is the direction of the level lines: his (12) and (16).

    Level lines keep their direction and curvature into the hole, so edges run on and can meet in
    a corner. Three channels are taken for RGB, and filled one by one as Y, Cr and Cb; any other
    number as they are. The equation has many solutions, and the start chooses among them.

    Parameters
    ----------
    alpha : float
        The weight of the curvature flow that the paper adds for stability.
    ranks : bool
        Fill the ranks of the values, and map them back. The fill then commutes with any
        increasing change of contrast, and has only values that occur round the hole.
    """

    alpha: float = 0.01
    ranks: bool = False

    _planar = True
    _parts = ()
    _max_iter = 300
    _max_explicit = 20_000

    def __post_init__(self) -> None:
        self._require("alpha", 0)
        self._require_flag("ranks")

    def _footprint(self) -> Footprint:
        return Footprint(2 * _REACH, 2 * _REACH) if self.ranks else Footprint(_REACH, coupling=4)

    def _stages(self, task: Task) -> list[Stage]:
        tol = task.settings.tol or SIXTH.tol
        if not self.ranks:
            return [Stage(self._steps(task, tol), tol)]

        def by_ranks(ranks: Ranks) -> Iterator[Step]:
            for step in self._steps(ranks.task, tol):
                ranks.publish()
                yield step

        return [Stage(by_ranks(Ranks(task, _REACH)), tol)]

    def _steps(self, task: Task, tol: float) -> Iterator[Step]:
        explicit, channels = task.settings.explicit, task.u.shape[1]
        basis = TO_YCRCB if channels == 3 else np.eye(channels)
        if explicit:
            transport.start(task, basis, self.alpha)
        else:
            default_start(task)
        planes, back = np.einsum("kc,ic->ki", basis, task.u, order="C"), np.linalg.inv(basis)
        if explicit:
            flows = [transport.steps(task, u, self.alpha, tol) for u in planes]
        else:
            equation = Equation(task.patch, self.alpha, FLAT * task.scale.max(axis=1))
            flows = [marquardt(task, equation, u, rim_range(task.patch, u), tol) for u in planes]
        for steps in zip(*flows):
            task.x[:] = np.einsum("ck,ki->ic", back, planes[:, : len(task.x)])
            yield Step(None, max(s.residual for s in steps), max(s.effort for s in steps))
