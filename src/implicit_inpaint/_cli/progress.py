"""What the command says while the library works."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from numba.core import event

from .._linalg import cache
from .._schemes.loop import Progress, watched
from .console import say

_PATIENCE = 1.5  # seconds before a progress bar appears


class Watch(NamedTuple):
    progress: Progress
    warnings: list[warnings.WarningMessage]


@contextmanager
def reporting(name: str, quiet: bool) -> Iterator[Watch]:
    """Show the progress of the calls in the block, any compiling, and then their warnings."""
    progress, done = Progress(), threading.Event()
    bar = threading.Thread(target=_draw, args=(progress, name, done), daemon=True)
    token = watched.set(progress)
    with warnings.catch_warnings(record=True) as caught, announcing_compilation(quiet):
        warnings.simplefilter("always", UserWarning)
        try:
            if not quiet:
                bar.start()
            yield Watch(progress, caught)
        finally:
            done.set()
            watched.reset(token)
            if not quiet:
                bar.join()
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"{name}: warning: {message}")


def _draw(progress: Progress, name: str, done: threading.Event) -> None:
    if done.wait(_PATIENCE):
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(desc=name, total=1, bar_format=layout, leave=False, disable=None) as bar:
        while not done.wait(0.2):
            bar.n = progress.finished / max(progress.tasks, 1)
            bar.set_postfix_str(
                f"step {progress.step}, residual {progress.residual:.1e}" * bool(progress.step)
            )


class _Announcer(event.Listener):
    began = False

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet

    def on_start(self, _: Any) -> None:
        if not (self.began or self.quiet):
            say("Compiling for this machine the code that this job needs.")
        self.began = True

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announcing_compilation(quiet: bool) -> Iterator[_Announcer]:
    announcer, before = _Announcer(quiet), len(cache.saved)
    with event.install_listener("numba:compile", announcer):  # type: ignore[no-untyped-call]
        yield announcer
    if announcer.began and len(cache.saved) == before:
        say("note: the compiled code could not be kept; set NUMBA_CACHE_DIR to a folder with room")
