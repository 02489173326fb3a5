"""Convergence studies: iterations against hole size, eps and p; solvers; order of accuracy."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import samples
from harness import Array, Row, Study, measured, plot, race, timed
from skimage import data

from implicit_inpaint import PTV, inpaint, solve

LINEAR = ("harmonic", "biharmonic")


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("convergence", __doc__, argv)
    for method in *LINEAR, "ptv":
        solve(*hole(20), method, linear_solver="amg")
    sizes = [linear_cost(r) for r in study.choose([50, 125, 200, 400], [12, 24])]
    study.table("Multigrid-preconditioned CG on a disc, tol = 1e-6", sizes)
    rivals = [solvers(r) for r in study.choose([25, 50, 100], [8, 12])]
    study.table("Biharmonic: multigrid, plain CG and factorisation", rivals)
    radii = [{"radius": r} | schemes(r, PTV()) for r in study.choose([24, 48, 96, 192], [6, 8])]
    study.table("p-TV against the hole's size: outer steps, and Krylov iterations in all", radii)
    radius = study.choose(48, 6)
    epsilons = [
        {"eps": e} | schemes(radius, PTV(eps=e))
        for e in study.choose([0.1, 0.01, 1e-3, 1e-4, 1e-5], [0.1])
    ]
    study.table("p-TV against eps", epsilons)
    powers = [
        {"p": p} | schemes(radius, PTV(p=p)) for p in study.choose([0.25, 0.5, 0.75, 1.0], [0.5])
    ]
    study.table("p-TV against p", powers)
    stokes = [{"radius": r} | stokes_cost(*hole(r)) for r in study.choose([16, 32, 64, 128], [6])]
    study.table("TV-Stokes by saddle-point solves", stokes)
    photo = samples.middle(data.camera(), study.choose(512, 32)) / 255
    scratched = stokes_cost(photo, samples.mask("scratches", photo.shape))
    study.table("The same under scratches", [scratched])
    errors = [refinement(n) for n in study.choose([32, 64, 128, 256, 512], [16, 32])]
    for coarse, fine in pairwise(errors):
        fine |= {f"{name} order": np.log2(coarse[name] / fine[name]) for name in LINEAR}
    study.table("Largest error against an exact solution", errors)

    steps = ["newton", "lagged", "lagged-plain"]
    with study.figure(2, 4) as axes:
        a = axes.ravel()
        plot(a[0], sizes, "radius", LINEAR, "CG iterations")
        plot(a[1], sizes, "radius", [f"{name} µs" for name in LINEAR], "Time per unknown")
        plot(
            a[2], rivals, "radius", ["multigrid s", "plain CG s", "direct s"], "Biharmonic solvers"
        )
        plot(a[3], errors, "pixels across", LINEAR, "Error under refinement")
        plot(a[4], radii, "radius", steps, "p-TV outer steps")
        plot(a[5], epsilons, "eps", steps, "p-TV outer steps")
        plot(a[6], powers, "p", steps, "p-TV outer steps", "linear")
        plot(a[7], stokes, "radius", ["outer steps", "MINRES per solve"], "TV-Stokes")


def hole(radius: int) -> tuple[Array, Array]:
    """A disc in a grey photograph, which is mirrored as far as needed."""
    image = samples.middle(np.pad(data.camera(), 256, "symmetric"), 2 * radius + 24) / 255
    return image, samples.disc(radius, image.shape)


def linear_cost(radius: int) -> Row:
    image, mask = hole(radius)
    row: Row = {"radius": radius, "unknowns": mask.sum()}
    for name in LINEAR:
        run = partial(solve, image, mask, name, tol=1e-6, linear_solver="amg")
        result, seconds, memory = min((measured(run) for _ in range(3)), key=lambda m: m[1])
        row[name] = sum(record.linear_iterations for record in result.history)
        row |= {
            f"{name} µs": 1e6 * seconds / mask.sum(),
            f"{name} bytes": 1e6 * memory / mask.sum(),
        }
    return row


def solvers(radius: int) -> Row:
    row: Row = {"radius": radius}
    for name, solver in ("multigrid", "amg"), ("plain CG", "cg"), ("direct", "direct"):
        result, seconds = timed(partial(solve, *hole(radius), "biharmonic", linear_solver=solver))
        row |= {name: result.history[0].linear_iterations, f"{name} s": seconds}
    return row


def schemes(radius: int, model: Any) -> Row:
    row = {}
    slow = radius > 48 or model.eps < 1e-3
    for scheme in ("newton",) if slow else ("newton", "lagged", "lagged-plain"):
        result = solve(*hole(radius), model, scheme=scheme)
        row[scheme] = result.iterations
        row[f"{scheme} Krylov"] = sum(record.linear_iterations for record in result.history)
    return row


def stokes_cost(image: Array, mask: Array) -> Row:
    runners = {
        s: partial(solve, image, mask, "tv-stokes", scheme=s) for s in ("lagged", "implicit")
    }
    history = runners["lagged"]().history
    seconds = race(runners, 3)
    counts = [record.linear_iterations for record in history if record.stage == "tau"]
    row = {"outer steps": len(history), "MINRES per solve": np.mean(counts)}
    return row | {"÷ stream function": seconds["lagged"] / seconds["implicit"]}


def refinement(n: int) -> Row:
    """The biharmonic fill reads two layers of exact values, which fixes u and its slope."""
    y, x = np.indices((n + 1, n + 1)) / n
    mask = samples.disc(0.35 * n, x.shape)
    row = {"pixels across": n}
    wave = np.exp(3 * x) * np.sin(3 * y)
    for name, exact in zip(LINEAR, (wave, x * wave)):
        row[name] = abs(inpaint(exact, mask, name, tol=1e-11, clip=False) - exact).max()
    return row


if __name__ == "__main__":
    main()
