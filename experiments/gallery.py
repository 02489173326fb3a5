"""Each paper's characteristic figures, and every method on a few shapes and a photograph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import samples
from harness import Array, Study, show
from skimage import data

from implicit_inpaint import PTV, TV, JointInterpolation, inpaint, plot_field, solve

METHODS = ("anisotropic", "harmonic", "biharmonic", "tv", "tv-stokes", "joint", "third-order")
CURVATURE = METHODS[-3:]  # also shown from the harmonic fill, marked *
COLUMNS = (*METHODS, *(f"{method}*" for method in CURVATURE))


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("gallery", __doc__, argv)
    rows = []
    face = data.astronaut()[60:188, 160:288][:: study.choose(1, 4), :: study.choose(1, 4)] / 255
    scenes = {
        "bar 12/36": samples.bar(12, 36),
        "tilted 12/36": samples.bar(12, 36, 20),
        "bar 30/90": samples.bar(30, 90),
        "tilted 30/90": samples.bar(30, 90, 20),
        "wide stripe": samples.bar(30, 20),
        "corner": samples.corner(),
        "four discs": samples.four_discs(),
        "island": samples.island(),
        "photograph": (face, samples.mask("text", face.shape)),
    }
    scenes = study.choose(scenes, {"corner": samples.corner(24)})
    with study.figure(len(scenes) + 2, 1 + len(COLUMNS), (1.45, 1.6)) as axes:
        for panels, (scene, (truth, mask)) in zip(axes, scenes.items()):
            show(panels[0], truth, scene, mask)
            rows.append({"scene": scene})
            membrane = inpaint(truth, mask, "harmonic")
            for panel, name in zip(panels[1:], COLUMNS):
                method = name.rstrip("*")
                start = membrane if name.endswith("*") else None
                show(panel, fill := inpaint(truth, mask, method, initial=start), name)
                share = "" if truth.ndim == 3 else f"{100 * samples.right(fill, truth, mask):.0f}, "
                rows[-1][name] = f"{share}{255 * abs(fill - truth)[mask].mean():.0f}"
        for panel in axes[-2:].flat:
            panel.set_axis_off()
        variation(axes[-2], face)
        directions(axes[-1])
    study.table(
        "Percent of the hole that is right after thresholding, and mean error in levels", rows
    )


def variation(panels: Any, photo: Array) -> None:
    """p from harmonic to TV, and Getreuer's denoising with λ."""
    truth, mask = samples.bar(30, 20)
    for panel, p in zip(panels, (0.0, 0.5, 0.8, 1.0)):
        show(panel, inpaint(truth, mask, PTV(p=p)), f"ptv, p = {p:g}")
    noisy = photo + np.random.default_rng(0).normal(0, 0.08, photo.shape)
    mask = samples.mask("text", photo.shape)
    show(panels[4], noisy, "noisy", mask)
    for panel, fidelity in zip(panels[5:], (1e4, 20, 4)):
        show(panel, inpaint(noisy, mask, TV(fidelity), data_range=1), f"tv, λ = {fidelity:g}")


def directions(panels: Any) -> None:
    """TV-Stokes's Example 4 and its τ; joint interpolation's θ, p = 2 and level sets."""
    truth, mask, rim = samples.two_tones()
    show(panels[0], truth, "two tones", mask)
    show(panels[1], inpaint(truth, mask, "tv-stokes"), "Dirichlet")
    show(panels[2], inpaint(truth, mask, "tv-stokes", exclude=rim), "Neumann below")
    show(
        panels[3], inpaint(truth, mask, "tv-stokes", exclude=~mask & (truth < 0.5)), "Neumann left"
    )
    truth, mask = samples.four_discs()
    rounded = solve(truth, mask, JointInterpolation(p=2))
    plot_field(solve(*samples.corner(40), "tv-stokes"), "tau", step=2, ax=panels[4]).set_title("τ")
    plot_field(rounded, "theta", step=4, ax=panels[5]).set_title("θ")
    show(panels[6], rounded.image, "joint, p = 2")
    show(panels[7], inpaint(truth, mask, JointInterpolation(level_sets=True)), "level sets")


if __name__ == "__main__":
    main()
