"""The nonlocal model against the spectral one, which it starts from: quality, and time.

``--sparse IMAGE MASK`` adds a picture that is taken as luma, and scored over all its pixels, as the
literature does for Barbara.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import samples
from harness import Array, Row, Study, psnr, show, timed
from PIL import Image

from implicit_inpaint import inpaint

FLAGS = {
    "photos": samples.PHOTOS,
    "masks": {"type": Path, "metavar": "DIR", "help": "with text.png, …; default: generated"},
    "sparse": {"type": Path, "nargs": 2, "metavar": "FILE"},
}
METHODS = "spectral", "nonlocal"


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("nonlocal_fill", __doc__, argv, **FLAGS)
    photos = samples.photographs(study.options.photos).values()
    images = [samples.middle(photo, study.choose(10**6, 40)) for photo in photos]
    rows = []
    for kind in samples.MASKS:
        pairs = [(image, samples.named_mask(study.options.masks, kind, image)) for image in images]
        rows.append({"mask": kind, **compared(pairs)})
    smooth = [samples.enlarged(samples.middle(image, 96), 4) for image in images]
    pairs = [(image, samples.mask("text", image.shape)) for image in smooth]
    rows.append({"mask": "text, enlarged 4 times", **compared(pairs[: study.choose(None, 1)])})
    study.table("PSNR in the holes, dB", rows)

    truth = samples.middle(images[0], 128)
    mask = samples.mask("scatter", truth.shape)
    if study.options.sparse:
        picture, holes = map(Image.open, study.options.sparse)
        luma = 16 + np.array(picture.convert("RGB")) / 255 @ [65.481, 128.553, 24.966]
        truth = np.rint(luma).astype(np.uint8)
        mask = np.array(holes.convert("L")) > 127
        study.table("PSNR over the whole picture, dB", [compared([(truth, mask)], whole=True)])
    with study.figure(1, 3, (4, 4)) as (axes,):
        show(axes[0], truth, "truth")
        for panel, method in zip(axes[1:], METHODS):
            show(panel, inpaint(truth, mask, method), method)


def compared(pairs: list[tuple[Array, Array]], whole: bool = False) -> Row:
    row = {}
    seconds = []
    for method in METHODS:
        runs = [timed(partial(inpaint, truth, mask, method)) for truth, mask in pairs]
        scores = [psnr(run[0], truth, mask | whole) for run, (truth, mask) in zip(runs, pairs)]
        row[method] = np.mean(scores)
        seconds.append(sum(run[1] for run in runs))
    return row | {"gain": row["nonlocal"] - row["spectral"], "time ratio": seconds[1] / seconds[0]}


if __name__ == "__main__":
    main()
