"""A fill that learns from similar patches elsewhere in the image."""

from dataclasses import dataclass

import numpy as np

from ..._grid.operators import stiffness
from ..._linalg.blocks import Blocks
from ..._linalg.csr import apply
from ..._linalg.krylov import Solution, StoppingRule, cg
from ..._problems.domain import Domain
from ..._problems.iterate import Iterate
from ..._problems.problem import Procedure
from ..._problems.steps import Step, Steps
from ..._types import Array
from ..anisotropic.rims import Rims
from ..base import Footprint, Memory, Model
from ..parameters import require
from .groups import RADIUS, Groups, Sheet

_LEVEL = 1 / 255
_FEATURELESS = (0.1, 0.3)  # roughness, at its two lags, below which patches only do harm
_FAINT = 2.0  # levels of detail, below which the floor would blur it
_SOFT = 0.5  # the scale of a smooth hole, against that of a sharp one
_MEMBERS = 48  # patches in a group
_ITERATIONS = 3  # of CG, in each step
_TETHER = 0.02  # to the start, against about 25 for a pixel that many groups hold
_SPARSE = 0.5  # the unknown share of a hole's patches, above which a pattern emerges only slowly
_REPEATED = 0.25  # the share of them that recur closely, in a hole that goes on

# The floor ε at each step, in squared levels, and the momentum: for all holes, then for patterns.
_PHASES = (np.geomspace(10, 2, 12), 0.5), (np.geomspace(30, 3, 40), 0.8)


@dataclass(frozen=True)
class Regrouping(Procedure):
    """Lowers ∑ log det(C + ε I), by quadratics that touch it from above."""

    patch: int

    _linear_solvers = ("auto", "jacobi")

    def steps(self, iterate: Iterate) -> Steps:
        if iterate.settings.tol:
            raise ValueError("Nonlocal takes the steps that it plans, so it has no use for tol")
        sheet = Sheet(iterate.mesh, self.patch)
        rims = Rims.of(iterate, iterate.missing)
        holes = (rims.roughness > _FEATURELESS).all(axis=1) & (_detail(iterate) > _FAINT)
        channels = iterate.u.shape[1]
        planes = [slice(None)] if channels == 3 else [slice(c, c + 1) for c in range(channels)]
        fills = [_Plane(iterate, sheet, iterate.u[:, plane], rims.smooth) for plane in planes]
        for floors, momentum in _PHASES:
            for floor in floors if holes.any() else ():
                solutions = [fill.step(holes, floor, momentum) for fill in fills]
                change = max(iterate.size(solution.x[:, None]).max() for solution in solutions)
                yield Step(None, change, max(solution.krylov for solution in solutions))
            holes = holes & np.any([fill.is_pattern for fill in fills], axis=0)
        yield Step(None, 0.0, status="planned")


def _detail(iterate: Iterate) -> Array:
    """Return the root mean square of the start's Laplacian in each hole, in levels of its scale."""
    mesh = iterate.mesh
    bend = apply(stiffness(mesh, mesh.members()), iterate.u) / iterate.unit
    over_channels = np.sqrt(np.square(bend).mean(axis=1))
    level = _LEVEL * iterate.scale.max(axis=1) / iterate.unit
    return mesh.rms(over_channels) / level


class _Plane:
    """Moves some channels of an iterate together, by their mean."""

    def __init__(self, iterate: Iterate, sheet: Sheet, channels: Array, smooth: Array) -> None:
        mesh = iterate.mesh
        self._mesh = mesh
        self._sheet = sheet
        self._channels = channels
        self._scale = iterate.scale.max(axis=1) * _LEVEL / iterate.unit
        self._scale *= np.where(smooth, _SOFT, 1)
        self._unit = iterate.unit
        self._start = channels[: mesh.unknowns].mean(axis=1) / self._unit
        self._move = np.zeros(mesh.unknowns)
        self._turn = 0
        self.is_pattern = ~iterate.every_hole

    def step(self, holes: Array, floor: float, momentum: float) -> Solution:
        """Regroup at a point ahead, and solve from there."""
        mesh = self._mesh
        count = mesh.unknowns
        chosen = mesh.members(holes) & self._sheet.is_thin
        references, members = self._sheet.references(self._turn, chosen)
        self._turn += 1
        values = self._channels.mean(axis=1) / self._unit
        ahead = np.where(chosen, momentum * self._move, 0)
        values[:count] += ahead

        floors = np.repeat(floor * self._scale**2, mesh.sizes)
        groups = Groups(self._sheet, values, references, floors[members], _MEMBERS)
        tether = _TETHER / floors
        inverse = np.where(chosen, 1 / (groups.diagonal + tether), 0)
        solution = cg(
            lambda v, out, _: np.add(groups.multiply(v), tether * v, out=out),
            lambda r, out, _: np.multiply(inverse, r, out=out),
            tether * (self._start - values[:count]) - groups.gradient,
            Blocks(mesh.starts, holes),
            StoppingRule(1e-30, 0.0, _ITERATIONS),
        )
        self._move = ahead + solution.x
        self._channels[:count] += self._unit * self._move[:, None]

        if self._turn == len(_PHASES[0][0]):
            owner = mesh.owner[members]
            total = np.bincount(owner, minlength=mesh.holes)
            unknown, recurs = (np.bincount(owner, x, mesh.holes) for x in groups.describe())
            self.is_pattern = (unknown > _SPARSE * total) & (recurs > _REPEATED * total)
        return solution._replace(x=self._unit * self._move)


@dataclass(frozen=True, eq=False)
class Nonlocal(Model):
    """Make each group of similar patches span as few directions as it can. Minimise

        E = ∑ log det(C + ε I),

    where C is the covariance of a group. A step finds the groups, freezes each (C + ε I)⁻¹, and
    lowers the quadratic form by CG. It starts from the spectral fill, and takes a dozen steps. A
    hole with few known pixels, in a picture that repeats itself, takes forty more.

    Colour images are refined in brightness only. The spectral fill stays where the data are
    smooth, and where a hole is more than ten pixels wide.

    Parameters
    ----------
    patch : int
        A patch's side in pixels.

    References
    ----------
    J. Zhang, D. Zhao and W. Gao, "Group-based sparse representation for image restoration", IEEE
    Transactions on Image Processing 23, 2014. https://doi.org/10.1109/TIP.2014.2323127

    M. Fazel, H. Hindi and S. P. Boyd, "Log-det heuristic for matrix rank minimization with
    applications to Hankel and Euclidean distance matrices", American Control Conference, 2003.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import Nonlocal, inpaint
    >>> bricks = data.brick()[:96, :96]
    >>> missing = np.random.default_rng(0).random(bricks.shape) < 0.5
    >>> filled = inpaint(bricks, missing, Nonlocal())
    >>> bool(abs(filled - 1.0 * bricks).mean() < 2)
    True
    """

    patch: int = 8

    start = "spectral"

    def __post_init__(self) -> None:
        require(self, "patch", 3, 16, whole=True)
        object.__setattr__(self, "reach", RADIUS + self.patch)

    def problem(self, domain: Domain) -> Regrouping:
        return Regrouping(self.patch)

    def _footprint(self) -> Footprint:
        memory = Memory(2000 + 20 * self.patch**2, 500, 5)
        return Footprint(self.reach, self.patch, memory, planar=True, curved=False, overshoots=True)
