"""The third-order equation of Bertalmío (2006)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._grid.survey import rim_range
from ..._schemes.task import Stage, Step, Task
from ..anisotropic import Anisotropic, anisotropic_start
from ..base import Footprint, Model
from . import least_squares, transport

TOL = 4e-4

# ITU-R BT.601, at full range.
_LUMA = np.array([0.299, 0.587, 0.114])
TO_YCRCB = np.stack([_LUMA, ([1, 0, 0] - _LUMA) / 1.402, ([0, 0, 1] - _LUMA) / 1.772])


@dataclass(frozen=True)
class ThirdOrder(Model):
    """Solve D³u(ξ, ξ, ξ) = 0, where ξ is the direction of the level lines: his (12).

    Level lines keep their direction into the hole, so edges run straight on and can meet in a
    corner. Three channels are taken for RGB, and filled one by one as Y, Cr and Cb; any other
    number as they are. The flow starts from the anisotropic fill, or `initial`.
    """

    _planar = True
    _max_iter = 300
    _max_explicit = 20_000

    def _footprint(self) -> Footprint:
        return Footprint(Anisotropic()._footprint().reach, coupling=2 * least_squares.REACH)

    def _stages(self, task: Task) -> list[Stage]:
        anisotropic_start(task)
        tol, channels = task.settings.tol or TOL, task.u.shape[1]
        basis = TO_YCRCB if channels == 3 else np.eye(channels)
        planes, back = np.einsum("kc,ic->ki", basis, task.u, order="C"), np.linalg.inv(basis)
        scheme = transport.steps if task.settings.explicit else least_squares.steps
        flows = [scheme(task, u, rim_range(task.patch, u), tol) for u in planes]

        def together() -> Iterator[Step]:
            for steps in zip(*flows):
                task.x[:] = np.einsum("ck,ki->ic", back, planes[:, : len(task.x)])
                residual = max(step.residual for step in steps)
                yield Step(None, residual, max(step.linear_iterations for step in steps))

        return [Stage(together(), tol)]
