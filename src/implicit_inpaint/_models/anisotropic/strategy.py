"""Which holes take the fused kernel, and how the others are batched for the plan."""

from collections.abc import Iterator

import numpy as np

from ..._grid import holes
from ..._grid.runs import Runs
from ..._grid.scene import Scene
from ..._grid.structure import LAG
from ..._problems.strategy import Request, Shortcut, Strategy
from .fused import Fused
from .rims import NARROW, SPECK

_DIVIDED = 64_000  # pixels, with the rim, above which a thin hole is solved in pieces
_DEPTHS = (3, 6, 12, 24, 36)  # from rim to centre, that count as thin
_OVERLAP = 3  # depths
_LARGE = 200_000  # pixels in a hole whose memory is worth a closer look
_FINE = 14  # pixels from the rim of a wide hole that may be solved in full


class Shortcuts(Strategy):
    """They serve the plan. With `tol`, each hole is solved whole, by the plain strategy."""

    def shortcuts(self, scene: Scene, unknown: Runs, request: Request) -> list[Shortcut]:
        settings = request.settings
        if request.given or settings.tol is not None or settings.linear.kind != "auto":
            return []
        fused = Fused(scene, unknown, request)
        memory = 40 + 24 * scene.values.shape[1]
        return [Shortcut(fused.runs, memory, fused.steps)] if len(fused.runs) else []

    def batches(
        self, unknown: Runs, reach: int, known: holes.Test, request: Request
    ) -> list[holes.Batch]:
        """Specks are set apart, for their narrow window. A long thin hole is cut into pieces."""
        if request.settings.tol is not None:
            return holes.batches(unknown, reach)
        found = []
        if unknown.grid.is_nearly_square:
            cluster = unknown.label(reach)
            small = np.bincount(cluster, unknown.lengths)[cluster] <= SPECK
            specks = holes.batches(unknown[small], reach, 3 * holes.SMALLEST)
            found += [batch._replace(reach=sum(NARROW) + LAG) for batch in specks]
            unknown = unknown[~small]
        for batch in holes.batches(unknown, reach):
            if batch.unknown.size > holes.LARGEST:
                found += _pieces(batch, known, request.given)
            else:
                found.append(batch)
        return found


def _pieces(batch: holes.Batch, known: holes.Test, given: bool) -> Iterator[holes.Batch]:
    """What one part of a thin hole does to another dies away within a few times its depth."""
    hole = batch.unknown
    reach = batch.reach
    rim = hole.rim()
    count = -(-hole.dilate(reach, reach).size // _DIVIDED)
    if count < 2 or not known(rim.pixels()).all():
        yield batch
        return
    depth = _depth(hole, rim)
    if depth is None:
        coarsened = not given and len(hole.grid.shape) == 2 and hole.grid.metric is None
        yield batch._replace(cost=_share_solved(hole, rim)) if coarsened else batch
        return

    margin = _OVERLAP * depth + reach
    todo = [(hole, hole, count)]
    while todo:
        core, around, count = todo.pop()
        halves = _halves(core, 5 * margin) if count > 1 else []
        for half in halves:
            share = round(count * half.size / core.size)
            todo.append((half, around.near(half, margin + reach), share))
        if not halves:
            unknown = around.near(core, margin)
            yield holes.Batch(unknown, reach, core, around.without(unknown))


def _share_solved(hole: Runs, rim: Runs) -> float:
    """Return a wide hole's memory over that of a full solve: its band, edges, cells and mesh."""
    if hole.size < _LARGE:
        return 1.0
    return min(1.0, hole.near(rim, _FINE).size / hole.size + 1 / 8)


def _depth(hole: Runs, rim: Runs) -> int | None:
    """Return how far from the rim a thin hole goes, apart from knots, which go a little further."""
    for depth in _DEPTHS:
        near = rim.dilate(depth, depth)
        knots = hole.without(near)
        if knots.size < 0.02 * hole.size and not knots.without(near.dilate(depth, depth)).size:
            return depth
    return None


def _halves(runs: Runs, shortest: int) -> list[Runs]:
    """Cut across the middle of the longest side, unless that is too short."""
    first = np.unravel_index(runs.start, runs.grid.shape)
    last = np.unravel_index(runs.stop - 1, runs.grid.shape)
    low = np.min(first, axis=1)
    high = np.max(last, axis=1) + 1
    axis = int(np.argmax(high - low))
    if high[axis] - low[axis] < shortest:
        return []
    middle = (low[axis] + high[axis]) // 2
    if axis == len(low) - 1:
        cut = runs.start + np.clip(middle - first[axis], 0, runs.lengths)
    else:
        cut = np.where(first[axis] < middle, runs.stop, runs.start)
    halves = Runs(runs.grid, runs.start, cut), Runs(runs.grid, cut, runs.stop)
    return [half[half.lengths > 0] for half in halves]
