"""Wide holes in photographs: the exemplar model beside the default and OpenCV's shift map.

PSNR rewards blur, so there are two more scores: see `coarse_psnr` and `grain_error`.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import samples
from harness import Study, coarse_psnr, grain_error, psnr, show, timed
from rivals import SHIFT_MAP, TELEA, damaged, fill

METHODS = ("anisotropic", "exemplar", TELEA, SHIFT_MAP)


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("texture", __doc__, argv, photos=samples.PHOTOS, masks=samples.WIDE_MASKS)
    pairs = samples.wide_pairs(study.options.photos, study.options.masks, study.choose(None, 64))
    pairs = pairs[: study.choose(None, 1)]
    scores = {name: [] for name in METHODS}
    for name in METHODS[:2]:
        fill(name, *pairs[0])
    with study.figure(len(pairs), 1 + len(METHODS), (3.6, 2.7)) as axes:
        for panels, (truth, mask) in zip(axes, pairs):
            show(panels[0], truth, "holes", mask)
            for panel, name in zip(panels[1:], METHODS):
                filled, seconds = timed(partial(fill, name, damaged(truth, mask), mask))
                own = [score(filled, truth, mask) for score in (psnr, coarse_psnr, grain_error)]
                scores[name].append([*own, seconds])
                show(panel, filled, name)
    columns = "PSNR", "coarse PSNR", "grain error", "seconds"
    rows = [{"method": m, **dict(zip(columns, np.mean(s, axis=0)))} for m, s in scores.items()]
    study.table("Means over the photographs", rows)


if __name__ == "__main__":
    main()
