"""How large one hole may be. This is checked before its memory is asked for."""

from collections.abc import Sequence

import numpy as np

from .._grid.holes import Batch
from .._schemes.tuning import Cost
from . import machine

_NARROW, _BAND = 200_000, 14  # pixels in a hole not worth a closer look; and from its rim
_TRIFLE = 100e6  # bytes that are not worth a look at the machine
_ENTRIES = 2**31 - 1  # of a sparse matrix with 32-bit indices
_SUPERLU = 70_000_000  # entries of a matrix; its 32-bit workspace overflows a little above


class TooLarge(ValueError, MemoryError):
    """A hole that cannot be solved here."""


def need(batch: Batch, cost: Cost) -> float:
    """Return the bytes to allow. Of a coarsened hole, a band and some edges are solved in full."""
    size = batch.unknown.size
    if cost.coarse is None or size < _NARROW:
        return size * cost.bytes
    fine = batch.unknown.near(batch.unknown.dilate(1, 1).without(batch.unknown), _BAND).size
    return min(size * cost.bytes, size * cost.coarse + (fine + size / 16) * cost.bytes)


def admit(batches: Sequence[Batch], cost: Cost, workers: int, together: bool) -> int:
    """Return how many batches may be solved at a time, or raise if even one may not.

    The largest batch comes first. If they must be in memory `together`, they count as one.
    """
    if not batches:
        return workers
    counted = batches if together else batches[:1]
    size, largest = sum(batch.unknown.size for batch in counted), batches[0].unknown.size
    if size * cost.bytes * min(workers, len(batches)) < _TRIFLE:
        return workers
    needs, free = [need(batch, cost) for batch in batches], machine.free_memory(workers)
    indexed = (_SUPERLU if cost.direct else _ENTRIES) // cost.entries
    if needs[0] / cost.bytes > indexed:
        solver = "SuperLU's" if cost.direct else "the solver's"
        raise _refusal(batches[0], largest, indexed, f"{solver} indices have 32 bits", cost)
    if (most := sum(needs) if together else max(needs)) > free:
        reason = f"each needs {most / size:,.0f} bytes, and {free / 1e9:.2f} GB of memory is free"
        raise _refusal(batches[0], size, int(free / most * size), reason, cost)
    return int(min(workers, free / max(needs)))


def _refusal(batch: Batch, size: int, limit: int, reason: str, cost: Cost) -> TooLarge:
    holes = batch.unknown
    place = tuple(map(int, np.unravel_index(holes.start[0], holes.grid.shape)))
    remedy = "Leave linear_solver at 'auto', fill" if cost.direct else "Fill"
    return TooLarge(
        f"the hole at {place} is too large: with those that are solved with it, it has {size:,} "
        f"pixels, and the limit is {limit:,}, since {reason}. {remedy} less with max_distance or "
        "exclude, shrink the image, or take the default method and settings, which need least"
    )
