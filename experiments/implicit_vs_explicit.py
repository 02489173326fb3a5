"""Implicit against explicit schemes: error against steps and against seconds.

A convex model's error is the largest distance, in 8-bit levels, from a tightly converged fill.
The other models have no unique answer, and the third-order schemes differ in their steady states.
There each scheme's error is its root mean square distance from where it ends itself.

A run that is capped before it comes within half a level gives a lower bound, marked ≥.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import samples
from harness import Array, Row, Study, geometric_mean, unconverged
from skimage import data

from implicit_inpaint import Record, inpaint

GOAL = 0.5  # levels
CONVEX = ("harmonic", "ptv", "tv", "tv-stokes")


class Trace(NamedTuple):
    steps: Array
    seconds: Array
    error: Array

    def arrival(self) -> int:
        """Return the first sample from which on the error is within the goal, or else the last."""
        return min(int(np.flatnonzero(self.error > GOAL).max(initial=-1)) + 1, len(self.error) - 1)


class _Enough(Exception):
    pass


def main(argv: Sequence[str] | None = None) -> None:
    flags = {"cap": {"type": float, "default": 30.0, "help": "seconds for one run"}}
    flags["methods"] = {"default": "harmonic,ptv,tv,tv-stokes,anisotropic,joint,third-order"}
    study, rows = Study("implicit_vs_explicit", __doc__, argv, **flags), []
    methods, cap = study.options.methods.split(","), study.choose(study.options.cap, 0.02)
    with study.figure(2, len(methods), (3.2, 3)) as axes, unconverged():
        for method, (by_step, by_second) in zip(methods, axes.T):
            for case, image, mask in cases(method, study.choose(256, 24)):
                traces = compare(method, image, mask, cap)
                rows.append({"model": method, "mask": case} | summary(traces))
                for scheme, trace in traces.items() if case == "text" else ():
                    by_step.loglog(trace.steps, trace.error + 1e-3, ".-", label=scheme)
                    by_second.loglog(trace.seconds, trace.error + 1e-3, ".-")
            by_step.set(title=method, xlabel="steps", ylabel="error, levels")
            by_second.set(xlabel="seconds", ylabel="error, levels")
            by_step.legend(fontsize="small")
    study.table(
        f"To within {GOAL} levels, on one thread, against the fastest explicit scheme", rows
    )
    means = []
    for method in methods:
        own = [row for row in rows if row["model"] == method]
        bound = "≥" * any(row["bound"] for row in own)
        means.append(
            {"model": method, "bound": bound, "gain": geometric_mean(r["gain"] for r in own)}
        )
    study.table("Geometric means", means)


def cases(method: str, side: int) -> Iterator[tuple[str, Array, Array]]:
    image = samples.middle(data.camera(), side) / 255
    yield "text", image, samples.mask("text", image.shape)
    if method in CONVEX and side > 96:
        yield "scratches", image, samples.mask("scratches", image.shape)
        yield "disc 48", image, samples.disc(48, image.shape)


def compare(method: str, image: Array, mask: Array, cap: float) -> dict[str, Trace]:
    schemes = ["implicit", "explicit"] + ["explicit-arrow-hurwicz"] * (method == "tv-stokes")
    reference = inpaint(image, mask, method, tol=1e-5, data_range=1) if method in CONVEX else None
    return {scheme: follow(method, scheme, image, mask, reference, cap) for scheme in schemes}


def follow(
    method: str, scheme: str, image: Array, mask: Array, reference: Array | None, cap: float
) -> Trace:
    """Run one scheme, and keep its fill at steps about 3% apart. The callback is not timed."""
    steps, seconds, fills = [0], [0.0], []
    taken, elapsed = 0, 0.0

    def keep(current: Array) -> None:
        steps.append(taken), seconds.append(elapsed), fills.append(current[mask])

    def watch(record: Record, current: Array) -> None:
        nonlocal taken, elapsed
        taken, elapsed = taken + 1, elapsed + record.seconds
        if taken > 1.03 * steps[-1] or elapsed > cap:
            keep(current)
            arrived = reference is not None and 255 * abs(current - reference).max() <= GOAL
            if elapsed > cap or (arrived and scheme != "implicit"):
                raise _Enough

    options: dict[str, Any] = {"scheme": scheme, "data_range": 1, "workers": 1}
    if method == "anisotropic" or (
        method in CONVEX and scheme != "implicit" and method != "tv-stokes"
    ):
        options["tol"] = 1e-4 if method == "anisotropic" else 1e-9  # so that it does not stop short
    inpaint(image, mask, method, max_iter=2, **options)
    with suppress(_Enough):
        keep(inpaint(image, mask, method, callback=watch, max_iter=10**7, **options))
    if reference is not None:
        error = [abs(fill - reference[mask]).max() for fill in fills]
    else:
        error = [np.sqrt(np.mean(np.square(fill - fills[-1]))) for fill in fills]
        error = [max(e, 1.01 * GOAL / 255) for e in error] if elapsed > cap else error
    return Trace(np.array(steps[1:]), np.array(seconds[1:]), 255 * np.array(error))


def summary(traces: dict[str, Trace]) -> Row:
    implicit, *others = traces.values()
    explicit = min(others, key=lambda trace: trace.seconds[trace.arrival()])
    i, e = implicit.arrival(), explicit.arrival()
    return {
        "implicit steps": implicit.steps[i],
        "implicit s": implicit.seconds[i],
        "implicit error": implicit.error[i],
        "explicit steps": explicit.steps[e],
        "explicit s": explicit.seconds[e],
        "explicit error": explicit.error[e],
        "bound": "≥" * bool(explicit.error[e] > GOAL),
        "gain": explicit.seconds[e] / implicit.seconds[i],
    }


if __name__ == "__main__":
    main()
