"""`Model`, the base class, and what the engine must know of a model in order to plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._grid.runs import Runs
from .._problems.domain import Domain
from .._problems.problem import Problem
from .._problems.strategy import Strategy


class Memory(NamedTuple):
    """The peak address space for each pixel of a wide hole in a plane, as measured."""

    fixed: int  # bytes, for any image
    per_channel: int  # and for each channel; beyond the first, they come in fours
    entries: int  # in a row of the widest matrix


class Footprint(NamedTuple):
    """How far a model looks, in pixels along each axis, and what else the engine plans by."""

    reach: int  # it reads this far from an unknown
    coupling: int  # its matrices join unknowns this far apart
    memory: Memory
    band: int | None = 0  # known pixels this near a hole are unknowns too; None for all of them
    uneven: int = 0  # it reads this much further if the spacing differs between axes
    beyond: Callable[[Runs], Runs] | None = None  # more pixels to read, if they are at hand
    planar: bool = False  # it takes two dimensions only
    curved: bool = True  # it follows a grid that is curved or uneven
    separable: bool = False  # its channels affect neither each other nor its matrix
    anchored: bool = False  # it needs its `start` even if the caller gives one
    overshoots: bool = False  # beside a bright light, it would leave a black blot
    guarded: bool = False  # one more ring is read, to see that its matrices stay within its reach
    strategy: Strategy = Strategy()


class Model(ABC):
    """The base class of all models. Derive from it to add an equation of your own.

    A model only states mathematics, in `problem`. With that it has the lagged and explicit schemes,
    multigrid, a history, `assemble`, threads, stacks, Dask, `exclude`, `periodic` and `spacing`.
    Make it a frozen dataclass of its parameters.

    Attributes
    ----------
    reach : int
        How many pixels beyond a hole the model reads, along each axis. It is 1 for the Laplacian,
        2 for its square, and 2 for a diffusivity that depends on the gradient.
    start : Model or str, optional
        The model whose fill is the first guess, unless the caller gives `initial`. Without one,
        each hole is filled layer by layer from its rim.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> from implicit_inpaint import Linear, Model, Quasilinear, solve
    >>> @dataclass(frozen=True)
    ... class MinimalSurface(Model):
    ...     eps: float = 0.05
    ...     reach = 2
    ...
    ...     def problem(self, domain):
    ...         def frozen_at(u):
    ...             slope = np.linalg.norm(domain.gradient(u), axis=(1, 2))
    ...             return Linear(domain.diffusion(1 / np.hypot(slope, self.eps)))
    ...
    ...         return Quasilinear(frozen_at)
    >>> plane = np.add.outer(np.arange(9.0), np.arange(9.0))
    >>> plane[3:6, 3:6] = np.nan
    >>> result = solve(plane, method=MinimalSurface())
    >>> result.status, float(result.image[4, 4].round(2))
    ('tolerance', 8.0)
    """

    reach: int = 2
    start: "Model | str | None" = None

    @abstractmethod
    def problem(self, domain: Domain) -> Problem:
        """Return a `Linear` or a `Quasilinear` problem on some of the holes.

        It is called once for each batch of holes, perhaps from several threads at a time.
        """

    def __init_subclass__(cls, **keywords: Any) -> None:
        """What a parent knows of its own problem does not hold for a new one."""
        super().__init_subclass__(**keywords)
        if "problem" in vars(cls) and "_footprint" not in vars(cls):
            cls._footprint = Model._footprint  # type: ignore[method-assign]

    def _footprint(self) -> Footprint:
        if not isinstance(self.reach, Integral) or self.reach < 1:
            raise ValueError(f"reach must be a whole number of at least 1, not {self.reach!r}")
        reach = int(self.reach)
        memory = Memory(1500 * reach, 300, 2 * reach * (reach + 1) + 13)
        return Footprint(reach + 1, reach, memory, guarded=True)

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:  # noqa: B027
        """Raise if the parameters do not suit a grid of this shape, or this scheme."""

    def __eq__(self, other: object) -> bool:
        """Compare the parameters, which may be arrays."""
        if type(other) is not type(self) or not is_dataclass(self):
            return self is other
        names = [field.name for field in fields(self)]
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash(type(self))


@cache
def posed_by(model: type[Model]) -> type[Problem] | None:
    """Return the kind of problem that a model's `problem` is annotated with, if it is one kind."""
    kind = getattr(model.problem, "__annotations__", {}).get("return")
    definite = isinstance(kind, type) and issubclass(kind, Problem) and kind is not Problem
    return kind if definite else None
