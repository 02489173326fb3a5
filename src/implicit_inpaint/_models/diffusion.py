"""Nonlinear isotropic diffusion, with a diffusivity of the caller's."""

from collections.abc import Callable
from dataclasses import dataclass

from .._problems.domain import Domain
from .._problems.energies import Potential
from .._types import Array
from .base import Footprint, Memory, Model


@dataclass(frozen=True, eq=False)
class Diffusion(Model):
    """Solve div(g(|∇u|) ∇u) = 0 on the stencil of `PTV`, from the harmonic fill.

    Its energy is ∑ Φ(|∇u|), where Φ(s) is the integral of t g(t) from 0 to s. That is convex if
    s g(s) rises; otherwise the start decides which minimum is found.
    ``"implicit"`` is ``"lagged"``.

    Parameters
    ----------
    diffusivity : callable
        g. It takes an array of |∇u|, relative to `data_range`, and returns positive values.

    References
    ----------
    P. Perona and J. Malik, "Scale-space and edge detection using anisotropic diffusion", IEEE
    Transactions on Pattern Analysis and Machine Intelligence 12, 1990.
    https://doi.org/10.1109/34.56205

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import Diffusion, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, Diffusion(lambda s: 1 / np.hypot(s, 0.05)))
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    diffusivity: Callable[[Array], Array]

    def __post_init__(self) -> None:
        if not callable(self.diffusivity):
            raise TypeError(f"diffusivity must be a function, not {self.diffusivity!r}")

    def problem(self, domain: Domain) -> Potential:
        return Potential(self.diffusivity)

    def _footprint(self) -> Footprint:
        return Footprint(self.reach, 1, Memory(1700, 500, 9))
