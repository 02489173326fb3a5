"""The default against the biharmonic fill on smooth data, where second-order diffusion is weak.

Figures are differences of PSNR in the holes, in dB. Any PSNR above 55 dB counts as 55.
"""

from collections.abc import Sequence

import numpy as np
import samples
from harness import Array, Study, psnr
from skimage import data

from implicit_inpaint import inpaint


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("smooth", __doc__, argv)
    rows = []
    for name, truth in images(study.choose(384, 48)).items():
        span = 255 if truth.dtype == np.uint8 else np.ptp(truth)
        row = {"image": name}
        for kind in samples.MASKS:
            mask = samples.mask(kind, truth.shape)
            ours, plate = (
                min(psnr(inpaint(truth, mask, m), truth, mask, span), 55)
                for m in ("anisotropic", "biharmonic")
            )
            row[kind] = round(ours - plate, 2)
        rows.append(row)
    gains = np.array([[row[kind] for kind in samples.MASKS] for row in rows])
    study.table("Gain over the biharmonic fill, dB", rows)
    study.table("Overall", [{"mean": gains.mean(), "worst": gains.min()}])
    with study.figure(1, 1, (6, 5)) as ((axes,),):
        for kind, column in zip(samples.MASKS, gains.T):
            axes.plot(column, [row["image"] for row in rows], "o", label=kind)
        axes.axvline(0, color="grey")
        axes.set_xlabel("gain over the biharmonic fill, dB")
        axes.legend()


def images(side: int) -> dict[str, Array]:
    y, x = np.indices((side, side)) / 64 - 3
    found = {
        "waves": np.sin(2.5 * x) * np.cos(1.7 * y) + 0.3 * np.sin(4 * x + 5 * y),
        "rings": np.cos(5 * np.hypot(x, y)),
        "bumps": np.exp(-((x - 1) ** 2) - y**2)
        - 0.6 * np.exp(-4 * (x + 1) ** 2 - 2 * (y - 1) ** 2),
    }
    for name, photo in samples.photographs().items():
        found[f"{name} × 4"] = samples.enlarged(samples.middle(photo, side // 4), 4)
    for name in "cell", "retina", "immunohistochemistry", "microaneurysms":
        found[name] = samples.middle(getattr(data, name)(), side)
    return found


if __name__ == "__main__":
    main()
