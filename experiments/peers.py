"""Quality, time and memory beside scikit-image and OpenCV, on thin, scattered and wide holes.

The large cases have ten times the pixels. A rival is left out where it would take minutes.
A second table has the default's time over Telea's, on the kinds of hole that people mostly bring.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import samples
from harness import Array, Row, Study, measured, psnr, race, show, ssim
from rivals import FSR, RIVALS, SKIMAGE, TELEA, damaged, fill
from skimage import data

FLAGS = {"photos": samples.PHOTOS, "masks": samples.WIDE_MASKS}
METHODS = ("anisotropic", "spectral", "biharmonic", *RIVALS)
TOO_SLOW = {
    "text × 10": (FSR,),
    "scatter × 10": ("spectral", SKIMAGE, FSR),
    "disc × 10": (SKIMAGE, FSR),
}


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("peers", __doc__, argv, **FLAGS)
    rows = []
    chosen = list(cases(study.choose(512, 40)))[: study.choose(None, 2)]
    pictured = [name for name, _, _ in chosen if "×" not in name]
    for method in METHODS:
        fill(method, data.astronaut()[:64, :64].copy(), samples.disc(26, (64, 64)))
    with study.figure(len(pictured), 1 + len(METHODS), (2.4, 2.6)) as axes:
        for case, truth, mask in chosen:
            view = partial(samples.middle, side=512 if case == "disc" else 200)
            if case in pictured:
                show(axes[pictured.index(case), 0], view(truth), case, view(mask))
            for k, method in enumerate(METHODS, 1):
                if method in TOO_SLOW.get(case, ()):
                    continue
                run = partial(fill, method, damaged(truth, mask), mask)
                filled, seconds, memory = measured(run)
                if seconds < 20 and method != FSR:  # measuring memory begins with cold pages
                    seconds = race({method: run}, study.choose(3, 1))[method]
                scores = {"PSNR": psnr(filled, truth, mask), "SSIM": ssim(filled, truth, mask)}
                rows.append(
                    {"case": case, "method": method, **scores, "seconds": seconds, "MB": memory}
                )
                if case in pictured:
                    show(
                        axes[pictured.index(case), k],
                        view(filled),
                        f"{method}, {scores['PSNR']:.1f} dB",
                    )
    study.table("PSNR and SSIM in the holes, time, and peak memory", rows)
    pairs = samples.wide_pairs(study.options.photos, study.options.masks, study.choose(None, 64))
    kinds = list(everyday(pairs))[: study.choose(None, 1)]
    study.table("The default against Telea", [against_telea(*kind) for kind in kinds])


def everyday(pairs: list[tuple[Array, Array]]) -> Iterator[tuple[str, list[tuple[Array, Array]]]]:
    photos = [photo for photo, _ in pairs]
    yield "blobs", pairs
    yield "dust", [(photo, samples.dust(photo.shape)) for photo in photos]
    small = [samples.middle(photo, 64).copy() for photo in photos]
    yield "64 × 64, radius 6", [(photo, samples.disc(6, photo.shape)) for photo in small]
    if len(photos[0]) > 64:
        for radius in 170, 500:
            side = max(2 * radius + 100, 512)
            large = [samples.mirrored(photo, side, side) for photo in photos[:3]]
            yield f"radius {radius}", [(p, samples.disc(radius, p.shape)) for p in large]
            large = [samples.middle(samples.enlarged(p, 4), side).copy() for p in photos[:3]]
            yield f"radius {radius}, enlarged", [(p, samples.disc(radius, p.shape)) for p in large]


def against_telea(name: str, pairs: list[tuple[Array, Array]]) -> Row:
    times = []
    scores = []
    for truth, mask in pairs:
        runners = {m: partial(fill, m, damaged(truth, mask), mask) for m in ("anisotropic", TELEA)}
        scores.append([psnr(run(), truth, mask) for run in runners.values()])
        times.append(list(race(runners, 3 if mask.sum() > 50_000 else 9).values()))
    ours, theirs = np.median(times, axis=0)
    quality = np.mean(scores, axis=0)
    seconds = {"ms": 1e3 * ours, "Telea ms": 1e3 * theirs, "ratio": ours / theirs}
    return {"holes": name, **seconds, "dB": quality[0], "Telea dB": quality[1]}


def cases(side: int) -> Iterator[tuple[str, Array, Array]]:
    photo = samples.middle(data.astronaut(), side)
    for kind in samples.MASKS:
        yield kind, photo, samples.mask(kind, photo.shape)
    yield "disc", photo, samples.disc(200 / 512 * side, photo.shape)
    yield (
        "bricks",
        (bricks := samples.middle(data.brick(), side)),
        samples.mask("blocks", bricks.shape),
    )
    larger = round(side * 10**0.5)  # mirrored, so that it stays as sharp
    large = samples.mirrored(photo, larger, larger)
    for kind in "text", "scatter":
        yield f"{kind} × 10", large, samples.mask(kind, large.shape)
    yield "disc × 10", large, samples.disc(200 / 512 * larger, large.shape)


if __name__ == "__main__":
    main()
