"""One problem in memory, from checked arguments to a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._grid.holes import Batch
from .._grid.runs import Grid
from .._linalg.threads import team
from .._linalg.types import Array
from .._models.base import Model
from .._schemes.loop import iterate
from .._schemes.record import Record
from .._schemes.task import Settings, Stage, Task
from . import limits, machine, options
from .canvas import Canvas
from .notice import warn
from .problem import Problem
from .result import ConvergenceWarning, LinearSystem, Result
from .values import Levels

_LARGE = 100e6  # bytes of working memory, above which the allocator is asked to return them

Callback = Callable[[Record, Array], Any]


@dataclass(frozen=True)
class Job:
    """Everything about a call except its arrays."""

    model: Model
    settings: Settings
    spacing: Any = None
    periodic: int | Sequence[int] = ()
    data_range: float | None = None
    clip: bool = True
    max_iter: int = 1
    workers: int | None = None  # all cores
    callback: Callback | None = None
    fields: bool = False
    reserved: tuple[float, ...] = ()  # values that mean "no data", which no fill may take

    @classmethod
    def of(
        cls,
        method: str | Model,
        spacing: Any = None,
        periodic: Any = (),
        data_range: float | None = None,
        clip: bool = True,
        scheme: str = "implicit",
        linear_solver: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
    ) -> "Job":
        """Check the arguments of `inpaint` that decide the result."""
        model = options.as_model(method)
        settings = options.as_settings(scheme, linear_solver, tol)
        span = options.positive("data_range", data_range)
        steps = options.step_limit(max_iter, model, settings)
        return cls(model, settings, spacing, periodic, span, bool(clip), steps)

    def observed(self, callback: Callback | None, workers: int | None) -> "Job":
        """Add the arguments that do not."""
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        return replace(self, callback=callback, workers=options.count("workers", workers))

    def grid(self, shape: tuple[int, ...]) -> Grid:
        """Check the arguments that depend on the spatial shape."""
        self.model._check(shape, self.settings.scheme)
        return options.as_grid(shape, self.spacing, self.periodic)

    def canvas(self, problem: Problem, bounds: Array | None = None) -> Canvas:
        grid = self.grid(problem.shape).squeezed(2 if self.model._planar else 1)
        footprint = self.model._footprint()
        if self.settings != Settings():
            footprint = footprint._replace(divisible=False)
        levels = Levels.of(problem, bounds, self.data_range, self.clip, self.reserved)
        return Canvas(problem, grid, footprint, levels)


def run(problem: Problem, job: Job, bounds: Array | None = None) -> Result:
    """Fill the holes, and warn if the tolerance was not met."""
    canvas = job.canvas(problem, bounds)

    def open_task(batch: Batch) -> tuple[Task, list[Stage]]:
        task = canvas.cut(batch, job.settings)
        return task, job.model._stages(task)

    def close(task: Task) -> None:
        canvas.paint(task)
        if job.fields:
            canvas.collect(task)
        task.fields = dict  # it refers back to the task, which would wait for the garbage collector

    def observe(callback: Callback, record: Record, tasks: list[Task]) -> None:
        for task in tasks:
            canvas.paint(task)
        callback(record, canvas.picture().copy())

    openers = [partial(open_task, batch) for batch in canvas.batches]
    workers = job.workers or machine.cores()
    observer = None if job.callback is None else partial(observe, job.callback)
    cost = job.model._cost(job.settings, problem.image.shape[-1], canvas.unknown.grid)
    together = observer is not None or job.model._staged
    at_once = limits.admit(canvas.batches, cost, workers, together)
    with team(workers):
        history, failure = iterate(openers, close, job.max_iter, at_once, observer)
    if canvas.batches and canvas.batches[0].unknown.size * cost.bytes > _LARGE:
        machine.release_pages()
    if failure:
        name, residual = type(job.model).__name__, history[-1].residual
        warn(f"{name} did not converge (residual {residual:.2g}): {failure}", ConvergenceWarning)
    return Result(canvas.picture(), not failure, tuple(history), canvas.fields)


def linear_system(problem: Problem, job: Job) -> LinearSystem:
    """Assemble the model's operator and eliminate the known values."""
    canvas = job.canvas(problem)
    if not canvas.batches:
        raise ValueError("nothing is masked, so there is no system to assemble")
    task = canvas.cut(Batch(canvas.unknown), job.settings)
    n = task.patch.unknowns
    order = np.argsort(task.patch.pixels[:n])
    rows = job.model._rows(task)[order]
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rhs = -(rows[:, n:] @ (task.u[n:] * canvas.levels.span + task.shift))
    return LinearSystem(
        rows[:, order].sorted_indices(),
        rhs[:, 0] if problem.channel_axis is None else rhs,
        np.unravel_index(task.patch.pixels[order], problem.mask.shape),
    )
