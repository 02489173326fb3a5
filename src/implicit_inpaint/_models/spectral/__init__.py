"""Reweighted spectra: lagged diffusivity in a windowed Fourier basis."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from ..._problems.domain import Domain
from ..._problems.iterate import Iterate
from ..._problems.problem import Fields, Procedure
from ..._problems.steps import Status, Step, Steps
from ..._types import Array
from ..base import Footprint, Memory, Model
from ..parameters import require
from .sparsity import Sparsity

_STEPS = 2  # unless a hole proves to be in a pattern, or the caller gives a tolerance
_COOLING = 0.35  # of the floor's excess, at each step
_PATTERN = 1.0  # a fall in energy for each masked value, which shows a pattern
_SETTLED = 0.003  # and one at which that has settled


@dataclass(frozen=True)
class Reweighting(Procedure):
    """Lowers the spectral energy, by quadratics that touch it from above."""

    window: int

    _linear_solvers = ("auto", "cg", "jacobi")

    def steps(self, iterate: Iterate) -> Steps:
        sparsity = self._sparsity(iterate)
        tol = iterate.settings.tol
        done: Status = "planned" if tol is None else "settled"
        values = sparsity.masked_values()
        active = iterate.every_hole
        pattern = ~active
        energy = sparsity.evaluate(active)
        for taken in count(1):
            thorough = pattern | (tol is not None)
            change, krylov = sparsity.step(active, _COOLING ** (taken - 1), thorough)
            size = iterate.size(change)
            last = taken >= _STEPS and not thorough[active].any()
            if last and not iterate.settings.linear.traced:  # nobody will see the energy
                yield Step(None, size.max(), krylov, done)

            before = energy
            energy = np.where(active, sparsity.evaluate(active), energy)
            fall = (before - energy) / values
            if taken == 1:
                pattern = fall > _PATTERN
            if tol is None:
                active = active & ((taken < _STEPS) | (pattern & (fall > _SETTLED)))
            else:
                active = active & ((size > tol) | (_COOLING**taken > tol))
            yield Step(energy.sum(), size.max(), krylov, None if active.any() else done)

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float:
        return self._sparsity(iterate).evaluate(iterate.every_hole).sum()

    def _sparsity(self, iterate: Iterate) -> Sparsity:
        assert iterate.start is not None
        return Sparsity(iterate, self.window, iterate.start)


@dataclass(frozen=True, eq=False)
class Spectral(Model):
    """Make the spectrum in every window over a hole as sparse as it can be. Minimise

        E = ∑ log(1 + S|Fu|²/f) + ∑ m (u − a)².

    F is the windowed Fourier transform, relative to each window's contrast. S averages over
    neighbouring windows and over channels, and f is a floor. a is the anisotropic fill, and m
    holds u to it where a window sees few known pixels, or only smooth ones.

    A step freezes w = S(1/(S|Fu|² + f)), and lowers ∑ w |Fu|² + ∑ m (u − a)² by CG. The floor
    starts high and falls to f. By default there are two steps, which suit photographs best; a hole
    whose energy falls steeply is in a pattern, and goes on until it settles. With `tol`, all do.

    Parameters
    ----------
    window : int
        A window's side in pixels. It should be about twice as wide as the holes.

    References
    ----------
    E. J. Candès, M. B. Wakin and S. P. Boyd, "Enhancing sparsity by reweighted ℓ1 minimization",
    Journal of Fourier Analysis and Applications 14, 2008.
    https://doi.org/10.1007/s00041-008-9045-x

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import Spectral, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, Spectral())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    window: int = 32

    start = "anisotropic"

    def __post_init__(self) -> None:
        require(self, "window", 6, 256, whole=True)
        object.__setattr__(self, "reach", self.window)

    def problem(self, domain: Domain) -> Reweighting:
        return Reweighting(self.window)

    def _footprint(self) -> Footprint:
        footprint = Footprint(self.window, self.window, Memory(2000, 500, 5))
        return footprint._replace(planar=True, curved=False, anchored=True, overshoots=True)
