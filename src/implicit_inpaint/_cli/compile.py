"""``implicit-inpaint compile``."""

import time
import warnings
from argparse import Namespace

import numpy as np

from .._api import solve
from .._linalg import cache
from .._models.catalog import model_class
from .console import BAD_INPUT, DONE
from .progress import announcing_compilation


def main(options: Namespace) -> int:
    """Fill small images that between them take each method down all of its usual paths."""
    models = {name: model_class(name)() for name in options.methods.split(",")}
    y, x = np.indices((150, 150))
    holes = (np.hypot(y - 60, x - 60) < 52) | ((abs(y - 135) < 2) & (x < 60))
    smooth = np.dstack([np.sin(x / 30 + k) * np.cos(y / 40) for k in range(3)])
    rough = smooth + np.random.default_rng(0).normal(0, 0.1, smooth.shape)
    with announcing_compilation(quiet=True) as announcer, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a few steps are enough
        for name, model in models.items():
            began = time.perf_counter()
            for image in rough, rough[..., 0], smooth, smooth[..., 0]:
                solve(image, holes, model, max_iter=4)
            print(f"{name:<13}{time.perf_counter() - began:5.1f} s", flush=True)
    return BAD_INPUT if announcer.began and not cache.saved else DONE
