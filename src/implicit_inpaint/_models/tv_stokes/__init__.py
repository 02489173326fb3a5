"""TV-Stokes: Tai, Osher and Holm, as appended to Holm's thesis (2005)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import ClassVar

import numpy as np

from ..._grid.staggered import Staggered
from ..._linalg import lanes
from ..._problems.domain import Domain
from ..._problems.energies import ConstrainedEnergy
from ..._problems.iterate import Iterate
from ..._problems.problem import Fields, Problem, Stages, System
from ..._problems.tuning import VARIATION
from ..._schemes.lagged import lagged_steps
from ..._types import Array
from ..base import Footprint, Memory, Model
from ..parameters import keep, require
from .fitting import FitToNormals
from .tangents import Tangents


@dataclass(frozen=True)
class TangentsThenImage(Stages):
    """The two steps. `fidelity` is None for Dirichlet data."""

    eps: float
    image_eps: float
    fidelity: float | None

    names: ClassVar[tuple[str, ...]] = ("tau", "image")
    _parts = names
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
class ImageAlone(TangentsThenImage):
    """Step two, from `normals` at the nodes, of shape (nodes, 1, 2), which all channels share."""

    normals: Array

    names = _parts = ("image",)

    def problems(self, iterate: Iterate) -> Iterator[Problem]:
        yield self._fit_to_given(iterate)

    def _fit_to_given(self, iterate: Iterate) -> FitToNormals:
        grid = Staggered(iterate.mesh)
        lengths = np.linalg.norm(self.normals, axis=(1, 2), keepdims=True)
        unit = np.broadcast_to(self.normals / np.maximum(lengths, 1e-300), (*iterate.u.shape, 2))
        n = (unit[grid.tail, :, grid.axis] + unit[grid.head, :, grid.axis]) / 2
        return FitToNormals(grid, n, self.eps, self.fidelity, integrate=False)

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float:
        return self._fit_to_given(iterate).on(iterate).evaluate(iterate.every_hole).sum()

    def _system(self, iterate: Iterate, part: str) -> System:
        return self._fit_to_given(iterate)._system(iterate, part)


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
    normals : array of shape (rows, columns, 2), optional
        The direction of ∇d along the two axes, at every pixel. Step one is then left out, and step
        two takes `eps`. The lengths do not matter.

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
    normals: Array | None = field(default=None, repr=False)

    start = "biharmonic"

    def __post_init__(self) -> None:
        require(self, "eps", 0, above=True)
        require(self, "image_eps", 0, above=True)
        require(self, "band", 0, whole=True)
        require(self, "fidelity", 0, above=True)
        if self.normals is not None:
            normals = keep(self, "normals", np.array(self.normals, float))
            if not np.isfinite(normals).all():
                raise ValueError("normals must be finite")

    def problem(self, domain: Domain) -> TangentsThenImage:
        parameters = self.eps, self.image_eps, self.fidelity if self.band else None
        if self.normals is None:
            return TangentsThenImage(*parameters)
        return ImageAlone(*parameters, domain.sample(self.normals)[:, None])

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        if self.normals is not None and self.normals.shape != (*shape, 2):
            raise ValueError(f"normals must have shape {(*shape, 2)}, not {self.normals.shape}")
        if self.normals is not None and scheme == "explicit-arrow-hurwicz":
            raise ValueError("that scheme is for step one, which normals replaces")

    def _footprint(self) -> Footprint:
        reach, coupling = (0, 1) if self.band else (2, 2)
        memory = Memory(5000, 700, 30)
        return Footprint(reach, coupling, memory, self.band, planar=True, curved=False)
