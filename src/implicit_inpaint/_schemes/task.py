"""What a scheme is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._grid import survey
from .._grid.patch import Patch
from .._linalg.krylov import Effort
from .._linalg.methods import Method
from .._linalg.solver import LinearSolver
from .._types import Array
from .tuning import Tuning

# A hole is judged against this multiple of its rim's contrast, if that is below the data range,
# so that an outlier elsewhere does not loosen its tolerance.
_HEADROOM = 16.0


class Step(NamedTuple):
    """A scheme's report on one outer step; see `Record`."""

    energy: float | None
    residual: float
    effort: Effort = Effort()
    complete: bool = False  # the last of a prescribed number of steps
    stage: str | None = None  # if it differs from the name of the `Stage`


class Stage(NamedTuple):
    """Steps to take until the residual is at most `tol`. If they run out, they have stalled."""

    steps: Iterator[Step]
    tol: float
    name: str = "image"


@dataclass(frozen=True)
class Settings:
    """The caller's choices about solvers."""

    scheme: str = "implicit"
    linear: Method = field(default_factory=Method)
    tol: float | None = None
    dt: float | None = None  # these three are those of a scheme that was given with parameters
    dt_lambda: float | None = None
    gamma: float = 5.0

    @property
    def default(self) -> bool:
        """Whether the caller has left everything to us."""
        return (self.scheme, self.linear.kind, self.tol) == ("implicit", "auto", None)

    @property
    def explicit(self) -> bool:
        """Whether the scheme takes many cheap steps, and solves no system for the image."""
        return self.scheme.startswith(("explicit", "split-bregman", "accelerated"))


class Field(NamedTuple):
    """Values of a model's extra unknown at the patch's nodes, with shape (nodes, channels, …)."""

    values: Array
    intensity: bool = False  # whether it has the units of the image


@dataclass
class Task:
    """One patch with its data. Schemes update `u` in place.

    Attributes
    ----------
    u : shape (nodes, channels); the image less `shift`, divided by the data range.
    missing : which nodes are masked. A model that denoises has other unknowns besides.
    core : which unknowns go back into the image, if not all.
    copies : the known node that each unknown is a copy of, if they are to be exact ones.
    narrow : whether the rim is narrower than the model's usual reach.
    guessed : whether the caller supplied the starting image.
    depth : each hole's thickness, in layers of pixels from rim to centre.
    scale : shape (holes, channels); the span of `u` that tolerances are relative to.
    fields : makes the model's extra unknowns, if the caller wants them.
    """

    patch: Patch
    u: Array
    shift: Array
    missing: Array
    settings: Settings
    core: Array | None = field(init=False, default=None)
    copies: Array | None = field(init=False, default=None)
    narrow: bool = field(init=False, default=False)
    guessed: bool = field(init=False, default=False)
    depth: Array = field(init=False)
    faces: survey.Faces = field(init=False)
    scale: Array = field(init=False)
    fields: Callable[[], dict[str, Field]] = field(init=False, default=dict)

    def __post_init__(self) -> None:
        self.depth, self.faces = survey.peel(self.patch, self.missing, self.u)
        spread = survey.contrast(self.faces, self.u)
        if not spread.all():
            # A flat rim says nothing about scale. Borrow from the hole's other channels.
            widest = spread.max(axis=1, keepdims=True)
            spread = np.where(spread > 0, spread, np.where(widest > 0, widest, 1e-3))
        self.scale = np.minimum(_HEADROOM * spread, 1.0)

    @property
    def x(self) -> Array:
        """The unknown rows of `u`, as a view."""
        return self.u[: self.patch.unknowns]

    @cached_property
    def unit(self) -> float:
        """A power of two near the holes' scales. Dividing by it keeps squares in range."""
        return 2.0 ** round(np.log2(self.scale.max(axis=1)).sum() / len(self.scale))

    @property
    def precision(self) -> type:
        """The type for coefficients, which need few digits unless a fixed point is sought."""
        return np.float32 if self.settings.tol is None else np.float64

    def sample(self, parameter: float | Array) -> Array:
        """Return a number or a per-pixel map at every node."""
        if isinstance(parameter, np.ndarray):
            return parameter.reshape(-1)[self.patch.pixels]
        return np.full(self.patch.nodes, float(parameter))

    def size(self, change: Array) -> Array:
        """Return each hole's largest change, relative to its scale."""
        largest = np.maximum.reduceat(np.abs(change), self.patch.starts[:-1])
        return (largest / self.scale).max(axis=1)

    def spread(self, per_hole: Array) -> Array:
        """Return a column that repeats each hole's value for its unknowns."""
        return np.repeat(per_hole, self.patch.sizes)[:, None]

    def solver(self, tuning: Tuning, guess: bool = False) -> LinearSolver:
        """Return the caller's choice of solver, or for a first `guess` our own."""
        patch, method = self.patch, Method() if guess else self.settings.linear
        thick = self.depth > tuning.thin
        return LinearSolver(method, patch.starts, thick, patch.lattice, tuning.degree, tuning.reuse)
