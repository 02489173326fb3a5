"""Vectors whose channels fill whole vector registers.

Kernels take an array of shape (n,) as numbers, and one of shape (n, 4) as four lanes at a time. So
one kernel serves grey and colour, and colour costs little more than grey.
"""

import numpy as np

from .._native import kernels
from .._types import Array

WIDTH = 4


def pad(values: Array) -> Array:
    """Copy an array of shape (n, channels), adding zero channels to fill whole lanes."""
    channels = values.shape[1]
    return resized(values, 1 if channels == 1 else -(-channels // WIDTH) * WIDTH)


def resized(values: Array, width: int) -> Array:
    """Copy such an array with fewer channels, or with more that are zero. numpy is slow at it."""
    out = np.empty((len(values), width))
    kernels.copy_rows(np.ascontiguousarray(values, float), out)
    return out


def groups(values: Array) -> list[slice]:
    """Split the channels into sets that fit one register."""
    return [slice(c, c + WIDTH) for c in range(0, values.shape[1], WIDTH)]


def view(padded: Array) -> Array:
    """Return a padded array with one number, or one register, in each row."""
    return padded.reshape(-1) if padded.shape[1] == 1 else padded.reshape(-1, WIDTH)
