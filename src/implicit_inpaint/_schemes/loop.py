"""The one outer loop. It owns stopping, finiteness, step limits and the history."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from math import isfinite, isnan
from typing import NamedTuple

from .._linalg.krylov import Effort
from .._linalg.threads import checkpoint, spread
from .._progress import Progress, watched
from .record import Record
from .task import Stage, Step, Task

Opener = Callable[[], tuple[Task, list[Stage]]]


class Outcome(NamedTuple):
    history: list[Record]
    failure: str | None  # why it did not converge, and what to change


class _Run:
    """One task's way through its stages. It is opened at its first step and freed at its last.

    An early stage may use three quarters of `max_iter`, so that the image always gets its turn.
    """

    def __init__(self, opener: Opener, close: Callable[[Task], None], max_iter: int) -> None:
        self._opener, self._close, self._max_iter = opener, close, max_iter
        self.task: Task | None = None
        self._stages: list[Stage] = []
        self.log: list[tuple[Step, float]] = []  # the steps not yet recorded, with their seconds
        self.last, self.name = Step(None, 0.0), ""
        self.resting = self.stalled = self.cut_short = self.finished = False

    def advance(self, taken: int, most: int, progress: Progress) -> None:
        """Take up to `most` steps of the present stage, after `taken` in all."""
        began = time.perf_counter()
        if self.task is None:
            self.task, self._stages = self._opener()
        stage, final = self._stages[0], len(self._stages) == 1
        self.name, limit = stage.name, self._max_iter if final else 3 * self._max_iter // 4
        while len(self.log) < most and not self.resting:
            checkpoint()
            step = self._step(stage)
            progress.step, progress.residual = taken + len(self.log) + 1, step.residual
            if not self.resting and taken + len(self.log) + 1 >= limit:
                self.resting = self.cut_short = True
            if self.resting and final:
                self.finish()
                progress.finished += 1
            self.log.append((step, time.perf_counter() - began))
            began = time.perf_counter()

    def _step(self, stage: Stage) -> Step:
        step = next(stage.steps, None)
        if step is None:
            self.resting = self.stalled = True
            return (self.log[-1][0] if self.log else self.last)._replace(effort=Effort())
        if isnan(step.residual) or not isfinite(step.energy or 0.0):
            raise FloatingPointError("the iteration blew up; try another scheme or method")
        self.resting = bool(step.complete or step.residual <= stage.tol)
        return step

    def next_stage(self) -> None:
        self._stages, self.resting = self._stages[1:], False

    def finish(self) -> None:
        if self.task is not None:
            self._close(self.task)
        self.task, self._stages, self.finished = None, [], True


def iterate(
    openers: Sequence[Opener],
    close: Callable[[Task], None],
    max_iter: int,
    at_once: int,
    observe: Callable[[Record, list[Task]], None] | None,
) -> Outcome:
    """Step each task until it settles, one stage after another.

    Someone who would `observe` every step makes the tasks keep pace with each other. Otherwise a
    thread takes a task through a whole stage, while it is in cache, and few are in memory at once.
    The steps are the same either way.
    """
    runs = [_Run(opener, close, max_iter) for opener in openers]
    history: list[Record] = []
    progress = watched.get() or Progress()
    progress.tasks, most = len(runs), 1 if observe else max_iter
    while len(history) < max_iter and (left := [run for run in runs if not run.finished]):
        if all(run.resting for run in left):
            for run in left:
                run.next_stage()
        advance = partial(_Run.advance, taken=len(history), most=most, progress=progress)
        began = time.perf_counter()
        spread(advance, [run for run in left if not run.resting], at_once)
        history += _records(runs, time.perf_counter() - began)
        if observe:
            observe(history[-1], [run.task for run in runs if run.task is not None])

    failure = None
    if any(run.cut_short or not run.finished for run in runs):
        failure = f"max_iter={max_iter} was reached; raise max_iter or loosen tol"
    elif any(run.stalled for run in runs):
        failure = "the iteration stalled; loosen tol, or try linear_solver='direct'"
    for run in runs:
        run.finish()
    return Outcome(history, failure)


def _records(runs: list[_Run], wall: float) -> list[Record]:
    """Merge the runs' logs step by step, and share the wall time out in proportion to theirs."""
    busy, records = sum(seconds for run in runs for _, seconds in run.log) or 1.0, []
    for k in range(max(len(run.log) for run in runs)):
        active = [run for run in runs if k < len(run.log)]
        for run in active:
            run.last = run.log[k][0]
        energies = [run.last.energy for run in runs if run.last.energy is not None]
        effort = max(run.last.effort for run in active)
        record = Record(
            energy=float(sum(energies)) if energies else None,
            residual=float(max(run.last.residual for run in active)),
            linear_iterations=int(effort.iterations),
            linear_residuals=effort.residuals,
            seconds=wall * sum(run.log[k][1] for run in active) / busy,
            stage=active[0].last.stage or active[0].name,
        )
        records.append(record)
    for run in runs:
        run.log = []
    return records
