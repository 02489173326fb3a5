"""The default's way with a wide hole: coarse where the fill is smooth, and fine where it is not.

The hole is solved on cells of 2, 4 or 8 pixels a side, and enlarged. It is then solved again, pixel
by pixel, near its rim and along the edges that cross it.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import islice, zip_longest

import numpy as np

from ..._grid.structure import LAG, smooth, structure_tensor
from ..._linalg.krylov import Effort
from ..._schemes.coarse import Coarsened
from ..._schemes.frozen import STEPS, refreeze
from ..._schemes.subtasks import Part
from ..._schemes.task import Step, Task
from ..._schemes.tuning import STEERED
from ..._types import Array
from .operator import EDGELESS, NARROW, REACH, WINDOW, Operator, Rim

_SMALLEST, _SHALLOWEST = 2500, 14  # pixels and layers, up to which one level is as quick
_DEPTHS = (24, 128)  # layers, beyond which cells have 4 pixels a side, and 8
_BAND = 3  # pixels from the rim that are solved again, and half a cell besides
_EDGE = 0.03  # a second difference between cells, relative to the hole's scale
_MOST, _SHARE = 10_000, 1 / 32  # the pixels that edges may take, or the part of the hole if more
_COARSE_WINDOW = (1, 1)
_COARSE, _FINE = 0.015, 0.05  # the reduction of the residual, in each linear solve


def wide_holes(task: Task) -> list[int]:
    """Return the holes to coarsen. One that `exclude` comes near is not: cells would leak."""
    patch = task.patch
    if not task.settings.default or task.guessed or patch.ndim != 2 or task.core is not None:
        return []
    return [
        k
        for k in ((task.depth > _SHALLOWEST) & (patch.sizes > _SMALLEST)).nonzero()[0].tolist()
        if not patch.hole(k).dilate(2, 2).without(patch.present).size
    ]


def by_levels(task: Task, wide: list[int]) -> Iterator[Step]:
    """The first step is the coarse one, and the second the fine one. Other holes keep pace."""
    rims = Rim.of(task, task.missing)
    jobs = [_wide(task, k, rims.like(k, 1)) for k in wide]
    if len(wide) < task.patch.holes:
        jobs.append(_thin(task, wide))
    for steps in zip_longest(*jobs, fillvalue=Step(None, 0.0, complete=True)):
        _, residuals, efforts, complete, _ = zip(*steps)
        yield Step(None, max(residuals), max(efforts), all(complete))


def _thin(task: Task, wide: list[int]) -> Iterator[Step]:
    patch = task.patch
    thin = patch.runs(patch.members(~np.isin(range(patch.holes), wide)))
    part = Part.of(patch, thin, REACH + LAG - 1, 2)
    own = part.task(task)
    operator = Operator(own, masked=task.missing[part.nodes])
    for step in refreeze(own, operator.freeze, None):
        task.u[part.nodes[: len(own.x)]] = own.x
        yield step


def _wide(task: Task, k: int, rim: Rim) -> Iterator[Step]:
    hole, depth = task.patch.hole(k), task.depth[k]
    factor = 2 << sum(bool(depth > limit) for limit in _DEPTHS)
    soft = bool(rim.smooth[0])  # then there are no edges to keep
    plate = soft and rim.rough[0, 1] < EDGELESS  # a slope that is lost within a cell is let go
    cells = Coarsened(task, hole, factor, REACH, slopes=plate)
    cells.task.scale[:] = task.scale[k]
    step = _solve(
        _OnCells(cells, rim if plate else rim._replace(rough=np.ones((1, 2)))), STEPS, _COARSE
    )
    cells.enlarge(smooth=plate)
    yield step._replace(residual=max(step.residual, STEERED.tol), complete=False)

    band = hole.near(hole.dilate(1, 1).without(hole), _BAND + factor // 2)
    most = int(max(_MOST, _SHARE * hole.size)) // factor**2
    unknown = band if soft else band | cells.pixels_of(_edges(cells.task, most))
    part = Part.of(task.patch, unknown, sum(NARROW) + 2 + soft, 2)
    own = part.task(task)
    own.scale[:], own.guessed, own.narrow = task.scale[k], True, True
    sharpen = unknown.size > 1.4 * band.size  # edges gain from a second step; the band does not
    operator = Operator(own, rim.like(0, part.patch.holes), task.missing[part.nodes])
    step = _solve(operator, STEPS if sharpen else 1, _FINE)
    task.u[part.nodes[: len(own.x)]] = own.x
    yield step._replace(complete=True)


def _solve(operator: Operator, count: int, reduction: float) -> Step:
    """Take `count` steps, and report them as one."""
    steps = list(islice(refreeze(operator.task, operator.freeze, None, reduction), count))
    return steps[-1]._replace(effort=reduce(Effort.then, [step.effort for step in steps]))


def _edges(task: Task, most: int) -> Array:
    """Return which unknowns bend too sharply to be interpolated: the `most` sharpest, at most."""
    n, bend = len(task.x), np.zeros(len(task.x))
    for before, after in task.patch.neighbours[..., :n]:
        second = task.u.take(before, axis=0) + task.u.take(after, axis=0) - 2 * task.x
        bend += np.einsum("ic,ic->i", second, second)
    least = task.u.shape[1] * (_EDGE * task.scale.max()) ** 2
    return bend > max(least, np.partition(bend, n - most)[n - most] if n > most else 0)


class _OnCells(Operator):
    """A known cell has the structure tensor of its pixels, which a cell's mean would lose."""

    def __init__(self, cells: Coarsened, rim: Rim) -> None:
        super().__init__(cells.task, rim.like(0, cells.task.patch.holes))
        self.wide, known, self._factor = ~self.smooth, cells.rim, cells.factor

        # A slight blur removes grain that cells cannot follow. Near the rim's ends it would turn
        # the gradient, so those pixels hardly count.
        ends = (known.neighbours == np.arange(known.nodes)).any(axis=(0, 1))
        field = np.column_stack([ends, np.clip(cells.values / self.task.unit, -1e15, 1e15)])
        field = smooth(known, field.astype(np.float32), (1,))
        trust = np.where(field[:, 0] > 0, np.float32(0.01), np.float32(1))
        fine = structure_tensor(known, field[:, 1:].astype(float), trust, 1.0, WINDOW, np.float32)
        self._known = cells.mean(fine).astype(np.float32)

    def _structure(self, trust: Array) -> Array:
        task, n = self.task, len(self.task.x)
        if self.fresh and self.wide.all():
            return self._known.copy()
        unit = task.unit * self._factor
        field = structure_tensor(task.patch, task.u, trust, unit, (), np.float32)
        field[n:] = self._known[n:]
        return smooth(task.patch, field, _COARSE_WINDOW)
