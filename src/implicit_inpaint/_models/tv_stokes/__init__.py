"""TV-Stokes: Tai, Osher and Holm, as appended to Holm's thesis (2005)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..._linalg import lanes
from ..._problems.domain import Domain
from ..._problems.energies import ConstrainedEnergy
from ..._problems.iterate import Iterate
from ..._problems.problem import Fields, Problem, Stages, System
from ..._problems.tuning import VARIATION
from ..._schemes.lagged import lagged_steps
from ..._types import Array
from ..base import Footprint, Memory, Model
from ..parameters import require
from .fitting import FitToNormals
from .tangents import Tangents


@dataclass(frozen=True)
class TangentsThenImage(Stages):
    """The two steps. `fidelity` is None for Dirichlet data."""

    eps: float
    image_eps: float
    fidelity: float | None

    names = _parts = ("tau", "image")
    first = ConstrainedEnergy

    def problems(self, iterate: Iterate) -> Iterator[Problem]:
        tangents = Tangents(iterate, self.eps, self.fidelity)
        yield ConstrainedEnergy(tangents)
        yield self._fit(tangents, integrate=not iterate.settings.explicit)

    def _fit(self, tangents: Tangents, integrate: bool) -> FitToNormals:
        return FitToNormals(tangents.grid, tangents.n, self.image_eps, self.fidelity, integrate)

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float:
        """That of step one at the image's own tangents, or of step two if they are given."""
        tangents = Tangents(iterate, self.eps, self.fidelity)
        if "tau" not in fields:
            return tangents.evaluate(iterate.every_hole).sum()
        tangents.load(fields["tau"] / iterate.span)
        energy = self._fit(tangents, integrate=False).on(iterate)
        image = np.where(iterate.missing[:, None], iterate.u, fields.get("_d", iterate.u))
        energy.x[:] = lanes.pad(image[: len(iterate.x)])
        return energy.evaluate(iterate.every_hole).sum()

    def _system(self, iterate: Iterate, part: str) -> System:
        tangents = Tangents(iterate, self.eps, self.fidelity)
        if part == "tau":
            return tangents.system()
        for step in islice(lagged_steps(tangents, VARIATION.tol, accelerate=True), self._max_iter):
            if step.residual <= VARIATION.tol:
                break
        return self._fit(tangents, integrate=True)._system(iterate, part)


@dataclass(frozen=True, eq=False)
class TVStokes(Model):
    """Continue the level lines' tangents τ, then find the image d that fits their normals n.

    Step one minimises ∑ |∇τ|_ε subject to div τ = 0. Step two minimises
    ∑ |∇d|_ε − ∇d · n/|n|_ε. The rim of `exclude` is the paper's Neumann boundary.

    Parameters
    ----------
    eps : float
        ε of step one, relative to `data_range`. The papers' ε is (255 · eps)².
    band : int
        0 takes Dirichlet data from the rim. Otherwise τ and d are also unknown on this many known
        pixels around the hole, and are drawn to the data there. Those pixels are not changed.
    fidelity : float
        The weight ½ · fidelity · |· − data|² on the band, for intensities divided by `data_range`.
    image_eps : float
        ε of step two; the paper uses one value for both. It matters only where τ disagrees with
        the data, as at an island. A large one spreads the misfit out; a small one leaves a jump.

    References
    ----------
    X.-C. Tai, S. Osher and R. Holm, "Image Inpainting Using a TV-Stokes Equation", in *Image
    Processing Based on Partial Differential Equations*, Springer, 2007, equations (2), (3), (7)
    and (8). https://doi.org/10.1007/978-3-540-33267-1_1

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import TVStokes, inpaint
    >>> photo = data.camera()[100:164, 200:264]
    >>> scratch = np.zeros(photo.shape, bool)
    >>> scratch[30:34] = True
    >>> filled = inpaint(photo, scratch, TVStokes())
    >>> bool(abs(filled[scratch].mean() - photo[scratch].mean()) < 5)
    True
    """

    eps: float = 1e-3
    band: int = 0
    fidelity: float = 1000.0
    image_eps: float = 0.3

    start = "biharmonic"

    def __post_init__(self) -> None:
        require(self, "eps", 0, above=True)
        require(self, "image_eps", 0, above=True)
        require(self, "band", 0, whole=True)
        require(self, "fidelity", 0, above=True)

    def problem(self, domain: Domain) -> TangentsThenImage:
        return TangentsThenImage(self.eps, self.image_eps, self.fidelity if self.band else None)

    def _footprint(self) -> Footprint:
        reach, coupling = (0, 1) if self.band else (2, 2)
        memory = Memory(5000, 700, 30)
        return Footprint(reach, coupling, memory, self.band, planar=True, curved=False)
