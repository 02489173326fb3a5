"""TV and p-TV against their accelerated scheme, by image size; and the price of a fidelity.

Each figure is the accelerated scheme's time over the implicit one's, on one thread, to within half
an 8-bit level. The discs have radii of 40 and 120 at a side of 512, and grow with the image. A run
that is capped before it arrives gives a bound, marked ≥ or ≤, and the mean is then one too.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import samples
from arrival import Path, follow, gain, steady_state
from harness import Array, Row, Study, plot, race
from skimage import data

from implicit_inpaint import TV, inpaint

FLAGS = {"sides": {"default": "128,512,2048", "metavar": "A,B"}}
CASES = ("text", "scratches", "small disc", "large disc")


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("baseline", __doc__, argv, **FLAGS)
    rows = []
    table = []
    for side in study.choose([int(side) for side in study.options.sides.split(",")], [24]):
        image = samples.middle(np.pad(data.camera(), 768, "symmetric"), side) / 255
        for method in "tv", "ptv":
            runs = {case: both(image, holes(case, side), method) for case in CASES}
            ratios = {case: theirs.seconds / ours.seconds for case, (ours, theirs) in runs.items()}
            rows.append({"side": side, "model": method, **ratios})
            marked = {case: gain(pair) for case, pair in runs.items()}
            table.append(rows[-1] | marked | {"mean": gain(*runs.values())})
    study.table("Accelerated ÷ implicit", table)
    photo = samples.middle(data.coffee(), study.choose(10**4, 24))
    study.table("TV(fidelity=1e4) ÷ TV()", [fidelity(photo, study.choose(3, 1))])
    with study.figure(1, 2) as (axes,):
        for panel, method in zip(axes, ("tv", "ptv")):
            plot(panel, [row for row in rows if row["model"] == method], "side", CASES, method)


def holes(case: str, side: int) -> Array:
    if case in samples.MASKS:
        return samples.mask(case, (side, side))
    return samples.disc((40 if case == "small disc" else 120) * side / 512, (side, side))


def both(image: Array, mask: Array, method: str) -> tuple[Path, Path]:
    goal = steady_state(image, mask, method)
    ours, theirs = (follow(image, mask, method, s, goal, 200) for s in ("implicit", "accelerated"))
    return ours, theirs


def fidelity(photo: Array, rounds: int) -> Row:
    row = {}
    for kind in samples.MASKS[:3]:
        run = partial(inpaint, photo, samples.mask(kind, photo.shape))
        run(TV(1e4))
        exact, soft = race(
            {"exact": partial(run, TV()), "soft": partial(run, TV(1e4))}, rounds
        ).values()
        row[kind] = soft / exact
    return row


if __name__ == "__main__":
    main()
