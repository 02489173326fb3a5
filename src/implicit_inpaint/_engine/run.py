"""One image in memory, from checked arguments to a result: plan, iterate, paint."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from .._grid.holes import Batch, batches
from .._grid.runs import Runs
from .._linalg.threads import team, team_size
from .._models.base import Footprint, posed_by
from .._notice import warn
from .._problems.problem import Problem, Stages
from .._problems.steps import Status
from .._problems.strategy import Request, Shortcut
from .._types import Array
from . import limits, machine
from .canvas import Canvas, Guess
from .fields import Collector
from .job import Job
from .loop import Work, take_steps
from .record import Record
from .result import CONVERGED, ConvergenceWarning, Result
from .section import Section
from .shadows import lift_shadows
from .values import Levels
from .work import BatchWork, Context, Output, ShortcutWork

_LARGE = 400e6  # bytes of working memory, above which the allocator is asked to return them
_ADVICE = {
    "max_iter": "max_iter={} was reached; raise max_iter or loosen tol",
    "stalled": "the iteration stalled; loosen tol, or try linear_solver='direct'",
}


def fill(section: Section, job: Job, bounds: Array | None = None) -> Result:
    """Fill the holes, and warn if the solve stopped short.

    `bounds` replaces the range of the known values, for a piece of a larger image.
    """
    began = time.perf_counter()
    canvas = prepare(section, job, bounds)
    job, failures = job.reporting_failures()
    collector = Collector(canvas.section, canvas.levels.span)
    lifts = job.clip and job.model._footprint().overshoots

    def paint(runs: Runs, values: Array) -> None:
        if lifts:
            lift_shadows(canvas.scene, canvas.levels.bounds, runs, values)
        canvas.paint(runs, values)

    def observe(record: Record) -> None:
        assert job.callback is not None
        job.callback(replace(record, fields=deepcopy(collector.fields)), canvas.picture().copy())

    output = Output(paint, canvas.copy, collector if job.settings.linear.traced else None)
    with team(job.workers or machine.cores()):
        history, status = _solve(canvas, job, output, observe if job.callback else None, began)

    if failures:
        status = "solver_failed"
    if status not in CONVERGED:
        cause = failures[0] if failures else _ADVICE[status].format(job.step_limit)
        name = type(job.model).__name__
        message = f"{name} did not converge (residual {history[-1].residual:.2g}): {cause}"
        warn(message, ConvergenceWarning)
    image = canvas.picture()
    return Result(image, status in CONVERGED, tuple(history), collector.fields, status, job.model)


def prepare(section: Section, job: Job, bounds: Array | None = None) -> Canvas:
    """Return the canvas, with the gaps that are not chosen excluded."""
    grid = job.grid(section.shape).squeezed(2 if job.model._footprint().planar else 1)
    job.footprint_with_start(grid)
    section = section.choosing(grid, job.choice)
    return Canvas(section, grid, Levels.of(section, bounds, job.data_range, job.clip, job.reserved))


def first_guess(canvas: Canvas, job: Job) -> Guess | None:
    """Run the model's `start`, unless it has none, or the caller's start takes its place."""
    start = job.start()
    if start is None or (
        canvas.section.initial is not None and not job.model._footprint().anchored
    ):
        return None
    start.model._check(canvas.section.shape, start.scheme._name)
    guess = Guess(canvas.masked, np.zeros((canvas.masked.size, canvas.scene.values.shape[1])))
    _solve(canvas.without_initial(), start, Output(guess.paint), None, 0.0)
    return guess


def _solve(
    canvas: Canvas, job: Job, output: Output, observe: Callable[[Record], None] | None, began: float
) -> tuple[list[Record], Status]:
    footprint = job.footprint(canvas.scene.grid)
    shortcuts, parts = _plan(canvas, job, footprint)
    together = observe is not None or issubclass(posed_by(type(job.model)) or Problem, Stages)
    channels = canvas.scene.values.shape[1]
    needs = limits.needs(shortcuts, parts, footprint.memory, channels, job.settings.linear)
    at_once = limits.admit(needs, team_size(), together)
    machine.keep_pages()

    context = Context(canvas, job, footprint, first_guess(canvas, job) if parts else None, output)
    work: list[Work] = [ShortcutWork(shortcut, context) for shortcut in shortcuts]
    work += [BatchWork(batch, context) for batch in parts]
    outcome = take_steps(work, job.step_limit, at_once, observe, began)
    if any(need.bytes > _LARGE for need in needs):
        machine.release_pages()
    return outcome


def _plan(canvas: Canvas, job: Job, footprint: Footprint) -> tuple[list[Shortcut], list[Batch]]:
    """Return the model's short cuts, and batches of the other holes, the largest first."""
    unknown = canvas.unknowns(footprint.band)
    grid = canvas.scene.grid
    shortcuts = []
    if not len(unknown):
        return [], []
    if job.scheme._name not in footprint.strategy.schemes:
        parts = batches(unknown, footprint.reach)
    else:
        stepwise = job.callback is not None or job.max_iter == 1
        given = canvas.section.initial is not None
        request = Request(job.settings, canvas.levels.span, given, stepwise)
        if len(grid.shape) == 2 and grid.is_nearly_square and job.model.start is None:
            shortcuts = footprint.strategy.shortcuts(canvas.scene, unknown, request)
        for shortcut in shortcuts:
            if shortcut.runs is unknown:
                return shortcuts, []
            unknown = unknown.without(shortcut.runs)
        parts = footprint.strategy.batches(unknown, footprint.reach, canvas.scene.is_known, request)
    return shortcuts, sorted(parts, key=lambda batch: -batch.unknown.size)
