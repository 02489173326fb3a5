"""An entry of the history."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._types import Array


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
    linear_residuals : tuple of float
        ‖b − Ax‖ before and after each of those iterations, for intensities divided by
        `data_range`. It is empty where there were none, or a caller's function did the solving.
    fields : mapping
        The model's other unknowns after the step, as in `Result`. Only the record that a
        callback is handed has them; those of the history do not.
    """

    energy: float | None
    residual: float
    linear_iterations: int
    seconds: float
    stage: str = "image"
    linear_residuals: tuple[float, ...] = field(default=(), repr=False)
    fields: Mapping[str, Array] = field(default_factory=dict, repr=False, compare=False)
