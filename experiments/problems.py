"""One picture for each kind of problem: the damage, the default's fill, and the method that suits.

The satellite scene and the land cover are simulated, from matplotlib's sample of terrain.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import samples
from harness import Array, Study, race, show
from matplotlib import colormaps
from matplotlib.colors import LightSource
from scipy import ndimage
from skimage import data

from implicit_inpaint import Biharmonic, inpaint

FLAGS = {"only": {"default": "scratches,object,pattern,terrain,scene,classes", "metavar": "A,B"}}


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("problems", __doc__, argv, **FLAGS)
    rows = []
    names = study.choose(study.options.only.split(","), ["classes"])
    chosen = [problem for problem in problems() if problem[0] in names]
    with study.figure(3, len(chosen), (2.3, 2.45)) as axes:
        for panels, (name, truth, mask, method, draw) in zip(axes.T, chosen):
            label = method if isinstance(method, str) else "biharmonic, natural"
            runners = {m: partial(inpaint, truth, mask, m) for m in ("anisotropic", method)}
            show(panels[0], draw(truth), name, mask)
            show(panels[1], draw(runners["anisotropic"]()), "anisotropic")
            show(panels[2], draw(runners[method]()), label)
            default, own = race(runners, 5).values()
            rows.append(
                {"problem": name, "method": label, "ms": 1e3 * own, "÷ default": own / default}
            )
    study.table("The time of the method that suits", rows)


def problems() -> Iterator[tuple[str, Array, Array, Any, Any]]:
    shape = (200, 200)
    same = np.asarray
    yield (
        "scratches",
        data.astronaut()[30:230, 130:330],
        samples.mask("scratches", shape),
        "spectral",
        same,
    )
    yield (
        "object",
        data.coffee()[190:390, 400:600],
        np.roll(samples.disc(38, shape), 40, 1),
        "exemplar",
        same,
    )
    yield "pattern", data.brick()[:200, :200], samples.mask("blocks", shape, 2), "spectral", same

    land = samples.terrain()[:200, :200]
    y, x = np.indices(shape)
    shade = partial(LightSource().hillshade, dx=60, dy=60)
    voids = samples.gaps(shape, 9) | (x + y // 8 > 215)
    yield "terrain", land, voids, Biharmonic(border="natural"), shade

    height = (land - land.min()) / np.ptp(land)
    scene = (
        colormaps["gist_earth"](0.25 + 0.6 * height)[..., :3] * (0.5 + shade(land) / 2)[..., None]
    )
    yield "scene", scene, (y + x // 7) % 28 < 1 + x // 34, "spectral", same

    classes = np.uint8([4, 0, 8, 2])[
        np.digitize(ndimage.gaussian_filter(height, 2), [0.2, 0.35, 0.5])
    ]
    yield (
        "classes",
        classes,
        samples.gaps(shape, 14),
        "nearest",
        lambda c: colormaps["tab10"](c)[..., :3],
    )


if __name__ == "__main__":
    main()
