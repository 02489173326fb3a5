"""The compiled core against OpenCV's Telea: kinds of hole, a sparse picture, and the first command.

Each ratio is of median times, with both programs run in turn, and averaged over the photographs.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import samples
from harness import Array, Row, Study, geometric_mean, measured, psnr, race
from rivals import TELEA, fill

from implicit_inpaint import inpaint

FLAGS = {
    "photos": samples.PHOTOS,
    "masks": {"type": Path, "metavar": "DIR", "help": "with text.png, …; default: generated"},
}
OPENCV = """
import sys, cv2
cv2.imwrite(sys.argv[3], cv2.inpaint(cv2.imread(sys.argv[1]), cv2.imread(sys.argv[2], 0), 3, 1))
"""


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("speed", __doc__, argv, **FLAGS)
    photos = samples.photographs(study.options.photos).values()
    photos = [samples.middle(photo, study.choose(10**6, 80)).copy() for photo in photos]
    rounds = study.choose(5, 1)
    kinds = {kind: partial(samples.named_mask, study.options.masks, kind) for kind in samples.MASKS}
    kinds["dust"] = lambda photo: samples.dust(photo.shape)
    kinds["blobs"] = lambda photo: samples.blobs(photo.shape)
    kinds["wide disc"] = lambda photo: samples.disc(min(photo.shape[:2]) / 3, photo.shape)
    rows = [
        {"holes": name} | against_telea([(photo, holes(photo)) for photo in photos], rounds)
        for name, holes in list(kinds.items())[: study.choose(None, 2)]
    ]
    small = [(samples.middle(photo, 64).copy(), samples.disc(6, (64, 64))) for photo in photos]
    rows.append({"holes": "one in 64 × 64"} | against_telea(small, 10 * rounds))
    study.table("The default's time over Telea's", rows)
    study.table("A smooth 1080p picture from 5% of its pixels", sparse(photos[0], study.quick))
    study.table("The command on a 64 × 64 picture, seconds", [first_command(*small[0], rounds)])
    with study.figure(1, 1, (6, 3.5)) as ((axes,),):
        for name, mark in ("1 thread", "o"), ("2 threads", "s"):
            axes.plot([r[name] for r in rows], [r["holes"] for r in rows], mark, label=name)
        axes.axvline(1, color="k", linewidth=0.5)
        axes.set(xlabel="time over that of OpenCV's Telea", xlim=0)
        axes.legend()


def against_telea(pairs: list[tuple[Array, Array]], rounds: int) -> Row:
    times = []
    scores = []
    for truth, mask in pairs:
        runners = {
            TELEA: partial(fill, TELEA, truth, mask),
            "1 thread": partial(inpaint, truth, mask, workers=1),
            "again": partial(fill, TELEA, truth, mask),  # or the last would find the caches warm
            "2 threads": partial(inpaint, truth, mask, workers=2),
        }
        scores.append([psnr(runners[name](), truth, mask) for name in ("1 thread", TELEA)])
        times.append(race(runners, rounds))
    ratios = {
        name: geometric_mean(own[name] / own[TELEA] for own in times)
        for name in ("1 thread", "2 threads")
    }
    return ratios | dict(zip(("dB", "Telea dB"), np.mean(scores, axis=0)))


def sparse(photo: Array, quick: bool) -> list[Row]:
    size = (96, 54) if quick else (1920, 1080)
    truth = cv2.resize(photo[:135, :240], size, interpolation=cv2.INTER_CUBIC)
    mask = np.random.default_rng(0).random(truth.shape[:2]) > 0.05
    runners = {m: partial(inpaint, truth, mask, m, workers=1) for m in ("harmonic", "anisotropic")}
    times = race(runners | {TELEA: partial(fill, TELEA, truth, mask)}, 3)
    return [
        {"method": name, "÷ Telea": times[name] / times[TELEA]}
        | {"bytes a pixel": 1e6 * measured(run)[2] / mask.size}
        for name, run in runners.items()
    ]


def first_command(image: Array, mask: Array, rounds: int) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        source, holes, target = (f"{folder}/{name}.png" for name in ("in", "mask", "out"))
        cv2.imwrite(source, image)
        cv2.imwrite(holes, 255 * mask.view(np.uint8))
        commands = {
            "ours": ["-m", "implicit_inpaint", "fill", source, holes, "-q", "-o", target],
            "OpenCV": ["-c", OPENCV, source, holes, target],
        }
        runners = {
            name: partial(subprocess.check_call, [sys.executable, *words])
            for name, words in commands.items()
        }
        times = race(runners, 2 * rounds - 1)
    return times | {"ratio": times["ours"] / times["OpenCV"]}


if __name__ == "__main__":
    main()
