"""How large one hole may be. This is checked before its memory is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._grid.holes import Batch
from .._grid.runs import Runs
from .._linalg.methods import Method
from .._models.base import Memory
from .._problems.strategy import Shortcut
from . import machine

_TRIFLE = 100e6  # bytes that are not worth a look at the machine
_ENTRIES = 2**31 - 1  # of a sparse matrix with 32-bit indices
_SUPERLU = 70_000_000  # entries of a matrix; its 32-bit workspace overflows a little above
_FILL_IN = 150  # bytes of a factorisation, for each entry of the matrix


class TooLarge(ValueError, MemoryError):
    """A hole that cannot be solved here."""


class Need(NamedTuple):
    """What some pixels that are solved together need, at most."""

    runs: Runs
    bytes: float
    entries: float = 0  # of the widest matrix
    direct: bool = False  # whether that is factorised


def needs(
    shortcuts: Sequence[Shortcut],
    batches: Sequence[Batch],
    memory: Memory,
    channels: int,
    method: Method,
) -> list[Need]:
    found = [Need(shortcut.runs, shortcut.runs.size * shortcut.bytes) for shortcut in shortcuts]
    direct = method.kind == "direct" or callable(method.kind)
    lanes = 1 if channels == 1 else -(-channels // 4) * 4
    for batch in batches:
        wider = 3.0 ** max(len(batch.unknown.grid.shape) - 2, 0)  # as the coarse stencils are
        each = memory.fixed * wider + memory.per_channel * lanes
        if direct:
            each += _FILL_IN * memory.entries * wider**3
        solved = batch.unknown.size * batch.cost
        found.append(Need(batch.unknown, solved * each, solved * memory.entries * wider, direct))
    return found


def admit(needs: Sequence[Need], workers: int, together: bool) -> int:
    """Return how many parts may be solved at a time, or raise if even one may not.

    If they must be in memory `together`, they count as one.
    """
    if not needs:
        return workers
    largest = max(needs, key=lambda need: need.bytes)
    counted = needs if together else [largest]
    most = sum(need.bytes for need in counted)
    if most * min(workers, len(needs)) < _TRIFLE:
        return workers

    for need in needs:
        allowed = _SUPERLU if need.direct else _ENTRIES
        if need.entries > allowed:
            solver = "SuperLU's" if need.direct else "the solver's"
            size = need.runs.size
            raise _refusal(need, size, allowed / need.entries, f"{solver} indices have 32 bits")
    free = machine.free_memory(workers)
    if most > free:
        size = sum(need.runs.size for need in counted)
        reason = f"each needs {most / size:,.0f} bytes, and {free / 1e9:.2f} GB of memory is free"
        raise _refusal(largest, size, free / most, reason)
    return int(min(workers, free / largest.bytes))


def _refusal(need: Need, size: int, share_allowed: float, reason: str) -> TooLarge:
    place = tuple(map(int, np.unravel_index(need.runs.start[0], need.runs.grid.shape)))
    remedy = "Leave linear_solver at 'auto', fill" if need.direct else "Fill"
    return TooLarge(
        f"the hole at {place} is too large: with those that are solved with it, it has {size:,} "
        f"pixels, and the limit is {int(size * share_allowed):,}, since {reason}. {remedy} less "
        "with max_distance or exclude, shrink the image, or take the default method and settings, "
        "which need least"
    )
