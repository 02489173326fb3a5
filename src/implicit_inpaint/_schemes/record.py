"""An entry of the history."""

from dataclasses import dataclass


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
