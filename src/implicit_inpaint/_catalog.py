"""The table of models. It imports none of them, so that ``--help`` is quick."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

MAX_PIXELS = 3_000_000_000  # of a file, unless the user allows more


class Entry(NamedTuple):
    module: str  # under _models
    name: str  # of the class
    summary: str
    parameters: str = ""  # with their defaults


MODELS = {
    "anisotropic": Entry(
        "anisotropic", "Anisotropic", "continues edges; best on most images", "guide=None"
    ),
    "harmonic": Entry("harmonic", "Harmonic", "a membrane: smooth, never overshoots"),
    "biharmonic": Entry(
        "biharmonic", "Biharmonic", "a plate: continues slopes", "tension=0.0 border=reflect"
    ),
    "ptv": Entry("ptv", "PTV", "between harmonic (p=0) and TV (p=1)", "p=1.0 eps=0.001"),
    "tv": Entry("tv", "TV", "total variation; can denoise too", "fidelity=None eps=0.001"),
    "tv-stokes": Entry(
        "tv_stokes",
        "TVStokes",
        "continues level lines",
        "eps=0.001 band=0 fidelity=1000.0 image_eps=0.3 normals=None",
    ),
    "joint": Entry(
        "joint",
        "JointInterpolation",
        "bends level lines as little as it can",
        "p=1 a=0.01 b=1.5 alpha=1.0 band=4 level_sets=False sigma=1.0 eps=0.01 theta=None",
    ),
    "third-order": Entry(
        "third_order", "ThirdOrder", "carries edges on; makes corners", "alpha=0.01 ranks=False"
    ),
    "exemplar": Entry(
        "exemplar", "Exemplar", "copies texture; removes objects", "patch=7 seed=0 source=None"
    ),
    "spectral": Entry("spectral", "Spectral", "accurate; continues patterns", "window=32"),
    "nonlocal": Entry("nonlocal_groups", "Nonlocal", "most accurate, and slow", "patch=8"),
    "nearest": Entry("nearest", "Nearest", "only values that occur; for classes"),
    "auto": Entry("auto", "Auto", "whichever fills trial gaps best", "candidates=None seed=0"),
}


def suggestion(name: str, names: list[str]) -> str:
    """Return the end of an error message about a mistyped name."""
    close = get_close_matches(name.lower(), names, n=1)
    start = f"did you mean {close[0]!r}? Choose" if close else "choose"
    return f"{start} from {', '.join(names)}"


def check_name(name: str) -> None:
    """Raise unless a method has this name."""
    if name not in MODELS:
        raise ValueError(f"unknown method {name!r}; {suggestion(name, list(MODELS))}")


@cache
def model_class(name: str) -> Any:
    """Return the class of the model with this name."""
    check_name(name)
    entry = MODELS[name]
    return getattr(import_module(f"{__package__}._models.{entry.module}"), entry.name)


def name_of(method: object) -> str:
    """Return the name of a method or a model. A user's model has that of its class."""
    if isinstance(method, str):
        return method
    own = type(method).__name__
    return next((name for name, entry in MODELS.items() if entry.name == own), own)
