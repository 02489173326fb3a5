"""Error against time, for each scheme of the nonlinear models and for each linear solver.

The table has total variation against its strongest rival, the over-relaxed Chambolle–Pock
iteration, which runs on the same strips. Both use one thread, and both are stopped as soon as they
arrive. The last columns have that iteration with the usual τ = 0.1 in place of our tuned one.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import cvxopt
import numpy as np
import samples
from arrival import Enough, arriving, steady_state
from cvxopt import cholmod
from harness import Array, Row, Study, geometric_mean, race, unconverged
from scipy import sparse
from skimage import data

from implicit_inpaint import Record, inpaint
from implicit_inpaint._schemes import on_strips

SCHEMES = "implicit", "lagged", "accelerated", "explicit"
MODELS = "tv", "ptv", "tv-stokes"


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("work_precision", __doc__, argv)
    side = study.choose(512, 24)
    photos = [samples.middle(p, side) / 255 for p in (data.camera(), data.astronaut()[..., 1])]
    masks = {kind: samples.mask(kind, (side, side)) for kind in ("text", "scratches")}
    masks |= {f"disc {r}": samples.disc(r * side / 512, (side, side)) for r in (40, 120)}
    colour = [samples.middle(data.astronaut(), side) / 255]
    cases = {"TV": (photos, "tv"), "TV in colour": (colour, "tv"), "p-TV": (photos, "ptv")}
    for title, case in list(cases.items())[: study.choose(None, 1)]:
        rows = [{"holes": name} | lead(*case, mask) for name, mask in masks.items()]
        study.table(f"{title}: the accelerated scheme's time over the implicit one's", rows)
    rows = [{"holes": name} | saddle_points(photos, mask) for name, mask in masks.items()]
    study.table("TV-Stokes: the saddle-point path's time over the stream function's", rows)

    photo = samples.middle(photos[0], side // 2)
    holes = {
        "text": samples.mask("text", photo.shape),
        "disc": samples.disc(side / 11, photo.shape),
    }
    with study.figure(2, 4, (3.3, 2.8)) as axes:
        for panels, (name, mask), linear in zip(axes, holes.items(), ("harmonic", "biharmonic")):
            for panel, model in zip(panels, MODELS):
                goal = steady_state(photo, mask, model)
                for scheme in SCHEMES:
                    path = curve(photo, mask, model, scheme, goal, study.choose(1, 0.01))
                    panel.loglog(*path, label=scheme)
                panel.set(title=f"{model}, {name}", ylim=(3e-3, 200))
            solvers(panels[3], photos[0], samples.disc(side / 5, photos[0].shape), linear)
        for panel in axes.flat:
            panel.set(xlabel="seconds", ylabel="largest error, 8-bit levels")
            panel.tick_params(which="minor", labelbottom=False)
        for panel in axes[0, 2], axes[0, 3]:
            panel.legend(fontsize="small")


def lead(photos: list[Array], model: str, mask: Array) -> Row:
    ratios: dict[str, list[float]] = {}
    for photo in photos:
        goal = steady_state(photo, mask, model)
        for near in 0.5, 0.01:
            arrive = partial(arriving, photo, mask, model, goal=goal, near=near)
            runners = {"ours": arrive("implicit"), f"to {near} level": arrive("accelerated")}
            usual = untuned(partial(arrive, "accelerated"))
            runners[f"to {near}, τ = 0.1"] = partial(untuned, usual)
            with unconverged():
                times = race(runners, 5)
            ours = times.pop("ours")
            for name, theirs in times.items():
                ratios.setdefault(name, []).append(theirs / ours)
    return {name: geometric_mean(ratios[name]) for name in sorted(ratios, key=lambda n: "τ" in n)}


def untuned(function: Callable[[], Any]) -> Any:
    with patch.object(on_strips, "primal_steps", lambda contrast: np.full(len(contrast), 0.1)):
        return function()


def saddle_points(photos: list[Array], mask: Array) -> Row:
    ratios = []
    for photo in photos:
        run = partial(inpaint, photo, mask, "tv-stokes", workers=1)
        times = race({scheme: partial(run, scheme=scheme) for scheme in ("implicit", "lagged")}, 3)
        ratios.append(times["lagged"] / times["implicit"])
    return {"ratio": geometric_mean(ratios)}


def curve(image: Array, mask: Array, model: str, scheme: str, goal: Array, cap: float) -> Array:
    """Return the seconds so far and the error, after each step."""
    points = [(0.0, np.nan)]

    def watch(record: Record, current: Array) -> None:
        points.append((points[-1][0] + record.seconds, 255 * abs(current - goal).max()))
        if points[-1][0] > cap or len(points) > 3000:
            raise Enough

    # In TV-Stokes only the tolerance ends step one, and the image stands still until then.
    options: dict[str, Any] = {"data_range": 1, "workers": 1, "max_iter": 10**7}
    options["tol"] = 1e-3 if model == "tv-stokes" else 1e-5
    with unconverged(), suppress(Enough):
        inpaint(image, mask, model, scheme=scheme, callback=watch, **options)
    return np.transpose(points[1:])


def solvers(panel: Any, image: Array, mask: Array, model: str) -> None:
    exact = inpaint(image, mask, model, linear_solver="direct")
    rivals = {"ours": "auto", "pyamg": "pyamg", "CHOLMOD": cholesky}
    for name, solver in rivals.items():
        points = []
        for tol in (1e-2, 1e-3, 1e-4, 1e-5) if isinstance(solver, str) else (1e-5,):
            run = partial(inpaint, image, mask, model, linear_solver=solver, tol=tol, workers=1)
            with unconverged():
                error = max(255 * abs(run() - exact).max(), 1e-5)
                points.append((race({name: run}, 1)[name], error))
        panel.loglog(*np.transpose(points), "o-", label=name)
    panel.set(title=f"{model}, disc: solvers")


def cholesky(matrix: Any, rhs: Array, _: Array) -> Array:
    """CHOLMOD, through cvxopt."""
    lower = sparse.tril(matrix, format="coo")
    rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in lower.coords)
    x = cvxopt.matrix(rhs)
    cholmod.linsolve(cvxopt.spmatrix(cvxopt.matrix(lower.data), rows, columns, lower.shape), x)
    return np.ravel(x)


if __name__ == "__main__":
    main()
