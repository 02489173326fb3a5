"""Edge-enhancing anisotropic diffusion, of second or fourth order as the data suggest.

| Module | Job |
|---|---|
| rims | What each hole's surroundings are like, and so which equation it takes |
| diffusivity, operator | The equations, on any mesh |
| plan, wide | The few steps that are taken by default |
| fused | The same plan as one kernel, for plain planes |
| guided | Diffusion that follows another image instead |
| strategy | Which holes take that kernel, and how the others are batched |
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._grid.structure import LAG
from ..._problems.domain import Domain
from ..._problems.equations import Planned
from ..._problems.iterate import Iterate
from ..._problems.steps import Steps
from ..._types import Array
from ..base import Footprint, Memory, Model
from ..parameters import keep
from . import guided
from .operator import Operator
from .plan import fill_as_planned, planned_steps
from .rims import REACH
from .strategy import Shortcuts

__all__ = ["REACH", "Anisotropic", "fill_as_planned"]


class Steered(Planned):
    """Au = 0 or A²u = 0, where A = −div(D∇·) and D follows the image's own structure tensor."""

    def _operator(self, iterate: Iterate) -> Operator:
        return Operator(iterate)

    def plan(self, iterate: Iterate) -> Steps:
        return planned_steps(iterate)


@dataclass(frozen=True, eq=False)
class Anisotropic(Model):
    """Diffuse along edges and not across them, so that they run on through a hole.

    With A = −div(D∇·), and D steered by the structure tensor of the image itself, solve Au = 0
    in holes whose surroundings are sharp or noisy, and A²u = 0 where they are smooth.

    By default D is computed twice, from a first guess and from the first solution: further
    updates do not improve the picture. A thin hole of very many pixels is then solved in pieces
    that overlap, and a wide one at a lower resolution, except near its rim and along edges. Pass
    `tol` to iterate each hole, whole, to the fixed point.

    Parameters
    ----------
    guide : array, optional
        Another image on the same grid, with any channels last, such as the photograph that goes
        with a depth map. The fill then spreads where the guide is even, and stops at its edges.

    References
    ----------
    J. Weickert, *Anisotropic Diffusion in Image Processing*, Teubner, 1998.

    I. Galić, J. Weickert, M. Welk, A. Bruhn, A. Belyaev and H.-P. Seidel, "Image compression with
    anisotropic diffusion", Journal of Mathematical Imaging and Vision 31, 2008.
    https://doi.org/10.1007/s10851-008-0087-0

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import Anisotropic, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, Anisotropic())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    guide: Array | None = field(default=None, repr=False)

    reach = REACH

    def __post_init__(self) -> None:
        if self.guide is not None:
            guide = np.asarray(self.guide)
            if guide.dtype.kind not in "biuf" or not guide.ndim:
                raise TypeError(f"guide must be an image of real numbers, not {self.guide!r}")
            keep(self, "guide", guide.copy())

    def problem(self, domain: Domain) -> Planned:
        if self.guide is None:
            return Steered()
        ndim = len(domain._shape)
        return guided.Guided(guided.appearance(domain.sample(self.guide), ndim, self._guide_range))

    @cached_property
    def _guide_range(self) -> float:
        """The span of the guide's values, without the few most extreme."""
        assert self.guide is not None
        sample = self.guide.ravel()[:: self.guide.size // 100_000 + 1].astype(float)
        sample = sample[np.isfinite(sample)]
        if not len(sample):
            raise ValueError("guide has no finite value")
        return float(np.ptp(np.quantile(sample, [0.001, 0.999])) or np.ptp(sample) or 1)

    def _footprint(self) -> Footprint:
        return (
            _FOOTPRINT if self.guide is None else Footprint(guided.REACH, 1, Memory(2400, 400, 9))
        )

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        if self.guide is not None and shape not in (self.guide.shape, self.guide.shape[:-1]):
            raise ValueError(f"guide has shape {self.guide.shape}, but the grid has {shape}")


_FOOTPRINT = Footprint(
    REACH, 2, Memory(2400, 150, 45), uneven=LAG - 1, overshoots=True, strategy=Shortcuts()
)
