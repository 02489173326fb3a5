"""What every model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._catalog import suggestion
from .._grid.holes import Batch
from .._grid.runs import Grid, Runs
from .._schemes.task import Stage, Task
from .._types import Array

Fields = Mapping[str, Array]  # with shape (nodes, channels, …)


class Footprint(NamedTuple):
    """How far a model looks, in pixels along each axis."""

    reach: int  # it reads this far from an unknown
    coupling: int  # its matrices join unknowns this far apart
    band: int | None = 0  # known pixels this near a hole are unknowns too; None for all of them
    divisible: bool = False  # it aims at no exact solution, so thin holes may be solved in pieces
    speck: int | None = None  # and then this is its reach round very small holes
    uneven: int = 0  # it reads this much further if the spacing differs between axes
    beyond: Callable[[Runs], Runs] | None = None  # more pixels to read, if they are at hand

    def on(self, grid: Grid) -> "Footprint":
        if max(grid.spacing) < 1.5:
            return self
        return self._replace(reach=self.reach + self.uneven, speck=None)

    def round(self, batch: Batch) -> int:
        return (batch.specks and self.speck) or self.reach


class System(NamedTuple):
    """``matrix @ x = rhs``, in a task's units. Row k is for a component of a field at a node.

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
    def of_step(cls, task: Task, rows: Any, residual: Array) -> "System":
        """The system for the image, from that of its change: ``rows @ change = −residual``."""
        n = len(task.x)
        matrix, zeros = rows.tocsr()[:, :n], np.zeros(n, int)
        return cls(matrix, matrix @ task.x - residual, {"image": n}, np.arange(n), zeros, zeros)

    @classmethod
    def of_rows(cls, task: Task, rows: Any) -> "System":
        """Eliminate the known values from ``rows @ u = 0``."""
        return cls.of_step(task, rows, rows.tocsr() @ task.u)


class Model(ABC):
    """A frozen dataclass of mathematical parameters, which turns a task into stages of steps."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _schemes: ClassVar[tuple[str, ...]] = ("implicit", "explicit")
    _parts: ClassVar[tuple[str, ...]] = ("image",)  # the systems that it can assemble
    _solvers: ClassVar[tuple[str, ...] | None] = None  # the linear ones, if it cannot take all
    _planar: ClassVar[bool] = False  # two dimensions only
    _linear: ClassVar[bool] = False  # channels do not affect each other or the matrix
    _coarsens: ClassVar[bool] = False  # by default, the inside of a wide hole
    _staged: ClassVar[bool] = False  # every hole ends one stage before any begins the next
    _max_iter: ClassVar[int] = 500  # for implicit schemes
    _max_explicit: ClassVar[int] = 200_000

    @abstractmethod
    def _footprint(self) -> Footprint: ...

    @abstractmethod
    def _stages(self, task: Task) -> list[Stage]: ...

    def _system(self, task: Task, part: str) -> System:
        """Return one of `_parts`, with its coefficients frozen at the start."""
        raise NotImplementedError

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        """Return the energy. `task.u` has the image `at` in its holes only."""
        raise NotImplementedError

    def _require_energy(self) -> None:
        if type(self)._energy is Model._energy:
            raise ValueError(
                f"{type(self).__name__} has no energy: it is an equation, not a minimum"
            )

    def _kind(self) -> str:
        """Return the name of our own class, from which a caller's may derive."""
        ours = [c for c in type(self).__mro__ if c.__module__.startswith(str(__package__))]
        return ours[0].__name__

    def _maps(self) -> dict[str, Array]:
        """Return the parameters that were given per pixel."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def _check(self, shape: tuple[int, ...], scheme: str) -> None:
        """Raise unless the model can run `scheme` on a grid of this shape."""
        name = type(self).__name__
        if scheme not in self._schemes:
            hint = suggestion(scheme, list(self._schemes))
            raise ValueError(f"{name} has no scheme {scheme!r}; {hint}")
        if self._planar and (len(shape) < 2 or sum(n > 1 for n in shape) > 2):
            raise ValueError(f"{name} needs a 2-D image, but this one is {len(shape)}-D")
        for parameter, values in self._maps().items():
            expected = self._map_shape(shape)
            if values.shape != expected:
                raise ValueError(f"{parameter} has shape {values.shape}, but {expected} is needed")

    def _map_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape

    def _keep(self, name: str, values: Array) -> Array:
        """Store our own copy of a parameter that is given per pixel."""
        values.flags.writeable = False
        object.__setattr__(self, name, values)
        return values

    def _require_flag(self, name: str) -> None:
        if not isinstance(getattr(self, name), bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")

    def _require(
        self,
        name: str,
        low: float,
        high: float = np.inf,
        *,
        above: bool = False,
        whole: bool = False,
        per_pixel: bool = False,
    ) -> None:
        """Check that a parameter is finite and in [low, high], or (low, high] if `above`."""
        value = getattr(self, name)
        if per_pixel and np.ndim(value):
            value = self._keep(name, np.array(value, float, order="C"))
        elif not isinstance(value, Real) or (whole and not isinstance(value, int | np.integer)):
            raise TypeError(f"{name} must be a {'whole ' * whole}number, not {value!r}")
        values = np.asarray(value, float)
        fits = np.isfinite(values) & (values > low if above else values >= low) & (values <= high)
        if not fits.all():
            lower = f"above {low:g}" if above else f"at least {low:g}"
            allowed = f"in [{low:g}, {high:g}]" if high < np.inf else f"finite and {lower}"
            raise ValueError(f"{name} must be {allowed}, not {values[~fits].flat[0]:g}")
