"""What the descent schemes need of a convex energy that is a sum over holes."""

from contextlib import AbstractContextManager
from typing import Protocol

from .._linalg.krylov import Solution
from .._types import Array

ROUNDING = 1e-13  # a relative rise in energy that says nothing


class Convex(Protocol):
    """Hole k is rows starts[k] to starts[k + 1] of `x`; its error is relative to scale[k].

    `holes` is always a boolean choice among them. Steps are taken from where `evaluate` was last
    called.
    """

    x: Array
    starts: Array
    scale: Array

    def evaluate(self, holes: Array) -> Array: ...

    def lagged_step(self, holes: Array, reduction: float) -> Solution: ...

    def publish(self) -> None: ...


class PrimalDual(Convex, Protocol):
    def newton_step(self, holes: Array, tol: float, reduction: Array | float) -> Solution: ...

    def advance_dual(self, holes: Array, step: Array) -> None: ...

    def doubt(self, holes: Array) -> Array: ...

    def near(self, chosen: Array) -> Array: ...

    def only(self, chosen: Array) -> AbstractContextManager["PrimalDual"]: ...

    def reset_dual(self, holes: Array) -> None: ...
