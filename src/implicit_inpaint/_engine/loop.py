"""The outer loop. It takes each part's steps, and owns the step limit and the history."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from math import isfinite, isnan
from typing import Protocol

from .._linalg.krylov import Statistics
from .._linalg.threads import checkpoint, parallel_map
from .._problems.steps import Stage, Status, Step
from .._progress import Progress, watched
from .record import Record
from .result import worst

_BEFORE_ANY = Step(None, 1.0)
_NO_ITERATIONS = Statistics()


class Work(Protocol):
    """Some holes that depend on no others."""

    def open(self) -> list[Stage]:
        """Set up, and return the steps to take."""

    def publish(self, last: Step) -> None:
        """Write the present fill out."""

    def close(self) -> None:
        """Free the memory."""


class _Run:
    """One part's way through its stages. It is opened at its first step and freed at its last.

    An early stage may use three quarters of `max_iter`, so that the image always gets its turn.
    """

    def __init__(self, work: Work, max_iter: int) -> None:
        self._work = work
        self._max_iter = max_iter
        self._stages: list[Stage] | None = None
        self._latest = _BEFORE_ANY
        self.log: list[Step] = []  # the steps not yet recorded
        self.seconds: list[float] = []  # that each took
        self.recorded = self._latest
        self.name = ""
        self.statuses: list[Status] = []  # of the stages that have ended
        self.resting = False  # its stage has ended, and it waits for the others
        self.finished = False

    def advance(self, taken: int, most: int, progress: Progress) -> None:
        """Take up to `most` steps of the present stage, after `taken` in all."""
        began = time.perf_counter()
        if self._stages is None:
            self._stages = self._work.open()
        stage = self._stages[0]
        final = len(self._stages) == 1
        limit = self._max_iter if final else 3 * self._max_iter // 4
        self.name = stage.name
        while len(self.log) < most and not self.resting:
            checkpoint()
            step = self._step(stage)
            progress.step = number = taken + len(self.log) + 1
            progress.residual = step.residual
            if step.status is not None or number >= limit:
                self.statuses.append(step.status or "max_iter")
                self.resting = True
            if self.resting and final:
                self.finish()
                progress.finished += 1
            now = time.perf_counter()
            self.log.append(step)
            self.seconds.append(now - began)
            began = now

    def _step(self, stage: Stage) -> Step:
        step = next(stage.steps, None)
        if step is None:
            step = self._latest._replace(krylov=_NO_ITERATIONS, status="stalled")
        if isnan(step.residual) or not isfinite(step.energy or 0.0):
            raise FloatingPointError("the iteration blew up; try another scheme or method")
        if step.fields is None and self._latest.fields is not None:
            step = step._replace(fields=self._latest.fields)
        self._latest = step
        light = step.fields is None and step.sources is None
        return step if light else Step(*step[:5])  # without what would keep the arrays alive

    def next_stage(self) -> None:
        assert self._stages is not None
        self._stages = self._stages[1:]
        self.resting = False

    def publish(self) -> None:
        if not self.finished and self._stages is not None:
            self._work.publish(self._latest)

    def finish(self) -> None:
        self.publish()
        self._work.close()
        self._stages = None
        self._latest = self.recorded
        self.finished = True


def take_steps(
    parts: Sequence[Work],
    max_iter: int,
    at_once: int,
    observe: Callable[[Record], None] | None,
    began: float,
) -> tuple[list[Record], Status]:
    """Step each part until it ends, one stage after another; return the history and the status.

    Someone who would `observe` every step makes the parts keep pace with each other. Otherwise a
    thread takes a part through a whole stage, while it is in cache, and few are in memory at once.
    The steps are the same either way. The first is timed from when the call `began`.
    """
    runs = [_Run(work, max_iter) for work in parts]
    history: list[Record] = []
    progress = watched.get() or Progress()
    progress.tasks = len(runs)
    progress.finished = 0
    most = 1 if observe else max_iter
    while len(history) < max_iter and (left := [run for run in runs if not run.finished]):
        if all([run.resting for run in left]):
            for run in left:
                run.next_stage()
        advance = partial(_Run.advance, taken=len(history), most=most, progress=progress)
        planning = time.perf_counter() - began
        parallel_map(advance, [run for run in left if not run.resting], at_once)
        history += _records(runs, time.perf_counter() - began - planning, planning)
        if observe:
            for run in runs:
                run.publish()
            observe(history[-1])
        began = time.perf_counter()

    for run in runs:
        if not run.finished:
            run.statuses.append("max_iter")
            run.finish()
    return history, worst([status for run in runs for status in run.statuses])


def _records(runs: list[_Run], wall: float, planning: float) -> list[Record]:
    """Merge the runs' logs step by step, and share the wall time out in proportion to theirs."""
    busy = sum([sum(run.seconds) for run in runs]) or 1.0
    records = []
    for k in range(max([len(run.log) for run in runs])):
        energy = stage = None
        residual = seconds = 0.0
        krylov = _NO_ITERATIONS
        for run in runs:
            if k < len(run.log):
                run.recorded = run.log[k]
                seconds += wall * run.seconds[k] / busy
                residual = max(residual, float(run.recorded.residual))
                krylov = max(krylov, run.recorded.krylov)
                stage = stage or run.recorded.stage or run.name
            if run.recorded.energy is not None:
                energy = (energy or 0.0) + float(run.recorded.energy)
        seconds += 0.0 if k else planning
        iterations, curve = krylov
        records.append(Record(energy, residual, int(iterations), seconds, str(stage), curve))
    for run in runs:
        run.log = []
        run.seconds = []
    return records
