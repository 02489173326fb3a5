"""Measured constants: what each kind of solve costs."""

from typing import NamedTuple


class Cost(NamedTuple):
    """What one unknown pixel needs, at most."""

    bytes: float
    entries: int  # in its row of the widest matrix
    direct: bool = False
