"""Joint interpolation of θ and u: Ballester, Bertalmío, Caselles, Sapiro and Verdera (2001)."""

from dataclasses import dataclass

import numpy as np

from ..._problems.domain import Domain
from ..._types import Array
from ..anisotropic import REACH
from ..base import Footprint, Memory, Model
from ..parameters import require, require_flag, require_shape
from .functional import Weights
from .problem import JointEnergy


@dataclass(frozen=True, eq=False)
class JointInterpolation(Model):
    """Minimise, over the image u in the hole, and its normals θ there and in a band:

        ∑ |div θ|^p (a + b |∇k∗u|) + α ∑ (|∇u| − θ · ∇u),    |θ| ≤ 1.

    u stays within the band's range, and θ · n is given on the band's outer edge. Channels are
    independent. The energy is not convex: the flow starts from the anisotropic fill, or `initial`.

    Parameters
    ----------
    p : 1 or 2, or any number between
    a, b, alpha : float
        The weights above, for intensities divided by `data_range`. With a much above 0.03, a
        thin bar has less energy broken than joined.
    band : int
        The width of the band, in pixels.
    level_sets : bool
        Interpolate each upper level set as a shape, and rebuild u from them. This does not depend
        on contrast, and takes one solve for each of up to 256 levels.
    sigma : float
        The standard deviation of the kernel k, in pixels; 0 leaves it out.
    eps : float
        ε, a gradient relative to `data_range`.
    theta : array of shape (rows, columns, 2) or (rows, columns, channels, 2), optional
        Known normals, with components along axes 0 and 1. Then only u is solved for.

    References
    ----------
    C. Ballester, M. Bertalmío, V. Caselles, G. Sapiro and J. Verdera, "Filling-in by joint
    interpolation of vector fields and gray levels", IEEE Transactions on Image Processing 10,
    2001, equation (10). https://doi.org/10.1109/83.935036

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import JointInterpolation, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, JointInterpolation())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    p: float = 1
    a: float = 0.01
    b: float = 1.5
    alpha: float = 1.0
    band: int = 4
    level_sets: bool = False
    sigma: float = 1.0
    eps: float = 0.01
    theta: Array | None = None

    def __post_init__(self) -> None:
        require(self, "p", 1, 2)
        for name in "a", "alpha", "eps":
            require(self, name, 0, above=True)
        require(self, "b", 0)
        require(self, "sigma", 0)
        require(self, "band", 1, whole=True)
        require_flag(self, "level_sets")
        if self.theta is not None:
            shape = np.shape(self.theta)
            if len(shape) not in (3, 4) or shape[-1] != 2:
                raise ValueError(f"theta must have shape (rows, columns, 2), not {shape}")
            require(self, "theta", -1.001, 1.001, per_pixel=True)
            if self.level_sets:
                raise ValueError("a known theta leaves nothing for level_sets to do; give only one")
        object.__setattr__(self, "start", None if self.level_sets else "anisotropic")
        object.__setattr__(self, "reach", max(2 * self.band + 1, REACH))

    def problem(self, domain: Domain) -> JointEnergy:
        weights = Weights(self.p, self.a, self.b, self.alpha, self.sigma, self.eps)
        return JointEnergy(weights, self.band, self.level_sets, self.theta)

    def _footprint(self) -> Footprint:
        memory = Memory(500, 2500, 27)
        return Footprint(self.reach, 2 * self.band + 1, memory, planar=True, curved=False)

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        if self.theta is not None:
            require_shape(self, "theta", shape + self.theta.shape[2:])
