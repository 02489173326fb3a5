"""TV with its defaults against Getreuer's: 250 split Bregman iterations on the whole image.

Distances are root mean squares over the holes, in 8-bit levels, from the minimiser for eps = 0.
That is approximated by Newton's method at eps = 0.00003.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import samples
from harness import Study, geometric_mean, timed, unconverged

from implicit_inpaint import TV, inpaint


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("split_bregman", __doc__, argv, photos={"type": Path, "metavar": "DIR"})
    rows = []
    photo = next(iter(samples.photographs(study.options.photos).values()))
    image = samples.middle(photo, study.choose(10**6, 32)).astype(float)
    his = partial(inpaint, method=TV(1e4, eps=0), scheme="split-bregman", tol=1e-12, max_iter=250)
    runners = {"implicit": partial(inpaint, method="tv"), "split Bregman": his}
    with unconverged():
        for kind in samples.MASKS:
            mask = samples.mask(kind, image.shape)
            row = {"mask": kind}
            exact = inpaint(image, mask, TV(eps=3e-5), data_range=255)
            for name, run in runners.items():
                run(image[:32, :32], mask[:32, :32])
                fill, row[f"{name} s"] = timed(partial(run, image, mask, data_range=255))
                row[f"{name} distance"] = np.sqrt(np.mean(np.square(fill - exact)[mask]))
            rows.append(row)
    study.table("Seconds, and distance from the minimiser", rows)
    ratio = geometric_mean(row["implicit s"] / row["split Bregman s"] for row in rows)
    study.table("Geometric mean", [{"implicit ÷ split Bregman": ratio}])
    with study.figure(1, 1) as ((axes,),):
        for name in runners:
            axes.loglog(
                *zip(*((r[f"{name} s"], r[f"{name} distance"]) for r in rows)), "o", label=name
            )
        axes.set(xlabel="seconds", ylabel="distance, levels")
        axes.legend()


if __name__ == "__main__":
    main()
