"""What comes out of a scheme: steps, the last of which says why it is the last."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

from .._linalg.krylov import Statistics
from .._types import Array

# From the best to the worst. The first three count as converged.
Status = Literal["tolerance", "planned", "settled", "stalled", "max_iter", "solver_failed"]


class Field(NamedTuple):
    """A model's extra unknown at the nodes, with shape (nodes, channels, …)."""

    values: Array
    intensity: bool = False  # whether it has the units of the image


class Step(NamedTuple):
    """A report on one outer step; see `Record`.

    Attributes
    ----------
    status : why no further step is needed, if none is.
    stage : what the history calls the step, if not by the name of its stage.
    fields : makes the model's extra unknowns, as they are now.
    sources : the known node that each unknown is to be an exact copy of.
    """

    energy: float | None
    residual: float
    krylov: Statistics = Statistics()
    status: Status | None = None
    stage: str | None = None
    fields: Callable[[], dict[str, Field]] | None = None
    sources: Array | None = None


# Each step has improved the iterate in place. If they run out without a status, they have stalled.
Steps = Iterator[Step]


class Stage(NamedTuple):
    """The steps on one problem, and the name of its unknown."""

    steps: Steps
    name: str = "image"


def until(steps: Iterable[Step], tol: float, status: Status = "tolerance") -> Steps:
    """Give this status to a step whose residual is at most `tol`."""
    for step in steps:
        yield step._replace(status=status) if step.residual <= tol else step


def showing(steps: Iterable[Step], fields: Callable[[], dict[str, Field]]) -> Steps:
    """Give each step these `fields`."""
    for step in steps:
        yield step._replace(fields=fields)
