"""Schemes that have parameters, for ``scheme=``."""

from dataclasses import dataclass, fields
from math import inf
from numbers import Real
from typing import ClassVar


@dataclass(frozen=True)
class Scheme:
    _name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if not isinstance(value, Real):
                raise TypeError(f"{field.name} must be a number, not {value!r}")
            if not 0 < float(value) < inf:
                raise ValueError(f"{field.name} must be positive and finite, not {value!r}")


@dataclass(frozen=True)
class Explicit(Scheme):
    """Forward Euler: u ← u + dt · div(g∇u), or the like for the model.

    Parameters
    ----------
    dt : float, optional
        In pixels, and for intensities over `data_range`. By default it is at or near the limit
        of stability.
    """

    dt: float | None = None

    _name = "explicit"


@dataclass(frozen=True)
class SplitBregman(Scheme):
    """Getreuer's Algorithm 1, for TV.

    Parameters
    ----------
    gamma : float
        γ, the weight of the penalty on d − ∇u.
    """

    gamma: float = 5

    _name = "split-bregman"


@dataclass(frozen=True)
class ArrowHurwicz(Scheme):
    """Forward Euler on τ and on the multiplier λ of TV-Stokes: (13) and (14) of its paper.

    Parameters
    ----------
    dt, dt_lambda : float, optional
        The two steps. By default they are near the limit of stability.
    """

    dt: float | None = None
    dt_lambda: float | None = None

    _name = "explicit-arrow-hurwicz"
