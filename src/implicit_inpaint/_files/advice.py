"""When another method would suit better than the default."""

import numpy as np

from .._grid.grid import Grid
from .._grid.runs import Runs
from .._types import Array
from .picture import Picture

_WIDE = 12  # pixels from rim to centre
_RIM = 8  # pixels round such a hole, in which texture is sought
_GRAIN, _SHARE = 0.012, 0.3  # a second difference, of white; and the part of the rim that has it


def leaves_a_blot(picture: Picture, holes: Array) -> bool:
    """Whether a photograph has a wide hole in textured surroundings."""
    if not picture.is_photograph or holes.ndim != 2 or np.count_nonzero(holes) < 4 * _WIDE**2:
        return False
    grid = Grid(holes.shape, (1.0, 1.0), (False, False))
    masked = Runs.where(grid, holes)
    deep = masked.without(masked.dilate(1, 1).without(masked).dilate(_WIDE, _WIDE))
    rim = deep.dilate(_WIDE + _RIM, _WIDE + _RIM).without(masked.dilate(1, 1)).pixels()
    y, x = np.divmod(rim[:: len(rim) // 20_000 + 1], holes.shape[1])
    if not len(y):
        return False
    y = y.clip(1, len(holes) - 2)
    x = x.clip(1, holes.shape[1] - 2)
    image = picture.colours
    around = sum(image[y + a, x + b] / 4 for a, b in ((-1, 0), (1, 0), (0, -1), (0, 1)))
    return bool(np.mean(abs(around - image[y, x]).mean(axis=1) > _GRAIN * picture.white) > _SHARE)
