"""From a structure tensor to a diffusion tensor.

D has the structure tensor's eigenvectors. With its eigenvalues μᵢ, the least μ₀, and mᵢ = μᵢ + λ²,
the diffusivity along eigenvector i is

    sharp:   (m₀/mᵢ)^2.5 · λ/√m₀,
    gentle:  (m₀/mᵢ)^0.5.

The ratio stops diffusion across edges. λ/√m₀ lets a hole draw less on busy texture than on calm
regions. No factor falls below `FLOOR`.
"""

import numpy as np

from ..._grid.diffusion import entries
from ..._native import kernels
from ..._types import Array

FLOOR: float = kernels.LEAST_DIFFUSIVITY  # bounds the condition number


def diffusivity(structure: Array, ndim: int, contrast: Array, sharp: bool) -> Array:
    """Return D at the nodes where `contrast`, which is λ, is positive."""
    tensor = np.zeros(structure.shape, structure.dtype)
    if ndim == 2:
        kernels.planar_diffusivity(structure, contrast, sharp, tensor)
    else:
        by_eigenvectors(structure, ndim, contrast, sharp, tensor)
    return tensor


def by_eigenvectors(structure: Array, ndim: int, contrast: Array, sharp: bool, out: Array) -> None:
    """The formula as it stands, for any dimension."""
    nodes = np.flatnonzero(contrast)
    first, second = np.transpose(entries(ndim))
    count = len(first)
    floor = contrast[nodes, None].astype(float) ** 2
    matrices = np.empty((len(nodes), ndim, ndim))
    matrices[:, second, first] = structure[nodes, :count] / structure[nodes, count, None]
    values, vectors = np.linalg.eigh(matrices, UPLO="L")
    m = np.maximum(values, 0) + floor
    g = np.maximum((m[:, :1] / m) ** (2.5 if sharp else 0.5), FLOOR)
    if sharp:
        g *= np.maximum(np.sqrt(floor / m[:, :1]), FLOOR)
    out[nodes, :count] = np.einsum("nei,ni,nei->ne", vectors[:, first], g, vectors[:, second])
