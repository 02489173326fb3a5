"""The schemes. Each says which kinds of problem it accepts, and how it steps them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache, partial
from math import inf
from numbers import Real
from typing import Any, ClassVar, Literal

from .._catalog import suggestion
from .._problems.energies import ConstrainedEnergy, Energy, SmoothedNorm, TotalVariation
from .._problems.equations import Equations, Linear, Planned
from .._problems.iterate import Iterate
from .._problems.problem import GradientFlow, LeastSquares, Problem, Procedure, Stages
from .._problems.steps import Stage, Steps
from . import equations, minimise
from .bregman import split_bregman

SchemeName = Literal[
    "implicit",
    "newton",
    "lagged",
    "lagged-plain",
    "accelerated",
    "explicit",
    "split-bregman",
    "explicit-arrow-hurwicz",
]
Table = Mapping[type[Problem], Callable[[Any, Iterate], Steps]]


@dataclass(frozen=True)
class Scheme:
    """A way to solve some kinds of problem. The entry for a problem's nearest class is taken."""

    _name: ClassVar[str]
    _explicit: ClassVar[bool] = False  # whether it takes many cheap steps, and solves no system

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if not isinstance(value, Real):
                raise TypeError(f"{field.name} must be a number, not {value!r}")
            if not 0 < float(value) < inf:
                raise ValueError(f"{field.name} must be positive and finite, not {value!r}")

    def _table(self) -> Table:
        raise NotImplementedError

    def _sequel(self) -> "Scheme":
        """Return the scheme for the later stages of a problem."""
        return self


@dataclass(frozen=True)
class Implicit(Scheme):
    """The fastest that each kind of problem has."""

    _name = "implicit"

    def _table(self) -> Table:
        return {
            Linear: equations.solve_once,
            Planned: equations.as_planned,
            Equations: equations.lagged,
            SmoothedNorm: minimise.fastest,
            Energy: minimise.lagged,
            ConstrainedEnergy: minimise.by_potential,
            Procedure: lambda problem, iterate: problem.steps(iterate),
        }


@dataclass(frozen=True)
class Newton(Scheme):
    _name = "newton"

    def _table(self) -> Table:
        return {SmoothedNorm: minimise.newton}


@dataclass(frozen=True)
class Lagged(Scheme):
    """Freeze the coefficients, solve, and repeat, with Anderson's extrapolation."""

    _name = "lagged"

    def _table(self) -> Table:
        return {
            Linear: equations.solve_once,
            Planned: equations.until_settled,
            Equations: equations.lagged,
            Energy: minimise.lagged,
            ConstrainedEnergy: minimise.by_saddle_points,
            GradientFlow: lambda problem, iterate: problem.lagged_steps(iterate),
        }


@dataclass(frozen=True)
class PlainLagged(Scheme):
    _name = "lagged-plain"

    def _table(self) -> Table:
        return {
            Linear: equations.solve_once,
            Planned: equations.until_settled,
            Equations: partial(equations.lagged, accelerate=False),
            Energy: partial(minimise.lagged, accelerate=False),
            ConstrainedEnergy: partial(minimise.by_saddle_points, accelerate=False),
        }


@dataclass(frozen=True)
class Accelerated(Scheme):
    """The best first-order method, which solves no system."""

    _name = "accelerated"
    _explicit = True

    def _table(self) -> Table:
        return {
            Equations: equations.accelerated,
            SmoothedNorm: minimise.accelerated,
            ConstrainedEnergy: minimise.accelerated_under_constraint,
        }


