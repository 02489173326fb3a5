"""Memory and threads: what one wide hole needs.

The bytes that each model is allowed, when a hole is admitted or refused, must be above those here.
"""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import samples
from harness import Row, Study, measured, plot, race, unconverged
from skimage import data

from implicit_inpaint import inpaint

MODELS = (
    "anisotropic harmonic biharmonic ptv tv tv-stokes joint third-order exemplar spectral nearest"
)


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("resources", __doc__, argv)
    rows = [
        {"model": method} | large(method, study.choose((4000, 6000), (90, 90)), radius)
        for method, radii in (("anisotropic", (252, 798)), ("exemplar", (95, 300)))
        for radius in study.choose(radii, (20,))
    ]
    study.table("One hole in a 24-megapixel photograph, beyond the image and its copy", rows)
    with study.figure(1, 1) as ((axes,),):
        plot(axes, rows[:2], "pixels", ["seconds", "MB"], "The default")
    names = MODELS.split()[: study.choose(None, 2)]
    study.table("Bytes for each pixel", [needs(name, study.choose(200, 10)) for name in names])
    rows = [threads(name, study.choose(400, 10)) for name in ("harmonic", "biharmonic")]
    study.table("A disc of radius 400, seconds", rows)


def large(method: str, shape: tuple[int, int], radius: int) -> Row:
    image = samples.mirrored(data.astronaut(), *shape)
    mask = samples.disc(radius, shape)
    inpaint(image, mask, method)
    _, seconds, memory = measured(partial(inpaint, image, mask, method))
    memory -= image.nbytes / 1e6
    return {
        "pixels": mask.sum(),
        "seconds": seconds,
        "MB": memory,
        "bytes": 1e6 * memory / mask.sum(),
    }


def needs(method: str, radius: int) -> Row:
    """At full resolution, for a few steps. The soft image takes a fourth-order system."""
    row: Row = {"model": method}
    side = 2 * radius + 40
    colour = samples.middle(samples.enlarged(data.astronaut(), 4), side).copy()
    for name, image in ("grey", colour[..., 0].copy()), ("colour", colour):
        tol = 1e-3 if method == "anisotropic" else None
        run = partial(inpaint, image, method=method, tol=tol, max_iter=8, workers=1)
        with unconverged():
            run(samples.disc(radius / 3, image.shape))
            row[name] = 1e6 * measured(partial(run, mask := samples.disc(radius, image.shape)))[2]
        row[name] /= mask.sum()
    return row


def threads(method: str, radius: int) -> Row:
    """Two separate processes, each with its own hole, show what two cores can give."""
    image = samples.mirrored(data.astronaut(), 2 * radius + 40, 2 * radius + 40)
    run = partial(inpaint, image, samples.disc(radius, image.shape), method)
    alone = partial(run, workers=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as other:

        def side_by_side() -> None:
            job = other.submit(alone)
            alone()
            job.result()

        side_by_side()
        runners = {"1": alone, "2": partial(run, workers=2), "pair": side_by_side}
        one, two, pair = race(runners, 9).values()
    row = {"model": method, "1 thread": one, "2 threads": two, "gain": one / two}
    return row | {"gain of 2 processes": 2 * one / pair}


if __name__ == "__main__":
    main()
