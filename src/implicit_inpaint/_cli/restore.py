"""Filling one picture, with a progress bar, in a way that Ctrl-C can stop."""

import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numba.core import event

from .._core import engine
from .._core.engine import Job
from .._core.problem import Inputs, as_problem
from .._core.result import Result
from .._io.picture import Picture
from .._schemes.loop import Progress
from .console import say
from .regions import Holes

_PATIENCE = 1.5  # seconds before a progress bar appears


def restore(
    picture: Picture, holes: Holes, job: Job, name: str, quiet: bool
) -> tuple[Result, float]:
    """Fill the picture in place; return the result and the seconds that it took.

    Colours under full transparency are not used. Alpha is kept, unless the holes were erased.
    """
    mask, exclude, blank = holes
    image: Any = picture.colours if blank is None else np.ma.MaskedArray(picture.colours, blank)
    progress = Progress()
    job = replace(job, progress=progress, in_place=True)

    def work() -> Result:
        unused = exclude
        if picture.translucent:
            opacity, filled = picture.pixels[..., -1], holes.filled
            clear = (opacity == 0) & ~filled
            unused = clear if exclude is None else clear | exclude
            if not opacity[filled].any():
                problem = as_problem(Inputs(opacity, filled, exclude))
                opacity[...] = engine.run(problem, Job.of("harmonic")).image
        return engine.run(as_problem(Inputs(image, mask, unused, channel_axis=-1)), job)

    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught, _announcing_compilation(quiet):
        warnings.simplefilter("always", UserWarning)
        result = _watch(work, progress, name, quiet)
    seconds = time.perf_counter() - began
    for warning in caught:
        say(f"{name}: warning: {warning.message}")
    if not np.shares_memory(result.image, picture.pixels):
        picture.colours[...] = np.ma.getdata(result.image)
    return result, seconds


def _watch(work: Callable[[], Result], progress: Progress, name: str, quiet: bool) -> Result:
    """Work in another thread, since a signal has to wait for a compiled kernel to return."""
    future: Future[Result] = Future()

    def worker() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=worker, daemon=True).start()
    if wait([future], _PATIENCE).not_done and not quiet:
        from tqdm import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        with tqdm(desc=name, total=1, bar_format=layout, leave=False, disable=None) as bar:
            while wait([future], 0.2).not_done:
                bar.n = progress.finished / max(progress.tasks, 1)
                bar.set_postfix_str(f"step {progress.step}, residual {progress.residual:.1e}")
    return future.result()


@contextmanager
def _announcing_compilation(quiet: bool) -> Iterator[None]:
    class Announcer(event.Listener):
        said = quiet

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("Compiling for this machine; later runs will not have to.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):  # type: ignore[no-untyped-call]
        yield
