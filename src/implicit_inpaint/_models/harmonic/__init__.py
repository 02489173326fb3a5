"""Laplace's equation."""

from dataclasses import dataclass

from ..._grid.operators import dirichlet_energy, laplacian
from ..._problems.domain import Domain
from ..._problems.equations import Quadratic
from ..base import Footprint, Memory, Model
from .dense import MatrixFree


@dataclass(frozen=True, eq=False)
class Harmonic(Model):
    """Minimise ½ ∑ |∇u|², that is, solve Δu = 0: a membrane stretched over the hole.

    The fill is smooth, and never leaves the range of the values on the rim.

    References
    ----------
    C.-B. Schönlieb, *Partial Differential Equation Methods for Image Inpainting*, Cambridge
    University Press, 2015.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Harmonic, inpaint
    >>> inpaint(np.array([0, np.nan, np.nan, 3]), method=Harmonic()).round(3)
    array([0., 1., 2., 3.])
    """

    reach = 1

    def problem(self, domain: Domain) -> Quadratic:
        return Quadratic(laplacian(domain._iterate.mesh, -1).tocsr(), energy=dirichlet_energy)

    def _footprint(self) -> Footprint:
        return Footprint(self.reach, 0, Memory(800, 130, 5), separable=True, strategy=MatrixFree())
