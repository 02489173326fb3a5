"""Total variation inpainting: Getreuer (2012)."""

from dataclasses import dataclass

import numpy as np

from .._problems.domain import Domain
from .._problems.energies import TotalVariation
from .._schemes.on_strips import OnStrips
from .._types import Array
from .base import Footprint, Memory, Model
from .parameters import require, require_shape


@dataclass(frozen=True, eq=False)
class TV(Model):
    """Minimise the total variation ∑ |∇u|_ε + ½ ∑ λ (u − f)², with forward differences.

    Edges stay sharp, and take the shortest way across a hole.

    Parameters
    ----------
    fidelity : None, float or array of the mask's shape
        λ outside the holes, for intensities divided by `data_range`. A smaller λ denoises more.
        None keeps the known pixels exact.
    eps : float
        ε, a gradient relative to `data_range`. Only ``scheme="split-bregman"`` accepts 0.

    References
    ----------
    P. Getreuer, "Total Variation Inpainting using Split Bregman", Image Processing On Line 2,
    2012, equations (13) and (21). https://doi.org/10.5201/ipol.2012.g-tvi

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import TV, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, TV())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    fidelity: float | Array | None = None
    eps: float = 1e-3

    def __post_init__(self) -> None:
        require(self, "eps", 0)
        if self.fidelity is not None:
            require(self, "fidelity", 0, above=not np.ndim(self.fidelity), per_pixel=True)

    def problem(self, domain: Domain) -> TotalVariation:
        return TotalVariation(self.eps, self.fidelity)

    def _footprint(self) -> Footprint:
        footprint = Footprint(self.reach, 1, Memory(1000, 300, 9))
        if self.fidelity is not None:
            return footprint._replace(band=None)
        return footprint._replace(strategy=OnStrips(self.eps, symmetric=False))

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        require_shape(self, "fidelity", shape)
        if self.eps == 0 and scheme != "split-bregman":
            raise ValueError(f"scheme={scheme!r} needs eps > 0; only 'split-bregman' takes eps=0")
