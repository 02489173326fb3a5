"""Contrast invariance: fill and then apply a monotone curve, against the reverse order."""

from collections.abc import Sequence

import numpy as np
import samples
from harness import Array, Study, show
from skimage import data

from implicit_inpaint import JointInterpolation, ThirdOrder, inpaint

MODELS = {
    "biharmonic": "biharmonic",
    "anisotropic": "anisotropic",
    "tv": "tv",
    "third-order": "third-order",
    "third-order, ranks": ThirdOrder(ranks=True),
    "joint": "joint",
    "joint, level sets": JointInterpolation(level_sets=True),
}


def curve(image: Array) -> Array:
    return image**2.5


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("contrast", __doc__, argv)
    rows = []
    image = (
        study.choose(data.camera()[100:228, 180:308], data.camera()[150:174, 240:264] & 0xC0) / 255
    )
    mask = samples.mask("text", image.shape)
    with study.figure(1, len(MODELS), (2.4, 2.6)) as (axes,):
        for panel, (name, model) in zip(axes, MODELS.items()):
            gap = 255 * abs(curve(inpaint(image, mask, model)) - inpaint(curve(image), mask, model))
            rows.append(
                {"model": name, "rms": np.sqrt(np.mean(gap[mask] ** 2)), "largest": gap.max()}
            )
            show(panel, gap / 32, name)
    study.table("The two orders' difference under u ↦ u^2.5, in 8-bit levels", rows)


if __name__ == "__main__":
    main()
