"""One problem in memory, from checked arguments to a result."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._grid.gaps import EVERY_GAP, Choice
from .._grid.holes import Batch
from .._grid.runs import Grid
from .._linalg.threads import team
from .._models.base import Model
from .._schemes import tuning
from .._schemes.loop import iterate
from .._schemes.record import Record
from .._schemes.task import Settings, Stage, Task
from .._types import Array
from . import limits, machine, options
from .canvas import Canvas
from .notice import warn
from .problem import Problem
from .result import ConvergenceWarning, Result
from .values import Levels

_LARGE = 400e6  # bytes of working memory, above which the allocator is asked to return them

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
    choice: Choice = EVERY_GAP

    @classmethod
    def of(
        cls,
        method: str | Model,
        spacing: Any = None,
        periodic: Any = (),
        data_range: float | None = None,
        clip: bool = True,
        scheme: Any = "implicit",
        linear_solver: Any = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        choice: Choice = EVERY_GAP,
    ) -> "Job":
        """Check the arguments of `inpaint` that decide the result."""
        model = options.as_model(method)
        settings = options.as_settings(scheme, linear_solver, tol)
        if model._solvers is not None and linear_solver not in model._solvers:
            raise ValueError(
                f"{type(model).__name__} assembles no matrix, so linear_solver must be one of "
                f"{model._solvers}, not {linear_solver!r}"
            )
        span = options.positive("data_range", data_range)
        steps = options.step_limit(max_iter, model, settings)
        return cls(model, settings, spacing, periodic, span, bool(clip), steps, choice=choice)

    def observed(
        self, callback: Callback | None, workers: int | None, fields: bool = False
    ) -> "Job":
        """Add the arguments that do not. A history is kept in full only if someone will see it."""
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        if not fields and callback is None and workers is None:
            return self
        linear = self.settings.linear._replace(traced=fields or callback is not None)
        settings, threads = replace(self.settings, linear=linear), options.count("workers", workers)
        return replace(self, settings=settings, callback=callback, workers=threads, fields=fields)

    def grid(self, shape: tuple[int, ...]) -> Grid:
        """Check the arguments that depend on the spatial shape."""
        self.model._check(shape, self.settings.scheme)
        return options.as_grid(shape, self.spacing, self.periodic)

    def cost(self, problem: Problem, grid: Grid) -> tuning.Cost:
        direct, plain = not self.settings.linear.iterative, problem.initial is None
        coarse = (
            self.model._coarsens and self.settings.default and plain and problem.exclude is None
        )
        channels = problem.image.shape[-1]
        return tuning.cost(self.model._kind(), channels, len(grid.shape), direct, coarse)

    def canvas(self, problem: Problem, bounds: Array | None = None) -> Canvas:
        grid = self.grid(problem.shape).squeezed(2 if self.model._planar else 1)
        footprint, problem = self.model._footprint().on(grid), problem.choosing(grid, self.choice)
        if not self.settings.default:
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
        if job.fields or job.callback:
            canvas.collect(task)
        task.fields = dict  # it refers back to the task, which would wait for the garbage collector

    def observe(callback: Callback, record: Record, tasks: list[Task]) -> None:
        for task in tasks:
            canvas.paint(task)
            canvas.collect(task)
        callback(replace(record, fields=deepcopy(canvas.fields)), canvas.picture().copy())

    openers = [partial(open_task, batch) for batch in canvas.batches]
    workers = job.workers or machine.cores()
    observer = None if job.callback is None else partial(observe, job.callback)
    cost = job.cost(canvas.problem, canvas.unknown.grid)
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
