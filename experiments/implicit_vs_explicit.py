"""Implicit and lagged schemes against forward Euler, and against the accelerated scheme.

Each is timed, on one thread, until it is within half an 8-bit level of one tightly solved steady
state. A run that is capped before that gives a lower bound, marked ≥. Joint interpolation has no
unique steady state, so its schemes are timed to within 1% of one energy. The third-order equation
is left out: its explicit scheme does not settle.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import samples
from arrival import GOAL, Enough, follow, gain, steady_state
from harness import Array, Row, Study, unconverged
from skimage import data

from implicit_inpaint import Record, solve

FLAGS = {
    "cap": {"type": float, "default": 20.0, "help": "seconds for one run"},
    "methods": {"default": "harmonic,ptv,tv,tv-stokes,anisotropic"},
}
BASELINES = ("explicit", "accelerated")


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("implicit_vs_explicit", __doc__, argv, **FLAGS)
    rows = []
    methods = study.options.methods.split(",")
    cap = study.choose(study.options.cap, 0.02)
    with study.figure(1, len(methods), (3.4, 3.2)) as (axes,):
        for method, panel in zip(methods, axes):
            ours = ["implicit"] + ["lagged"] * (method in ("ptv", "tv", "tv-stokes"))
            table: list[Row] = [{"model": method, "scheme": scheme} for scheme in ours]
            for case, image, mask in cases(method, study.choose(256, 24)):
                goal = steady_state(image, mask, method)
                paths = {s: follow(image, mask, method, s, goal, cap) for s in (*ours, *BASELINES)}
                for row, baseline in ((row, b) for row in table for b in BASELINES):
                    row[f"{baseline}: {case}"] = gain((paths[row["scheme"]], paths[baseline]))
                for scheme, path in paths.items() if case == "text" else ():
                    panel.loglog(np.arange(len(path.errors)) + 1, path.errors, label=scheme)
            panel.set(title=f"{method}, under text", xlabel="steps", ylabel="error, levels")
            panel.legend(fontsize="small")
            rows += table
    study.table(f"The baseline's time over ours, to within {GOAL} levels", rows)
    study.table("Joint interpolation, to within 1% of its energy", joint(study.choose(64, 16), cap))


def cases(method: str, side: int) -> Iterator[tuple[str, Array, Array]]:
    image = samples.middle(data.camera(), side) / 255
    yield "text", image, samples.mask("text", image.shape)
    if side > 96:
        yield "scratches", image, samples.mask("scratches", image.shape)
        if method != "anisotropic":  # in a wide hole it has many fixed points
            yield "disc 48", image, samples.disc(48, image.shape)


def joint(side: int, cap: float) -> list[Row]:
    image = samples.middle(data.camera(), side) / 255
    case = (image, samples.mask("text", image.shape), "joint")
    rows = []
    with unconverged():
        least = solve(*case, tol=1e-5).history[-1].energy
        for scheme in "implicit", "lagged", "explicit":
            solve(*case, scheme=scheme, max_iter=2)
            rows.append(row := {"scheme": scheme, "steps": 0, "seconds": 0.0})

            def watch(record: Record, _: Any, row: Row = row) -> None:
                row["steps"], row["seconds"] = row["steps"] + 1, row["seconds"] + record.seconds
                row["energy ÷ least"] = f"{record.energy / least:.4f}"
                if record.energy < 1.01 * least or row["seconds"] > 2 * cap:
                    raise Enough

            with suppress(Enough):
                solve(*case, scheme=scheme, tol=1e-9, max_iter=10**7, callback=watch, workers=1)
    return rows


if __name__ == "__main__":
    main()
