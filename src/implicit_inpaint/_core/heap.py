"""Two hints to glibc's allocator. Elsewhere they do nothing."""

import ctypes
from contextlib import suppress

import numpy as np


def keep_pages() -> None:
    """Free one large block, after which glibc keeps about as much for reuse.

    It would otherwise hand each batch's memory back, and faulting the pages in again for the next
    would take a quarter of the time.
    """
    np.empty(30 << 20, np.uint8)


def release_pages() -> None:
    """Hand back what is kept."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
