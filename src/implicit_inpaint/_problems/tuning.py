"""The measured choices for each kind of system: its solver and its tolerance."""

from typing import NamedTuple


class Tuning(NamedTuple):
    thin: int  # layers of pixels from rim to centre, up to which SSOR beats building a hierarchy
    degree: int  # of the multigrid's splines; 0 for algebraic coarsening
    tol: float  # unless the caller gives one
    reuse: int = 0  # a hierarchy serves the next step too, if a solve took fewer iterations


SECOND_ORDER = Tuning(16, 1, 2e-5)  # with constant coefficients
FOURTH_ORDER = Tuning(9, 3, 2e-4)
SIXTH_ORDER = Tuning(9, 3, 4e-4, reuse=7)  # the normal equations of a third-order problem
TENSOR = Tuning(36, 1, 2e-4)  # second order, with a diffusion tensor
VARIATION = Tuning(48, 0, 1e-3, reuse=5)  # second order, with coefficients that jump
SEAMS = Tuning(60, 1, 1e-3)  # second order, for a correction that need only look smooth

ROUGH = 1e-3  # the tolerance of a first guess
EXPLICIT = 5e-4  # the tolerance of a scheme that estimates its error from its path
