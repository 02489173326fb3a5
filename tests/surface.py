"""The public surface, and some fills of every model and scheme.

Run with a release installed, ``python tests/surface.py tests/released/COMMIT`` pins that release.
"""

import dataclasses
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from skimage import data

import implicit_inpaint as ii
from implicit_inpaint._cli.arguments import parser

SCHEMES = [
    "implicit",
    "newton",
    "lagged",
    "lagged-plain",
    "accelerated",
    "explicit",
    "split-bregman",
    "explicit-arrow-hurwicz",
]
MODELS = [
    "Anisotropic",
    "Harmonic",
    "Biharmonic",
    "PTV",
    "TV",
    "TVStokes",
    "JointInterpolation",
    "ThirdOrder",
    "Exemplar",
    "Spectral",
    "Nearest",
    "Diffusion",
]


def model_named(name):
    if name == "Diffusion":
        return ii.Diffusion(lambda slope: 1 / np.hypot(slope, 0.05))
    return getattr(ii, name)()


def schemes_of(name):
    """Return the schemes that a model accepts."""
    accepted = []
    for scheme in SCHEMES:
        try:
            ii.inpaint(np.zeros((2, 2)), None, model_named(name), scheme=scheme)
        except ValueError:
            continue
        accepted.append(scheme)
    return accepted


def _parameter(parameter):
    star = "*" if parameter.kind == parameter.KEYWORD_ONLY else ""
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return f"{star}{parameter.name}{default}"


def describe():
    found = {}
    for name in ii.__all__:
        thing = getattr(ii, name)
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            found[name] = [_parameter(p) for p in inspect.signature(thing).parameters.values()]
        else:
            found[name] = [base.__name__ for base in thing.__mro__]
    for name in MODELS:
        found[f"{name} schemes"] = schemes_of(name)
    for name, command in parser().commands.items():
        found[f"{name} flags"] = [
            f"{flag} {type(action).__name__} {action.default}"
            for action in command._actions
            for flag in action.option_strings
        ]
    return found


def calls():
    """Return the arguments of `inpaint` for each stored fill. Its name begins with the model."""
    photo = data.astronaut()[90:250, 170:330] / 255
    colour = photo[:32, :32]
    grey = colour[..., 1]
    mask = np.zeros((32, 32), bool)
    mask[6:13, 8:15] = mask[20:22, 5:26] = mask[:2, 24:28] = True
    wall = np.zeros_like(mask)
    wall[13:16, 6:18] = True
    y, x = np.indices((160, 160))
    disc = np.hypot(y - 80, x - 75) < 40
    waves = np.sin(x / 23) * np.cos(y / 31) / 2

    found = {}
    for name in MODELS:
        small = {"image": grey, "mask": mask, "method": model_named(name)}
        for scheme in schemes_of(name):
            found[f"{name} {scheme}"] = small | {"scheme": scheme, "max_iter": 20_000}
        found[f"{name} colour"] = small | {"image": colour}
        found[f"{name} spacing"] = small | {"spacing": (2, 1)}
        found[f"{name} periodic"] = small | {"periodic": (0, 1)}
        found[f"{name} exclude"] = small | {"exclude": wall}
    for name in "Anisotropic", "Harmonic", "Biharmonic", "TV", "Nearest":
        model = model_named(name)
        found[f"{name} wide"] = {"image": photo[..., 1], "mask": disc, "method": model}
        found[f"{name} smooth"] = {"image": waves, "mask": disc, "method": model}
        volume = {"image": colour, "mask": np.dstack([mask, mask.T, mask]), "axes": (0, 1, 2)}
        found[f"{name} volume"] = volume | {"method": model}
    for model in (
        ii.Biharmonic(0.3, "natural"),
        ii.PTV(0.5, 0.01),
        ii.TV(40, 0.01),
        ii.TVStokes(0.01, 2, 500, 0.2),
        ii.JointInterpolation(2, 0.02, 1, 2, 3, False, 0.5, 0.02),
        ii.ThirdOrder(0.02, True),
        ii.Spectral(16),
    ):
        found[f"{type(model).__name__} parameters"] = {"image": grey, "mask": mask, "method": model}
    return found


def fill(call):
    """Return the values of the masked pixels."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ii.ConvergenceWarning)
        return ii.inpaint(**call)[call["mask"]].astype(np.float32)


if __name__ == "__main__":
    stem = Path(sys.argv[1])
    stem.with_suffix(".json").write_text(json.dumps(describe(), indent=1) + "\n", "utf-8")
    np.savez_compressed(stem, **{name: fill(call) for name, call in calls().items()})
