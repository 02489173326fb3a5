"""Quality, time and memory beside scikit-image and OpenCV, on thin, scattered and wide holes.

The large cases have ten times the pixels. A rival is left out where it would take minutes.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import samples
from harness import Array, Study, measured, psnr, race, show, ssim
from rivals import FSR, RIVALS, SKIMAGE, damaged, fill
from skimage import data

METHODS = ("anisotropic", "spectral", "biharmonic", *RIVALS)
TOO_SLOW = {
    "text × 10": (FSR,),
    "scatter × 10": ("spectral", SKIMAGE, FSR),
    "disc × 10": (SKIMAGE, FSR),
}


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("peers", __doc__, argv)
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
