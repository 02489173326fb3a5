"""Error against time, for each scheme of the nonlinear models and for each linear solver.

The table has total variation against its strongest rival, the over-relaxed Chambolle–Pock
iteration on dense rows. Both use one thread, and both are stopped as soon as they arrive.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import samples
from arrival import Enough, follow, steady_state
from harness import Array, Row, Study, race, unconverged
from scipy.sparse.linalg import splu
from skimage import data

from implicit_inpaint import Record, inpaint

SCHEMES = "implicit", "lagged", "accelerated", "explicit"
MODELS = "tv", "ptv", "tv-stokes"


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("work_precision", __doc__, argv)
    side = study.choose(512, 24)
    photos = [samples.middle(p, side) / 255 for p in (data.camera(), data.astronaut()[..., 1])]
    masks = {kind: samples.mask(kind, (side, side)) for kind in ("text", "scratches")}
    masks |= {f"disc {r}": samples.disc(r * side / 512, (side, side)) for r in (40, 120)}
    rows = [{"holes": name} | lead(photos, mask) for name, mask in masks.items()]
    study.table("TV: the accelerated scheme's time over the implicit one's", rows)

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
        for panel in axes[0, 0], axes[0, 3]:
            panel.legend(fontsize="small")


def lead(photos: list[Array], mask: Array) -> Row:
    ratios = []
    for photo in photos:
        goal = steady_state(photo, mask, "tv")
        ours, theirs = (
            np.array([follow(photo, mask, "tv", scheme, goal, 20, n).seconds for n in (0.5, 0.01)])
            for scheme in ("implicit", "accelerated")
        )
        ratios.append(theirs / ours)
    return dict(zip(("to half a level", "to 0.01 level"), np.exp(np.log(ratios).mean(axis=0))))


def curve(image: Array, mask: Array, model: str, scheme: str, goal: Array, cap: float) -> Array:
    """Return the seconds so far and the error, after each step."""
    points = [(0.0, np.nan)]

    def watch(record: Record, current: Array) -> None:
        points.append((points[-1][0] + record.seconds, 255 * abs(current - goal).max()))
        if points[-1][0] > cap or len(points) > 3000:
            raise Enough

    options: dict[str, Any] = {"tol": 1e-5, "data_range": 1, "workers": 1, "max_iter": 10**7}
    with unconverged(), suppress(Enough):
        inpaint(image, mask, model, scheme=scheme, callback=watch, **options)
    return np.transpose(points[1:])


def solvers(panel: Any, image: Array, mask: Array, model: str) -> None:
    exact = inpaint(image, mask, model, linear_solver="direct")
    rivals = {"ours": "auto", "pyamg": "pyamg", "symmetric LU": symmetric_lu}
    for name, solver in rivals.items():
        points = []
        for tol in (1e-2, 1e-3, 1e-4, 1e-5) if isinstance(solver, str) else (1e-5,):
            run = partial(inpaint, image, mask, model, linear_solver=solver, tol=tol, workers=1)
            with unconverged():
                error = max(255 * abs(run() - exact).max(), 1e-5)
                points.append((race({name: run}, 1)[name], error))
        panel.loglog(*np.transpose(points), "o-", label=name)
    panel.set(title=f"{model}, disc: solvers")


def symmetric_lu(matrix: Any, rhs: Array, _: Array) -> Array:
    """SuperLU with Cholesky's ordering and no pivoting, at about twice Cholesky's work."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(rhs)


if __name__ == "__main__":
    main()
