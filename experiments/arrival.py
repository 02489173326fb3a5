"""How soon a scheme comes within half an 8-bit level of a tightly solved steady state."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from harness import Array, geometric_mean, race, unconverged

from implicit_inpaint import Record, inpaint

GOAL = 0.5  # levels, at the worst pixel


class Path(NamedTuple):
    """The error after each step. `seconds` is for all of them; it is a lower bound if `capped`."""

    errors: list[float]
    seconds: float
    capped: bool


class Enough(Exception):
    """Raised by a callback, to end a run."""


def gain(*pairs: tuple[Path, Path]) -> str:
    """Their time over ours, as a geometric mean over (ours, theirs). A capped run gives a bound."""
    upper, lower = (any(run.capped for run in side) for side in zip(*pairs))
    mean = geometric_mean(theirs.seconds / ours.seconds for ours, theirs in pairs)
    return "unknown" if upper and lower else f"{'≤ ' * upper}{'≥ ' * lower}{mean:.3g}"


def steady_state(image: Array, mask: Array, method: Any) -> Array:
    return inpaint(image, mask, method, tol=1e-6, data_range=1, max_iter=5000)


def follow(image: Array, mask: Array, method: Any, scheme: str, goal: Array, cap: float) -> Path:
    """Count the steps with a callback. A short run is then timed again, without one."""
    run = _runner(image, mask, method, scheme, GOAL)
    path = _watch(run, mask, goal, cap, GOAL)
    if path.capped or path.seconds > 2 or method == "tv-stokes":  # its stages share a limit
        return path
    with unconverged():
        seconds = race({scheme: partial(run, max_iter=len(path.errors))}, 3)[scheme]
    return path._replace(seconds=seconds)


def arriving(
    image: Array, mask: Array, method: Any, scheme: str, goal: Array, near: float
) -> Callable[[], Array]:
    """Return a call that stops at the first step within so many levels of the goal."""
    run = _runner(image, mask, method, scheme, near)
    path = _watch(run, mask, goal, 60, near)
    if path.capped:
        raise RuntimeError(f"{scheme} did not come within {near} levels")
    return partial(run, max_iter=len(path.errors))


def _runner(image: Array, mask: Array, method: Any, scheme: str, near: float) -> Any:
    """A scheme that estimates its error from its path gets a tolerance that cannot stop it early.

    Not so in TV-Stokes, where only the tolerance ends step one.
    """
    solves = scheme in ("implicit", "lagged") or method == "tv-stokes"
    tol = (1e-4 if method == "anisotropic" else None) if solves else 1e-5
    tol = near / 255 if solves and near != GOAL else tol
    return partial(inpaint, image, mask, method, scheme=scheme, tol=tol, data_range=1, workers=1)


def _watch(run: Any, mask: Array, goal: Array, cap: float, near: float) -> Path:
    errors = []
    elapsed = 0.0
    wanted = goal[mask]

    def watch(record: Record, current: Array) -> None:
        nonlocal elapsed
        errors.append(255 * float(np.abs(current[mask] - wanted).max()))
        elapsed += record.seconds
        if errors[-1] <= near or elapsed > cap:
            raise Enough

    with unconverged():
        run(max_iter=2)
        with suppress(Enough):
            run(callback=watch, max_iter=10**7)
    return Path(errors, elapsed, errors[-1] > near)
