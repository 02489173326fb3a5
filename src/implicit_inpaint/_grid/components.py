"""Connected components of a graph."""

import numpy as np

from .._native import kernels
from .._types import Array


def components(links: Array) -> Array:
    """Label the connected components of a graph in which i is joined to each links[:, i] ≥ 0."""
    return kernels.components(np.ascontiguousarray(links, np.int64))
