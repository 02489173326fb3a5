"""The one outer loop. It owns stopping, finiteness, step limits, threads and the history."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._result import Record
from .task import Stage, Step, Task

Opener = Callable[[], tuple[Task, list[Stage]]]


class Outcome(NamedTuple):
    history: list[Record]
    failure: str | None  # why it did not converge, and what to change


class _Run:
    """One task's way through its stages. It is opened at its first step and freed at its last."""

    def __init__(self, opener: Opener, close: Callable[[Task], None]) -> None:
        self._opener, self._close = opener, close
        self.task: Task | None = None
        self.stages: list[Stage] = []
        self.last = Step(None, 0.0)
        self.name = ""
        self.settled = self.stalled = self.finished = False

    def advance(self) -> None:
        if self.task is None:
            self.task, self.stages = self._opener()
        stage = self.stages[0]
        self.name = stage.name
        step = next(stage.steps, None)
        if step is None:
            self.last = self.last._replace(linear_iterations=0)
            self.settled = self.stalled = True
        else:
            if np.isnan(step.residual) or not np.isfinite(step.energy or 0.0):
                raise FloatingPointError("the iteration blew up; try another scheme or method")
            self.last = step
            self.settled = bool(step.complete or step.residual <= stage.tol)
        if self.settled and len(self.stages) == 1:
            self.finish()

    def finish(self) -> None:
        if self.task is not None:
            self._close(self.task)
        self.task, self.stages, self.finished = None, [], True


def iterate(
    openers: Sequence[Opener],
    close: Callable[[Task], None],
    max_iter: int,
    workers: int,
    observe: Callable[[Record, list[Task]], None],
) -> Outcome:
    """Step all tasks together, each until it settles, and one stage after another.

    An early stage may use three quarters of `max_iter`, so that the image always gets its turn.
    """
    runs = [_Run(opener, close) for opener in openers]
    history: list[Record] = []
    cut_short = False
    with _threads(min(workers, len(runs))) as for_each:
        while len(history) < max_iter and not all(run.finished for run in runs):
            active = [run for run in runs if not run.settled]
            early = any(len(run.stages) > 1 for run in runs)
            if early and (not active or len(history) >= 3 * max_iter // 4):
                cut_short |= bool(active)
                active = [run for run in runs if not run.finished]
                for run in active:
                    run.stages, run.settled = run.stages[1:], False
            began = time.perf_counter()
            for_each(_Run.advance, active)
            history.append(_record(runs, active, time.perf_counter() - began))
            observe(history[-1], [run.task for run in runs if run.task is not None])
        cut_short |= not all(run.finished for run in runs)
        for_each(_Run.finish, runs)

    failure = None
    if cut_short:
        failure = f"max_iter={max_iter} was reached; raise max_iter or loosen tol"
    elif any(run.stalled for run in runs):
        failure = "the iteration stalled; loosen tol, or try linear_solver='direct'"
    return Outcome(history, failure)


def _record(runs: list[_Run], active: list[_Run], seconds: float) -> Record:
    energies = [run.last.energy for run in runs if run.last.energy is not None]
    return Record(
        energy=float(sum(energies)) if energies else None,
        residual=float(max(run.last.residual for run in active)),
        linear_iterations=int(max(run.last.linear_iterations for run in active)),
        seconds=seconds,
        stage=active[0].name,
    )


@contextmanager
def _threads(workers: int) -> Iterator[Callable[[Callable[[_Run], None], list[_Run]], Any]]:
    pool = ThreadPoolExecutor(max(workers, 1))

    def for_each(function: Callable[[_Run], None], runs: list[_Run]) -> list[None]:
        return list((pool.map if workers > 1 and len(runs) > 1 else map)(function, runs))

    try:
        yield for_each
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that an interrupt is prompt
