"""What a solve returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ._types import Array


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its tolerance."""


@dataclass(frozen=True, slots=True)
class Record:
    """One outer step.

    Attributes
    ----------
    energy : float or None
        The model's energy after the step, for intensities divided by `data_range`.
    residual : float
        What is compared with `tol`: the estimated error of the worst hole, relative to its
        contrast. For a model without a minimiser to aim at, the size of the step.
    linear_iterations : int
        Krylov iterations in this step, of the hole that needed most.
    seconds : float
        This step's share of the wall time. The first includes the assembly; none includes the
        callback.
    stage : str
        The unknown being solved for: ``"image"``, or ``"tau"`` in step one of TV-Stokes.
    """

    energy: float | None
    residual: float
    linear_iterations: int
    seconds: float
    stage: str = "image"


@dataclass(frozen=True, eq=False)
class Result:
    """The filled image, and how it was reached.

    Attributes
    ----------
    image : ndarray
        Of the input's shape and dtype.
    converged : bool
        Whether every hole met the tolerance.
    history : sequence of Record
        One record per outer step.
    fields : mapping
        The model's other unknowns (``"tau"``, ``"lambda"``, ``"theta"``), as arrays.
    """

    image: Any = field(repr=False)
    converged: bool
    history: Sequence[Record] = field(repr=False)
    fields: Mapping[str, Array] = field(default_factory=dict, repr=False)

    @property
    def iterations(self) -> int:
        """The number of outer steps."""
        return len(self.history)


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """``matrix @ x = rhs``, where ``x`` is ``image[mask]``.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        Symmetric positive definite, with one row per masked pixel.
    rhs : ndarray
        One column per channel, or one-dimensional if the image has no channel axis.
    pixels : tuple of ndarray
        The unknowns' coordinates, as from `numpy.nonzero`.
    """

    matrix: Any
    rhs: Array
    pixels: tuple[Array, ...]
