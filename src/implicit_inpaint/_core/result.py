"""What a solve returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._linalg.types import Array
from .._schemes.record import Record


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its tolerance."""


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
