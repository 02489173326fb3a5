"""The threads of one call. Holes are spread over them, and so is the work inside a wide hole.

How work is cut up never depends on the number of threads, so neither does any result.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cached_property
from threading import Condition, Lock, Thread
from typing import Any, TypeVar

from .._native import kernels

T = TypeVar("T")
GRAIN = 30_000  # rows in a part, at least
_MOST = 16  # parts, at most
_ROW = 8  # entries in an ordinary row


class Cancelled(Exception):
    """Unwinds a thread, because another has failed or was interrupted."""


class _Work:
    def __init__(self, function: Callable[[Any], Any], items: list[Any], most: int) -> None:
        self.function = function
        self.items = items
        self.most = most
        self.results: list[Any] = [None] * len(items)
        self.begun = self.done = 0

    @property
    def wants_help(self) -> bool:
        return self.begun < len(self.items) and self.begun - self.done < self.most


class _Team:
    """Whoever waits for its own work helps with it, and with any that was posted later."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.threads: list[Thread] = []
        self.posted: list[_Work] = []
        self.failure: BaseException | None = None
        self.dismissed = False
        self.helpers: Any = None  # the threads of the compiled kernels
        self.hired: list[Any] = []  # those, and any that were sent home
        self.hiring = Lock()

    @cached_property
    def changed(self) -> Condition:
        return Condition()

    def run(self, work: _Work) -> None:
        with self.changed:
            self.posted.append(work)
            work.begun = 1  # the first item is usually the largest, and is the caller's
            while len(self.threads) < min(self.workers, len(work.items)) - 1:
                self.threads.append(
                    Thread(target=copy_context().run, args=[self._serve], daemon=True)
                )
                self.threads[-1].start()
            self.changed.notify_all()
        self._do(work, 0)
        while (claim := self._claim(work)) is not None:
            self._do(*claim)
        with self.changed:
            self.posted.remove(work)

    def stop(self, failure: BaseException | None) -> None:
        with self.changed:
            self.dismissed = True
            self.failure = self.failure or failure
            self.changed.notify_all()

    def _serve(self) -> None:
        try:
            while (claim := self._claim(None)) is not None:
                self._do(*claim)
        except Cancelled:  # kept as a failure, its traceback would keep the last work alive
            pass
        except BaseException as error:
            self.stop(error)

    def _claim(self, own: _Work | None) -> tuple[_Work, int] | None:
        with self.changed:
            while own is None or own.done < len(own.items):
                if self.dismissed:
                    raise Cancelled
                for work in self.posted[self.posted.index(own) if own else 0 :]:
                    if work.wants_help:
                        work.begun += 1
                        return work, work.begun - 1
                self.changed.wait()
        return None

    def _do(self, work: _Work, k: int) -> None:
        work.results[k] = work.function(work.items[k])
        with self.changed:
            work.done += 1
            self.changed.notify_all()


_current: ContextVar[_Team | None] = ContextVar("team", default=None)


@contextmanager
def team(workers: int) -> Iterator[None]:
    """Let `parallel_map` use this many threads. They start on demand and end with the block."""
    crew = _Team(workers)
    token = _current.set(crew)
    try:
        yield
    except Cancelled:
        raise crew.failure from None  # type: ignore[misc]
    finally:
        if crew.threads:
            crew.stop(None)
        _current.reset(token)
        for thread in crew.threads:  # after a failure too: each ends at its next checkpoint
            thread.join()
        for helpers in crew.hired:
            helpers.dismiss()


def team_size() -> int:
    """Return how many threads the present call may use."""
    crew = _current.get()
    return 1 if crew is None else crew.workers


def kernel_crew(shared: bool = True) -> tuple[Any, Callable[[], None]]:
    """Return what a threaded kernel takes: helpers, if its work is `shared`, and `checkpoint`.

    One helper starts at once, so it pays to ask a little early.
    """
    crew = _current.get()
    if crew is None or crew.workers < 2 or not shared:
        return None, checkpoint
    if (helpers := crew.helpers) is None:
        with crew.hiring:
            if (helpers := crew.helpers) is None:
                helpers = crew.helpers = kernels.Helpers(crew.workers - 1)
                crew.hired.append(helpers)
        helpers.summon(1)
    return helpers, checkpoint


def send_helpers_home() -> None:
    """Let the kernels' threads end while the caller goes on, which saves waiting for them later."""
    if (crew := _current.get()) is not None and (helpers := crew.helpers) is not None:
        crew.helpers = None
        helpers.send_home()


def parallel_map(
    function: Callable[[Any], T], items: Iterable[Any], most: int | None = None
) -> list[T]:
    """Return `function` of each item, using idle threads, with at `most` so many under way."""
    checkpoint()
    crew = _current.get()
    items = list(items)
    if crew is None or len(items) < 2 or crew.workers < 2 or most == 1:
        return [function(item) for item in items]
    work = _Work(function, items, most or crew.workers)
    crew.run(work)
    return work.results


def checkpoint() -> None:
    """Give up here if the call has been abandoned."""
    if (crew := _current.get()) is not None and crew.dismissed:
        raise Cancelled


def parts(size: int, entries: int = 0) -> list[tuple[int, int]]:
    """Cut rows into ranges that are each worth handing to a thread.

    Rows of a matrix count for more if it has many `entries`.
    """
    work = max(size, int(entries) // _ROW)
    count = min(1 << max((work // GRAIN).bit_length() - 1, 0), _MOST, max(size, 1))
    return [(size * k // count, size * (k + 1) // count) for k in range(count)]


def by_rows(size: int, function: Callable[..., T], *arguments: Any, entries: int = 0) -> list[T]:
    """Call ``function((start, stop), *arguments)`` for each of the `parts`."""
    if size < 2 * GRAIN and entries < 2 * GRAIN * _ROW:
        return [function((0, size), *arguments)]
    return parallel_map(lambda rows: function(rows, *arguments), parts(size, entries))
