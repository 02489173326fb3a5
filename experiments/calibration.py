"""Do the error bars hold the truth as often as they claim, and does "auto" choose well?

Each picture or grid is cut by small gaps, wide gaps and scatter. The interval score (Gneiting and
Raftery, 2007) is given over that of the best constant width, which is chosen with hindsight.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import samples
from harness import Array, Row, Study, geometric_mean, race
from skimage import color, data

from implicit_inpaint import inpaint, solve, uncertainty

FLAGS = {
    "photos": samples.PHOTOS,
    "grids": {"type": Path, "nargs": "*", "default": [], "metavar": "FILE.npy"},
}
LEVELS = 0.5, 0.9, 0.99


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("calibration", __doc__, argv, **FLAGS)
    fields = {
        name: 1.0 * image for name, image in samples.photographs(study.options.photos).items()
    }
    fields = {name: color.rgb2gray(image / 255) for name, image in fields.items()}
    fields |= {"land": samples.terrain(), "coast": samples.terrain(True), "moon": data.moon() / 1}
    fields |= {path.stem: np.load(path) for path in study.options.grids}
    rows = []
    for seed, (name, field) in enumerate(list(fields.items())[: study.choose(None, 1)]):
        truth = samples.middle(field, study.choose(512, 64))
        masks = {
            "small": samples.gaps(truth.shape, 3, seed),
            "wide": samples.gaps(truth.shape, max(min(truth.shape) // 30, 4), seed, share=0.1),
            "scatter": np.random.default_rng(seed + 100).random(truth.shape) < 0.6,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            rows += [{"data": name, "gaps": kind} | judged(truth, m) for kind, m in masks.items()]
    study.table("Each case", rows)
    held = np.array([[row[f"{level:.0%}"] for level in LEVELS] for row in rows])
    summary = {
        "cases": len(rows),
        "50% in 45–55": int((abs(held[:, 0] - 0.5) <= 0.05).sum()),
        "90% in 85–95": int((abs(held[:, 1] - 0.9) <= 0.05).sum()),
        "99% above 97.5": int((held[:, 2] >= 0.975).sum()),
        **{name: geometric_mean(row[name] for row in rows) for name in ("score", "fills", "auto")},
        "worst auto": max(row["auto"] for row in rows),
    }
    study.table("All cases; ratios are geometric means", [summary])
    with study.figure(1, 1, (4.5, 4)) as ((axes,),):
        axes.plot([0.4, 1], [0.4, 1], "k", linewidth=0.5)
        axes.plot(LEVELS, held.T, "o", color="C0", alpha=0.3)
        axes.set(xlabel="level", ylabel="share of cells that held the truth")


def judged(truth: Array, mask: Array) -> Row:
    gappy = np.where(mask, np.nan, truth)
    errors = abs(inpaint(gappy) - truth)[mask]
    widths = {level: uncertainty(gappy, level=level)[mask] for level in LEVELS}
    row: Row = {f"{level:.0%}": np.mean(errors <= own) for level, own in widths.items()}
    row["score"] = score(errors, widths[0.9]) / score(errors, np.quantile(errors, 0.9))
    one, all_ = race({f.__name__: partial(f, gappy) for f in (inpaint, uncertainty)}, 3).values()
    chosen = solve(gappy, method="auto")
    ratio = np.linalg.norm((chosen.image - truth)[mask]) / np.linalg.norm(errors)
    return row | {"fills": all_ / one, "auto": ratio, "chosen": type(chosen.model).__name__}


def score(errors: Array, widths: Array) -> float:
    return float(np.mean(2 * widths + 20 * np.maximum(errors - widths, 0)))


if __name__ == "__main__":
    main()
