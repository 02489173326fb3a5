"""The measured choices for each kind of system: its solver, its tolerance and its memory."""

from typing import NamedTuple


class Tuning(NamedTuple):
    thin: int  # layers of pixels from rim to centre, up to which SSOR beats building a hierarchy
    degree: int  # of the multigrid's splines; 0 for algebraic coarsening
    tol: float  # unless the caller gives one
    reuse: int = 0  # a hierarchy serves the next step too, if a solve took fewer iterations


MEMBRANE = Tuning(16, 1, 2e-5)  # second order, with constant coefficients
PLATE = Tuning(9, 3, 2e-4)  # fourth order
STEERED = Tuning(36, 1, 2e-4)  # second order, with a diffusion tensor
VARIATION = Tuning(48, 0, 1e-3, reuse=5)  # second order, with coefficients that jump
SIXTH = Tuning(9, 3, 4e-4, reuse=12)  # the normal equations of a third-order one
SEAMS = Tuning(60, 1, 1e-3)  # second order, for a correction that need only look smooth

ROUGH = 1e-3  # the tolerance of a first guess
EXPLICIT = 5e-4  # the tolerance of a scheme that estimates its error from its path


class Cost(NamedTuple):
    """What one unknown pixel needs, at most."""

    bytes: float
    entries: int  # in its row of the widest matrix
    direct: bool = False
    coarse: float | None = None  # bytes for a pixel deep inside a hole, if it is coarsened


# Peak address space for each pixel of a wide 2-D hole: bytes for any image, and for each channel
# (which come in fours, beyond the first); then the entries of a row. experiments/resources.py
# measures them.
_NEEDS = {
    "Harmonic": (800, 130, 5),
    "Biharmonic": (1700, 130, 25),
    "Anisotropic": (2400, 150, 45),
    "TV": (1000, 300, 9),
    "PTV": (1400, 400, 9),
    "Diffusion": (1700, 500, 9),
    "TVStokes": (5000, 700, 30),
    "JointInterpolation": (500, 2500, 27),
    "ThirdOrder": (4500, 1400, 45),
    "Spectral": (2000, 500, 5),
    "Nearest": (250, 30, 1),
    "Exemplar": (1500, 250, 5),
}
COARSE = (100, 24)  # the same for one deep inside a hole that is coarsened
_FILL_IN = 150  # bytes of a factorisation, for each entry of the matrix


def cost(model: str, channels: int, ndim: int, direct: bool, coarse: bool) -> Cost:
    fixed, each, entries = _NEEDS[model]
    wider = 3.0 ** max(ndim - 2, 0)  # as the coarse stencils are
    lanes = 1 if channels == 1 else -(-channels // 4) * 4
    factors = _FILL_IN * entries * wider**3 * direct
    deep = COARSE[0] + COARSE[1] * channels if coarse and ndim == 2 else None
    return Cost(fixed * wider + each * lanes + factors, int(entries * wider), direct, deep)
