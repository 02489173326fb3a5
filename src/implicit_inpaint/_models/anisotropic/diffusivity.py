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
from ..._linalg.jit import kernel
from ..._types import Array

FLOOR = 1e-4  # bounds the condition number


def diffusivity(structure: Array, ndim: int, contrast: Array, sharp: bool) -> Array:
    """Return D at the nodes where `contrast`, which is λ, is positive."""
    tensor = np.zeros(structure.shape, structure.dtype)
    if ndim == 2:
        _planar(structure, contrast, sharp, tensor)
    else:
        by_eigenvectors(structure, ndim, contrast, sharp, tensor)
    return tensor


def by_eigenvectors(structure: Array, ndim: int, contrast: Array, sharp: bool, out: Array) -> None:
    """The formula as it stands, for any dimension."""
    nodes = np.flatnonzero(contrast)
    first, second = np.transpose(entries(ndim))
    count, floor = len(first), contrast[nodes, None].astype(float) ** 2
    matrices = np.empty((len(nodes), ndim, ndim))
    matrices[:, second, first] = structure[nodes, :count] / structure[nodes, count, None]
    values, vectors = np.linalg.eigh(matrices, UPLO="L")
    m = np.maximum(values, 0) + floor
    g = np.maximum((m[:, :1] / m) ** (2.5 if sharp else 0.5), FLOOR)
    if sharp:
        g *= np.maximum(np.sqrt(floor / m[:, :1]), FLOOR)
    out[nodes, :count] = np.einsum("nei,ni,nei->ne", vectors[:, first], g, vectors[:, second])


@kernel
def _planar(structure: Array, contrast: Array, sharp: bool, out: Array) -> None:
    """The same in closed form: D = g₀ I + (g₁ − g₀) (J − μ₀ I)/(μ₁ − μ₀)."""
    for i in range(len(structure)):
        if contrast[i] == 0:
            continue
        weight, floor = 1.0 / np.float64(structure[i, 3]), np.float64(contrast[i]) ** 2
        a, b, c = weight * structure[i, 0], weight * structure[i, 1], weight * structure[i, 2]
        gap = np.sqrt((a - b) ** 2 + 4 * c**2)
        least = max((a + b - gap) / 2, 0.0) + floor
        ratio = least / (least + gap)
        along = max(np.sqrt(floor / least), FLOOR) if sharp else 1.0
        across = along * max(np.sqrt(ratio) * (ratio**2 if sharp else 1.0), FLOOR)
        slope = (across - along) / gap if gap > 0 else 0.0
        out[i, 0] = along + slope * (gap + a - b) / 2
        out[i, 1] = along + slope * (gap - a + b) / 2
        out[i, 2] = slope * c
