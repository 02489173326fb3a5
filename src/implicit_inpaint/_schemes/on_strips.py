"""Total variation in a plain plane, by kernels that go from pixels in to pixels out.

They keep each hole as strips of eight pixels, so that all work is vectorised and stays in cache.
"implicit" and "accelerated" both run on them. Their twins on a mesh are in `fastest`, `newton` and
`first_order`, and take the holes that these do not.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._grid.runs import Runs, offsets_of
from .._grid.scene import Scene
from .._linalg.krylov import Statistics
from .._linalg.threads import kernel_crew
from .._native import kernels
from .._problems.iterate import scale_of
from .._problems.steps import Status, Step, Steps, until
from .._problems.strategy import Request, Shortcut, Strategy
from .._problems.tuning import EXPLICIT, VARIATION
from .._types import Array
from .first_order import RELAXATION, SMOOTH
from .newton import REDUCTION
from .stepping import cycles

_FINEST = 1e-5  # the least tolerance that single precision serves
_DIGITS = 100  # scales that a hole's values may span in it
_FAINTEST = 1e-6  # scale, and ε
_LARGEST = 50e6  # pixels in a hole
_SHARED = 2000  # pixels, below which a second thread is not worth starting

# The primal step τ is for a rim whose values lie this far from their middle. It is in proportion
# to less contrast than that.
_STRONG = 0.4
_TAU = 0.07  # of "accelerated"
_CYCLE = 96  # iterations in one of its steps

# Newton's start: rows of τ, ρ and a number of iterations. Long steps find the image, short ones the
# dual field, and a few without over-relaxation calm both.
_FROM_A_GUESS = np.array([[0.08, RELAXATION, 44], [0.015, RELAXATION, 44], [0.01, 1, 8]])
_FROM_COARSER = np.array([[0.06, RELAXATION, 32], [0.02, RELAXATION, 32], [0.02, 1, 4]])
_DEEP = 8  # layers, beyond which a hole starts from the same at half the resolution


@dataclass(frozen=True)
class OnStrips(Strategy):
    """For ∑ |∇u|_ε, by forward differences, or if `symmetric` by all one-sided ones."""

    eps: float
    symmetric: bool

    schemes = ("implicit", "accelerated")

    def shortcuts(self, scene: Scene, unknown: Runs, request: Request) -> list[Shortcut]:
        settings = request.settings
        channels = scene.values.shape[1]
        if request.given or settings.linear.kind != "auto" or channels not in (1, 3):
            return []
        beyond_primal_dual = self.eps >= SMOOTH or (settings.tol or EXPLICIT) < _FINEST
        if self.eps < _FAINTEST or (settings.explicit and beyond_primal_dual):
            return []
        holes = _Holes(scene, unknown, request, self)
        if not len(holes.runs):
            return []
        steps = holes.primal_dual if settings.explicit else holes.newton
        strips = holes.runs.size / 8 + 2 * len(holes.runs)  # about
        memory = (1000 + 400 * self.symmetric) * (1 + 2 * channels) * strips / holes.runs.size
        return [Shortcut(holes.runs, memory, steps, holes.write)]


class _Holes:
    """Surveys the holes of a scene. `runs` are those of the holes that the kernels can take.

    The others touch an excluded or unusable pixel, or a border that wraps round; or their values
    are too far apart for single precision; or they are wide, and yet straggle.
    """

    def __init__(self, scene: Scene, unknown: Runs, request: Request, energy: OnStrips) -> None:
        self._scene = scene
        self._request = request
        self._traced = request.settings.linear.traced
        self._crew = kernel_crew(unknown.size > _SHARED)
        self._hole = hole = unknown.label(1)
        self._sizes = np.bincount(hole, unknown.lengths).astype(np.int64)

        spread, middle, extent = scene.contrast(unknown, hole, self._crew)
        self._units = middle, request.span
        with np.errstate(invalid="ignore", over="ignore"):
            self._scale = scale_of(spread / request.span).max(axis=1)
            extent /= request.span
        self._contrast = np.minimum(np.maximum(extent / _STRONG, 1e-3), 1)
        plain = (extent < _DIGITS * self._scale) & (self._scale > _FAINTEST)
        plain &= self._sizes < _LARGEST
        if (troubled := scene.troubled(unknown, 1)) is not None:
            plain[hole[troubled]] = False

        terms = energy.eps, energy.symmetric, scene.values.shape[1], scene.grid.spacing
        self._strips = kernels.HolesOnStrips(
            scene.plane, unknown.ends, hole, terms, self._on(plain)
        )
        self._taken = np.empty(len(plain), bool)
        self._strips.find_suitable(self._taken)
        self.runs = unknown if self._taken.all() else unknown[self._taken[hole]]
        self._lengths = unknown.lengths * self._taken[hole]

    def newton(self, _: Array) -> Steps:
        """The primal-dual Newton method. A narrow hole's systems are factorised."""
        tol = self._request.settings.tol or VARIATION.tol
        holes = self._taken
        energy, error = np.zeros((2, len(holes)))
        plan = _FROM_A_GUESS, _FROM_COARSER, _DEEP, REDUCTION
        data = self._scene.plane, self._units, self._contrast
        self._strips.start_newton(
            self._on(holes), *data, plan, energy if self._traced else energy[:0]
        )
        yield Step(energy.sum() if self._traced else None, 1.0, stage="start")

        scale = np.where(holes, self._scale, 1.0)
        accuracy = tol * scale
        while True:
            goal = accuracy, REDUCTION, self._traced
            iterations, residuals = self._strips.newton_step(self._on(holes), *goal, energy, error)
            holes = error > accuracy
            krylov = Statistics(iterations, tuple(residuals.tolist()))
            status: Status | None = None if holes.any() else "tolerance"
            yield Step(energy.sum(), (error / scale).max(), krylov, status)

    def primal_dual(self, fill: Array) -> Steps:
        """Chambolle and Pock's method. A claim to have arrived is checked by Newton's step."""
        tol = self._request.settings.tol or EXPLICIT
        taken = self._taken
        energy = np.zeros(len(taken) * self._traced)
        tau = primal_steps(self._contrast)
        self._strips.start_primal_dual(self._on(taken), self._scene.plane, self._units)

        x = np.empty_like(fill)  # the same values, but hole by hole
        order = np.argsort(self._hole, kind="stable")
        first = np.empty_like(order)
        first[order] = offsets_of(self._lengths[order])
        self._strips.write(self._on(taken), first, self._units, x)

        def among_all(chosen: Array) -> tuple[Any, ...]:
            holes = taken.copy()
            holes[taken] = chosen
            return self._on(holes)

        def cycle(chosen: Array) -> float | None:
            self._strips.primal_dual(among_all(chosen), tau, RELAXATION, _CYCLE, energy)
            self._strips.write(among_all(chosen), first, self._units, x)
            return energy.sum() if self._traced else None

        def verify(chosen: Array) -> Array:
            distance = np.zeros(len(taken))
            self._strips.distance(among_all(chosen), REDUCTION / 10, distance)
            return distance[taken] / self._scale[taken]

        starts = np.append(0, self._sizes[taken].cumsum())
        scale = self._request.span * self._scale[taken]
        return until(cycles(x, cycle, starts, scale, tol, verify), tol)

    def write(self, fill: Array) -> None:
        self._strips.write(self._on(self._taken), offsets_of(self._lengths), self._units, fill)

    def _on(self, holes: Array) -> tuple[Any, ...]:
        return holes, self._crew


def primal_steps(contrast: Array) -> Array:
    """Return each hole's τ in "accelerated"."""
    return _TAU * contrast
