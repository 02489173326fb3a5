"""Small cases, and plain numpy versions of what the package computes."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from implicit_inpaint import Linear, Model, Quasilinear
from implicit_inpaint._catalog import MODELS
from implicit_inpaint._grid.grid import Grid
from implicit_inpaint._grid.mesh import Mesh
from implicit_inpaint._grid.runs import Runs

METHODS = [name for name in MODELS if name != "auto"]
SMOOTH = [name for name in METHODS if name not in ("exemplar", "nearest")]  # they copy no pixels
ANY_DIMENSION = ["anisotropic", "harmonic", "biharmonic", "ptv", "tv"]
LEVEL = 1 / 255
ROOT = Path(__file__).parents[1]


@cache
def _astronaut():
    return data.astronaut()


def photo(side=32, colour=False):
    """A crop with edges and texture, in [0, 1]."""
    crop = _astronaut()[90 : 90 + side, 170 : 170 + side] / 255
    return crop if colour else crop[..., 1].copy()


def holes(side=32):
    """A block, a scratch, and a notch in the border."""
    mask = np.zeros((side, side), bool)
    mask[6:13, 8:15] = mask[20:22, 5:26] = mask[:2, 24:28] = True
    return mask


def real_data(name):
    """A file of the data that is kept beside the repository, for licence reasons."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the third-party sample {name} is not on this machine")
    return path


def runs_of(mask, periodic=None, spacing=None):
    grid = Grid(mask.shape, spacing or (1.0,) * mask.ndim, periodic or (False,) * mask.ndim)
    return Runs.of(grid, np.flatnonzero(mask))


def mesh_of(mask, reach=2, **grid):
    unknown = runs_of(mask, **grid)
    return Mesh.of(unknown, unknown.dilate(reach, reach), reach)


def gradient_of(energy, image, where, h=1e-6):
    """Differentiate by central differences, at the entries `where`."""
    out = []
    for index in map(tuple, np.argwhere(where)):
        up, down = image.copy(), image.copy()
        up[index] += h
        down[index] -= h
        out.append((energy(up) - energy(down)) / (2 * h))
    return np.array(out)


def energies(result, stage="image"):
    return np.array([record.energy for record in result.history if record.stage == stage])


def krylov(result):
    return sum(record.linear_iterations for record in result.history)


@dataclass(frozen=True)
class MinimalSurface(Model):
    eps: float = 0.05
    reach = 2

    def problem(self, domain):
        def frozen_at(u):
            slope = np.linalg.norm(domain.gradient(u), axis=(1, 2))
            return Linear(domain.diffusion(1 / np.hypot(slope, self.eps)))

        return Quasilinear(frozen_at)
