"""Reweighted spectra: lagged diffusivity in a windowed Fourier basis."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..._grid.survey import peel
from ..._schemes.task import Stage, Step, Task
from ..._types import Array
from ..anisotropic import Anisotropic
from ..anisotropic.start import default_start
from ..base import Fields, Footprint, Model
from .sparsity import Sparsity

_STEPS = 2  # unless a hole proves to be in a pattern, or the caller gives a tolerance
_COOLING = 0.35  # of the floor's excess, at each step
_PATTERN, _SETTLED = 1.0, 0.003  # falls in energy, for each masked value


@dataclass(frozen=True)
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
    """

    window: int = 32

    _schemes = ("implicit",)
    _parts = ()
    _planar = True
    _solvers = ("auto", "cg", "jacobi")

    def __post_init__(self) -> None:
        self._require("window", 6, 256, whole=True)

    def _footprint(self) -> Footprint:
        return Footprint(max(self.window, Anisotropic()._footprint().reach), self.window)

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        problem = Sparsity(task, self.window, _anchor(task))
        return problem.evaluate(np.ones(task.patch.holes, bool)).sum()

    def _stages(self, task: Task) -> list[Stage]:
        return [Stage(_steps(task, Sparsity(task, self.window, _anchor(task))), 0.0)]


def _anchor(task: Task) -> Array:
    """Return the anisotropic fill, which is also the start unless the caller gave one."""
    given, guessed, task.guessed = task.x.copy(), task.guessed, False
    if guessed:
        peel(task.patch, task.missing, task.u)
    default_start(task)
    anchor = task.x.copy()
    if guessed:
        task.x[:] = given
    return anchor


def _steps(task: Task, problem: Sparsity) -> Iterator[Step]:
    tol, values = task.settings.tol, problem.masked_values()
    active, pattern = np.ones(task.patch.holes, bool), np.zeros(task.patch.holes, bool)
    energy = problem.evaluate(active)
    for taken in count(1):
        thorough = pattern | (tol is not None)
        change, effort = problem.step(active, _COOLING ** (taken - 1), thorough)
        size, last = task.size(change), taken >= _STEPS and not thorough[active].any()
        if last and not task.settings.linear.traced:  # nobody will see the energy
            yield Step(None, size.max(), effort, complete=True)
        before, energy = energy, np.where(active, problem.evaluate(active), energy)
        fall = (before - energy) / values
        pattern |= (fall > _PATTERN) & (taken == 1)
        if tol is None:
            active = active & ((taken < _STEPS) | (pattern & (fall > _SETTLED)))
        else:
            active = active & ((size > tol) | (_COOLING**taken > tol))
        yield Step(energy.sum(), size.max(), effort, complete=not active.any())
