"""The third-order equation of Bertalmío (2006)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._grid.survey import rim_range
from ..._problems.domain import Domain
from ..._problems.iterate import Iterate
from ..._problems.problem import LeastSquares
from ..._problems.steps import Step, Steps, until
from ..._problems.tuning import SIXTH_ORDER
from ..._schemes.marquardt import NormalEquations, marquardt
from ..._types import Array
from ..anisotropic import REACH, fill_as_planned
from ..base import Footprint, Memory, Model
from ..parameters import require, require_flag
from ..ranks import Ranks
from . import transport
from .equation import Equation

FLAT = 3e-4  # a gradient too slight to give a direction, relative to the hole's scale

# ITU-R BT.601, at full range.
_LUMA = np.array([0.299, 0.587, 0.114])
TO_YCRCB = np.stack([_LUMA, ([1, 0, 0] - _LUMA) / 1.402, ([0, 0, 1] - _LUMA) / 1.772])


@dataclass(frozen=True)
class StrongContinuation(LeastSquares):
    """The equation, channel by channel, on the values or on their ranks."""

    alpha: float
    ranks: bool

    def steps(self, iterate: Iterate) -> Steps:
        def flows(own: Iterate, tol: float) -> tuple[Array, list[Steps]]:
            if not own.started:
                fill_as_planned(own)
            planes = _planes(own)
            equation = Equation(own.mesh, self.alpha, FLAT * own.scale.max(axis=1))
            normal = NormalEquations(own.mesh, equation)
            return planes, [marquardt(own, normal, u, rim_range(own.mesh, u), tol) for u in planes]

        return self._follow(iterate, flows)

    def explicit_steps(self, iterate: Iterate, dt: float | None) -> Steps:
        def flows(own: Iterate, tol: float) -> tuple[Array, list[Steps]]:
            if not own.given:
                transport.start(own, _basis(own), self.alpha)
            planes = _planes(own)
            return planes, [transport.steps(own, u, self.alpha, dt) for u in planes]

        return self._follow(iterate, flows)

    def _follow(
        self, iterate: Iterate, flows: Callable[[Iterate, float], tuple[Array, list[Steps]]]
    ) -> Steps:
        """Step all channels side by side, and write them back after each step."""
        tol = iterate.settings.tol or SIXTH_ORDER.tol
        ranks = Ranks(iterate, REACH) if self.ranks else None
        own = iterate if ranks is None else ranks.iterate
        planes, each = flows(own, tol)
        back = np.linalg.inv(_basis(own))

        def together() -> Steps:
            for steps in zip(*each):
                own.x[:] = np.einsum("ck,ki->ic", back, planes[:, : len(own.x)])
                if ranks is not None:
                    ranks.publish()
                yield Step(None, max(s.residual for s in steps), max(s.krylov for s in steps))

        return until(together(), tol, "settled")


def _basis(iterate: Iterate) -> Array:
    channels = iterate.u.shape[1]
    return TO_YCRCB if channels == 3 else np.eye(channels)


def _planes(iterate: Iterate) -> Array:
    return np.einsum("kc,ic->ki", _basis(iterate), iterate.u, order="C")


@dataclass(frozen=True, eq=False)
class ThirdOrder(Model):
    """Solve D³u(ξ, ξ, ξ) = 0, where ξ is the direction of the level lines.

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

    References
    ----------
    M. Bertalmío, "Strong-continuation, contrast-invariant inpainting with a third-order optimal
    PDE", IEEE Transactions on Image Processing 15, 2006, equations (12) and (16).
    https://doi.org/10.1109/TIP.2006.877067

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import ThirdOrder, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, ThirdOrder())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    alpha: float = 0.01
    ranks: bool = False

    reach = REACH

    def __post_init__(self) -> None:
        require(self, "alpha", 0)
        require_flag(self, "ranks")

    def problem(self, domain: Domain) -> StrongContinuation:
        return StrongContinuation(self.alpha, self.ranks)

    def _footprint(self) -> Footprint:
        reach, coupling = (2 * REACH, 2 * REACH) if self.ranks else (REACH, 4)
        return Footprint(reach, coupling, Memory(4500, 1400, 45), planar=True, curved=False)
