"""What a solve returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._schemes.record import Record
from .._types import Array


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
    """``matrix @ x = rhs``. For most models, ``x`` is ``image[mask]`` after one lagged step.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        Symmetric, and positive definite unless it has a block ``"lambda"``.
    rhs : ndarray
        One column per channel, or one-dimensional if the image has no channel axis. Joint
        interpolation has a matrix for each channel, and lists the channels one after another.
    pixels : tuple of ndarray
        Each row's coordinates, as from `numpy.nonzero`; for joint interpolation, with its channel.
    blocks : mapping
        From an unknown's name (``"image"``, ``"tau"``, ``"lambda"``, ``"theta"``) to its rows.
    components : ndarray
        Which component of a vector field each row is for; 0 for a scalar.
    """

    matrix: Any
    rhs: Array
    pixels: tuple[Array, ...]
    blocks: Mapping[str, slice] = field(default_factory=dict)
    components: Array | None = None


class Fields(dict[str, Array]):
    """A result's fields. `exact` has the model's own state, where these only sum it up."""

    def __init__(self) -> None:
        self.exact: dict[str, Array] = {}