@dataclass(frozen=True)
class Explicit(Scheme):
    """Forward Euler: u ← u + dt · div(g∇u), or the like for the model.

    Parameters
    ----------
    dt : float, optional
        In pixels, and for intensities over `data_range`. By default it is at or near the limit
        of stability.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Explicit, solve
    >>> row = np.array([0, np.nan, np.nan, 3])
    >>> solve(row, method="harmonic", scheme=Explicit(dt=0.2)).image.round(2)
    array([0., 1., 2., 3.])
    """

    dt: float | None = None

    _name = "explicit"
    _explicit = True

    def _table(self) -> Table:
        def own_flow(problem: LeastSquares | GradientFlow, iterate: Iterate) -> Steps:
            return problem.explicit_steps(iterate, self.dt)

        return {
            Equations: partial(equations.forward_euler, dt=self.dt),
            Energy: partial(minimise.steepest_descent, dt=self.dt),
            ConstrainedEnergy: partial(minimise.descend_under_constraint, project=True, dt=self.dt),
            LeastSquares: own_flow,
            GradientFlow: own_flow,
        }

    def _sequel(self) -> Scheme:
        return Explicit()


@dataclass(frozen=True)
class SplitBregman(Scheme):
    """Getreuer's Algorithm 1, for TV.

    Parameters
    ----------
    gamma : float
        γ, the weight of the penalty on d − ∇u.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import TV, SplitBregman, inpaint
    >>> image = np.ones((5, 5))
    >>> image[2, 2] = np.nan
    >>> float(inpaint(image, method=TV(eps=0), scheme=SplitBregman(gamma=10))[2, 2])
    1.0
    """

    gamma: float = 5

    _name = "split-bregman"
    _explicit = True

    def _table(self) -> Table:
        return {TotalVariation: partial(split_bregman, gamma=float(self.gamma))}


@dataclass(frozen=True)
class ArrowHurwicz(Scheme):
    """Forward Euler on τ and on the multiplier λ of TV-Stokes: (13) and (14) of its paper.

    Parameters
    ----------
    dt, dt_lambda : float, optional
        The two steps. By default they are near the limit of stability.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import ArrowHurwicz, inpaint
    >>> ramp = np.tile(np.arange(7.0), (7, 1))
    >>> ramp[3, 3] = np.nan
    >>> float(inpaint(ramp, method="tv-stokes", scheme=ArrowHurwicz())[3, 3].round(2))
    3.0
    """

    dt: float | None = None
    dt_lambda: float | None = None

    _name = "explicit-arrow-hurwicz"
    _explicit = True

    def _table(self) -> Table:
        steps: dict[str, Any] = {"project": False, "dt": self.dt, "dt_lambda": self.dt_lambda}
        return {ConstrainedEnergy: partial(minimise.descend_under_constraint, **steps)}

    def _sequel(self) -> Scheme:
        return Explicit()


SCHEMES = {
    kind._name: kind()
    for kind in (
        *(Implicit, Newton, Lagged, PlainLagged),
        *(Accelerated, Explicit, SplitBregman, ArrowHurwicz),
    )
}


@cache
def accepting(kind: Any) -> list[str]:
    """Return the names of the schemes that accept a kind of problem."""
    if issubclass(kind, Stages):
        return accepting(kind.first)
    return [name for name, scheme in SCHEMES.items() if issubclass(kind, tuple(scheme._table()))]


def check(name: str, kind: Any, model: str) -> None:
    """Raise unless the scheme of this name accepts this kind of problem, or if None, any kind."""
    names = list(SCHEMES) if kind is None else accepting(kind)
    if name not in names:
        raise ValueError(f"{model} has no scheme {name!r}; {suggestion(name, names)}")


def stages(scheme: Scheme, problem: Problem, iterate: Iterate) -> list[Stage]:
    """Return the steps that solve a problem, stage by stage."""
    if not isinstance(problem, Stages):
        return [Stage(_steps(scheme, problem, iterate))]
    problems = problem.problems(iterate)

    def when_due(own: Scheme) -> Steps:
        yield from _steps(own, next(problems), iterate)

    schemes = [scheme] + [scheme._sequel()] * (len(problem.names) - 1)
    return [Stage(when_due(own), name) for own, name in zip(schemes, problem.names)]


def _steps(scheme: Scheme, problem: Problem, iterate: Iterate) -> Steps:
    table = scheme._table()
    closest = next(kind for kind in type(problem).__mro__ if kind in table)
    return table[closest](problem, iterate)
