"""What a scheme works on: some holes, with the values that it improves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._grid import survey
from .._grid.mesh import Mesh
from .._linalg.external import Kind
from .._linalg.methods import Method
from .._linalg.solver import LinearSolver
from .._types import Array
from .tuning import Tuning

# A hole is judged against this multiple of its rim's contrast, if that is below the data range,
# so that an outlier elsewhere does not loosen its tolerance.
_HEADROOM = 16.0
_FLAT = 1e-3  # the contrast that a flat rim is taken to have
_DISTORTED = 3.0  # a change in the cells' shape that splines cannot follow


class Settings(NamedTuple):
    """The caller's choices about solving."""

    linear: Method = Method()
    tol: float | None = None
    explicit: bool = False  # whether the scheme takes many cheap steps, and solves no system


def scale_of(contrast: Array) -> Array:
    """From the contrast round each hole, by channel, to the span that tolerances refer to."""
    if (
        np.count_nonzero(contrast) < contrast.size
    ):  # a flat rim says nothing; borrow from the hole's other channels
        widest = contrast.max(axis=1, keepdims=True)
        contrast = np.where(contrast > 0, contrast, np.where(widest > 0, widest, _FLAT))
    return np.minimum(_HEADROOM * contrast, 1.0)


@dataclass(frozen=True)
class Iterate:
    """A mesh with its values. Only the unknown rows of `u` ever change.

    Attributes
    ----------
    u : shape (nodes, channels); the image over the data range, less `offset`. So centred, a large
        constant in the data costs no digits.
    missing : which nodes are masked. A model that denoises has other unknowns besides.
    layers, depth : the masked nodes by distance from the rim, and each hole's greatest.
    scale : shape (holes, channels); the span of `u` that tolerances are relative to.
    span : the data range.
    given : whether `u` began as the caller's own start.
    start : the unknowns as the model's `start` fills them, if that was run.
    outermost : the nodes beyond the model's reach, if its matrices are to be checked.
    """

    mesh: Mesh
    u: Array
    offset: Array
    missing: Array
    settings: Settings
    layers: survey.Layers
    depth: Array
    scale: Array
    given: bool = False
    span: float = 1.0
    start: Array | None = None
    outermost: Array | None = None

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        u: Array,
        missing: Array,
        settings: Settings,
        offset: Array | None = None,
        scale: Array | None = None,
        given: bool = False,
    ) -> "Iterate":
        """Survey the holes. Unless their values are `given`, fill them from the rim inwards."""
        layers = survey.Layers.of(mesh, missing)
        if not given:
            layers.peel(mesh, u)
        if scale is None:
            scale = scale_of(survey.contrast(mesh, layers.faces, u))
        scale = np.broadcast_to(scale, (mesh.holes, u.shape[1]))
        depth = np.maximum.reduceat(layers.layer, mesh.starts[:-1])
        offset = np.zeros(u.shape[1]) if offset is None else offset
        return cls(mesh, u, offset, missing, settings, layers, depth, scale, given)

    @property
    def x(self) -> Array:
        """The unknown rows of `u`, as a view."""
        return self.u[: self.mesh.unknowns]

    @property
    def started(self) -> bool:
        """Whether `u` began as more than a rough guess."""
        return self.given or self.start is not None

    @property
    def every_hole(self) -> Array:
        return np.ones(self.mesh.holes, bool)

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
            return parameter.reshape(-1)[self.mesh.pixels]
        return np.full(self.mesh.nodes, float(parameter))

    def size(self, change: Array) -> Array:
        """Return each hole's largest change, relative to its scale."""
        largest = np.maximum.reduceat(np.abs(change), self.mesh.starts[:-1])
        return (largest / self.scale).max(axis=1)

    def per_unknown(self, per_hole: Array) -> Array:
        """Return a column that repeats each hole's value for its unknowns."""
        return np.repeat(per_hole, self.mesh.sizes)[:, None]

    def solver(self, tuning: Tuning, guess: bool = False, kind: Kind = "definite") -> LinearSolver:
        """Return the caller's choice of solver, or for a first `guess` our own.

        Where cells change their shape, as towards a pole, no one lattice suits the multigrid.
        Second-order systems are then coarsened algebraically, and the others factorised.
        """
        mesh = self.mesh
        method = Method() if guess else self.settings.linear
        degree = tuning.degree
        if mesh.distortion > _DISTORTED and degree < 3:
            degree = 0
        elif mesh.distortion > _DISTORTED and method.kind == "auto":
            method = method._replace(kind="direct")
        thick = self.depth > tuning.thin
        return LinearSolver(method, mesh.starts, thick, mesh.lattice, degree, tuning.reuse, kind)
