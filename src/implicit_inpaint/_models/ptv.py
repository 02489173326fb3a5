"""p-TV: Niyobuhungiro, Minani, Berntsson and Baravdish (2018)."""

from dataclasses import dataclass

import numpy as np

from .._problems.domain import Domain
from .._problems.energies import PowerOfGradient
from .._schemes.on_strips import OnStrips
from .._types import Array
from .base import Footprint, Memory, Model
from .parameters import require, require_shape


@dataclass(frozen=True, eq=False)
class PTV(Model):
    """Minimise ∑ |∇u|_ε^q / q with q = 2 − p, that is, solve div(∇u / |∇u|_ε^p) = 0.

    Each pixel averages its one-sided gradients, which gives a nine-point stencil that is
    symmetric under flips. |∇u| runs over all channels.

    Parameters
    ----------
    p : float or array of the mask's shape, in [0, 1]
        0 is the harmonic fill and 1 total variation. Larger values keep edges sharper.
    eps : float
        ε, a gradient relative to `data_range`. Gentler slopes are filled harmonically.

    References
    ----------
    Niyobuhungiro, Minani, Berntsson and Baravdish, "A Variational Approach to Image Inpainting and
    Text Removal", 2018, equation (9).

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import PTV, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, PTV(p=0.75))
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    p: float | Array = 1.0
    eps: float = 1e-3

    def __post_init__(self) -> None:
        require(self, "p", 0, 1, per_pixel=True)
        require(self, "eps", 0, above=True)

    def problem(self, domain: Domain) -> PowerOfGradient:
        return PowerOfGradient(self.p, self.eps)

    def _footprint(self) -> Footprint:
        footprint = Footprint(self.reach, 1, Memory(1400, 400, 9))
        if isinstance(self.p, np.ndarray) or self.p != 1:
            return footprint
        return footprint._replace(strategy=OnStrips(self.eps, symmetric=True))

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        require_shape(self, "p", shape)
