"""The photo suite: quality and speed on photographs under four masks.

Quality is PSNR over the masked pixels, averaged over all pairs. A time ratio is the geometric mean
over the masks of the ratio of median times, with all programs warm and timed in turn.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import samples
from harness import Study, geometric_mean, psnr, race, timed
from rivals import SKIMAGE, TELEA, damaged, fill

from implicit_inpaint import inpaint

FLAGS = {
    "photos": samples.PHOTOS,
    "masks": {"type": Path, "metavar": "DIR", "help": "with text.png, …; default: generated"},
    "methods": {"default": f"anisotropic,{SKIMAGE},{TELEA}", "metavar": "A,B"},
}


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("suite", __doc__, argv, **FLAGS)
    methods = study.options.methods.split(",")
    photos = samples.photographs(study.options.photos)
    images = [samples.middle(image, study.choose(10**6, 48)) for image in photos.values()]
    quality, seconds = np.zeros((2, len(methods), len(samples.MASKS), len(images)))
    for j, kind in enumerate(samples.MASKS):
        for k, truth in enumerate(images):
            mask = samples.named_mask(study.options.masks, kind, truth)
            for i, name in enumerate(methods):
                if k == 0:
                    fill(name, truth[:96, :96].copy(), samples.mask(kind, truth[:96, :96].shape))
                filled, seconds[i, j, k] = timed(partial(fill, name, damaged(truth, mask), mask))
                quality[i, j, k] = psnr(filled, truth, mask)

    quality = quality.mean(axis=2)
    seconds = np.median(seconds, axis=2)
    rows = [
        {"method": name, **dict(zip(samples.MASKS, q)), "mean": q.mean()}
        for name, q in zip(methods, quality)
    ]
    study.table("PSNR in the holes, dB", rows)
    rows = [{"method": name, **dict(zip(samples.MASKS, s))} for name, s in zip(methods, seconds)]
    for peer in (name for name in (SKIMAGE, TELEA) if name in methods):
        for row, own in zip(rows, seconds):
            row[f"÷ {peer}"] = geometric_mean(own / seconds[methods.index(peer)])
    study.table("Median seconds", rows)

    mask = samples.named_mask(study.options.masks, "text", images[0])
    runners = {str(n): partial(inpaint, images[0], mask, workers=n) for n in (1, 2)}
    one, two = race(runners, study.choose(15, 1)).values()
    study.table(
        "The default under text, seconds", [{"1 thread": one, "2 threads": two, "gain": one / two}]
    )

    with study.figure(1, 1, (6, 4)) as ((axes,),):
        for name, s, q in zip(methods, seconds, quality):
            axes.plot(geometric_mean(s), q.mean(), "o", label=name)
        axes.set(xscale="log", xlabel="seconds", ylabel="PSNR in the holes, dB")
        axes.legend()


if __name__ == "__main__":
    main()
