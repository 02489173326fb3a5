import numpy as np
from numpy.testing import assert_allclose

from implicit_inpaint._linalg.blocks import Blocks
from implicit_inpaint._schemes.anderson import Anderson
from implicit_inpaint._schemes.drift import Drift


def test_drift_bounds_the_error_where_the_step_is_far_smaller():
    x = np.ones(1)
    drift = Drift(x, abs, shortest=11)
    while drift.error > 1e-3:
        x *= 0.999
        drift.update(x)
    assert 1e-4 < x < 1e-3


def test_anderson_solves_a_small_linear_fixed_point_exactly():
    rates, x = np.array([0.99, 0.9, 0.5]), np.zeros(3)
    anderson, whole = Anderson(1), Blocks(np.array([0, 3]), np.ones(1, bool))
    for _ in range(6):
        g = rates * x + 1
        jump = anderson.extrapolate(whole, g, g - x)
        x = g if jump is None else g + jump
    assert_allclose(x, 1 / (1 - rates), rtol=1e-3)
