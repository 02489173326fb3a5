"""The choice of a model from the data. The engine makes it, by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._catalog import model_class
from .._problems.domain import Domain
from .._problems.problem import Problem
from .base import Model
from .parameters import require


@dataclass(frozen=True, eq=False)
class Auto(Model):
    """Take the candidate that fills trial gaps best, which are cut out of the known data.

    The first candidate is left only on clear evidence. For a series with three spatial axes and no
    `spacing`, the weight of time is chosen too. `Result.model` and `Result.spacing` say what ran.

    Parameters
    ----------
    candidates : sequence of models or names, optional
        By default anisotropic, harmonic, biharmonic with and without tension, and spectral.
    seed : int
        Places the trial gaps.

    References
    ----------
    M. Stone, "Cross-validatory choice and assessment of statistical predictions", Journal of the
    Royal Statistical Society B 36, 1974.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Auto, solve
    >>> y, x = np.indices((96, 96))
    >>> bowl = np.where((x % 24 > 17) & (y % 24 > 17), np.nan, x**2 + y**2)
    >>> solve(bowl, method=Auto(["harmonic", "biharmonic"])).model
    Biharmonic(tension=0.0, border='reflect')
    """

    candidates: Sequence[Model | str] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require(self, "seed", 0, whole=True)
        if self.candidates is None:
            return
        if not isinstance(self.candidates, list | tuple) or not self.candidates:
            raise ValueError(f"candidates must be a list of methods, not {self.candidates!r}")
        for candidate in self.candidates:
            model = model_class(candidate)() if isinstance(candidate, str) else candidate
            if not isinstance(model, Model) or isinstance(model, Auto):
                raise TypeError(f"a candidate must be a name or another model, not {candidate!r}")
        object.__setattr__(self, "candidates", tuple(self.candidates))

    def problem(self, domain: Domain) -> Problem:
        raise ValueError("Auto poses no problem of its own; name a model, such as Result.model")
