"""What the descent schemes need of a convex energy that is a sum over holes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

from .._linalg.krylov import Solution
from .._types import Array
from .steps import Field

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

    def error_bound(self, holes: Array) -> Array: ...

    def near(self, chosen: Array) -> Array: ...

    def only(self, chosen: Array) -> AbstractContextManager["PrimalDual"]: ...

    def reset_dual(self, holes: Array) -> None: ...


class Constrained(Convex, Protocol):
    """A convex energy of a field that must stay divergence-free."""

    def use_potential(self) -> None:
        """From now on take lagged steps for a stream function, if that provably gives the same."""

    def accelerated(self) -> Callable[[Array], float]:
        """Return a cycle of a primal-dual method, which gives the energy."""

    def explicit(
        self, project: bool, dt: float | None, dt_lambda: float | None
    ) -> Callable[[], tuple[float, Array]]:
        """Return the increment of forward Euler, with the multiplier solved for or stepped."""

    def fields(self) -> dict[str, Field]: ...
