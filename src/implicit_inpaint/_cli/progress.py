"""What the command says while the library works."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .._progress import Progress, watched
from .console import in_flags, say

_PATIENCE = 1.5  # seconds before a progress bar appears


@contextmanager
def reporting(name: str, quiet: bool) -> Iterator[None]:
    """Show the progress of the calls in the block, and then their warnings."""
    progress = Progress()
    done = threading.Event()
    bar = threading.Thread(target=_draw, args=(progress, name, done), daemon=True)
    token = watched.set(progress)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            if not quiet:
                bar.start()
            yield
        finally:
            done.set()
            watched.reset(token)
            if not quiet:
                bar.join()
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"{name}: warning: {in_flags(message)}")


def _draw(progress: Progress, name: str, done: threading.Event) -> None:
    if done.wait(_PATIENCE):
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(desc=ascii(name)[1:-1], total=1, bar_format=layout, leave=False, disable=None) as bar:
        while not done.wait(0.2):
            bar.n = progress.finished / max(progress.tasks, 1)
            if progress.step:
                bar.set_postfix_str(f"step {progress.step}, residual {progress.residual:.1e}")
            else:
                bar.refresh()
