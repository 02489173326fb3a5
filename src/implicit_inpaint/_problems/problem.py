"""What every kind of problem has, and the kinds that bring their own steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._types import Array
from .iterate import Iterate
from .steps import Steps

Fields = Mapping[str, Array]  # with shape (nodes, channels, …)


class System(NamedTuple):
    """``matrix @ x = rhs``, in an iterate's units. Row k is for a component of a field at a node.

    If it is `stacked`, `rhs` has one column, and each row belongs to one of the `channels`.
    """

    matrix: Any
    rhs: Array
    blocks: dict[str, int]  # each unknown's number of rows
    nodes: Array
    components: Array
    channels: Array
    stacked: bool = False
    intensity: bool = True  # whether x has the units of the image

    @classmethod
    def of_step(cls, iterate: Iterate, rows: Any, residual: Array) -> "System":
        """Return the system for the image, from ``rows @ change = −residual``."""
        count = len(iterate.x)
        matrix = rows.tocsr()[:, :count]
        zeros = np.zeros(count, int)
        rhs = matrix @ iterate.x - residual
        return cls(matrix, rhs, {"image": count}, np.arange(count), zeros, zeros)


class Problem:
    """The mathematics that a model poses. Its type decides which schemes can solve it."""

    _max_iter: ClassVar[int] = 500  # outer steps, unless the caller says
    _max_explicit: ClassVar[int] = 200_000
    _parts: ClassVar[tuple[str, ...]] = ("image",)  # the systems that it can assemble
    _linear_solvers: ClassVar[tuple[str, ...] | None] = None  # if it cannot take them all

    def _energy(self, iterate: Iterate, at: Array, fields: Fields) -> float | None:
        """Return the energy at the image `at`, which `iterate` has in its holes; None if none."""
        return None

    def _system(self, iterate: Iterate, part: str) -> System:
        """Return one of `_parts`, with its coefficients frozen at the start."""
        raise NotImplementedError


class Procedure(Problem, ABC):
    """A recipe, which is its own scheme."""

    _parts: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def steps(self, iterate: Iterate) -> Steps: ...


class LeastSquares(Procedure):
    """Equations that are solved in least squares, and are also the rest of an explicit flow."""

    _max_iter = 300
    _max_explicit = 20_000

    @abstractmethod
    def explicit_steps(self, iterate: Iterate, dt: float | None) -> Steps: ...


class GradientFlow(Procedure):
    """An energy in several unknowns, which are stepped by turns. `steps` are Newton's."""

    _max_iter = 1000

    @abstractmethod
    def lagged_steps(self, iterate: Iterate) -> Steps: ...

    @abstractmethod
    def explicit_steps(self, iterate: Iterate, dt: float | None) -> Steps: ...


class Stages(Problem, ABC):
    """One problem after another. Every hole ends a stage before any begins the next."""

    _max_iter = 2000
    names: ClassVar[tuple[str, ...]]  # of each stage's unknown
    first: ClassVar[type[Problem]]  # its kind, which decides the schemes

    @abstractmethod
    def problems(self, iterate: Iterate) -> Iterator[Problem]:
        """Yield each problem. The next is asked for once this one has been solved."""
