import numpy as np
import pytest
import samples
from helpers import LEVEL, energies, holes, photo
from numpy.testing import assert_allclose
from scipy import ndimage

from implicit_inpaint import JointInterpolation, inpaint, solve


@pytest.mark.parametrize(("degrees", "share"), [(0, 0.95), (20, 0.9)])
def test_it_joins_a_bar_that_tv_breaks_from_the_same_start(degrees, share):
    truth, mask = samples.bar(12, 36, degrees)
    assert samples.right(inpaint(truth, mask, "joint"), truth, mask) >= share
    assert inpaint(truth, mask, "tv", initial=inpaint(truth, mask))[36, 36] < 0.5
    plate = inpaint(truth, mask, "biharmonic")
    improved = inpaint(truth, mask, "joint", initial=plate)
    assert samples.right(improved, truth, mask) > samples.right(plate, truth, mask)


@pytest.mark.parametrize(
    "model", [JointInterpolation(), JointInterpolation(p=2), JointInterpolation(level_sets=True)]
)
def test_four_discs_are_completed(model):
    truth, mask = samples.four_discs()
    filled = inpaint(truth, mask, model)
    assert ndimage.label(filled > 0.5)[1] == 4
    assert samples.right(filled, truth, mask) > 0.92


def test_an_edge_runs_on_through_an_island():
    truth, mask = samples.island()
    filled = inpaint(truth, mask, "joint")
    assert ndimage.label(filled > 0.5)[1] == 1
    assert samples.right(filled, truth, mask) > 0.93


@pytest.mark.parametrize("p", [1, 2])
def test_the_energy_falls_within_the_bounds(p):
    image, mask = photo(96), samples.mask("text", (96, 96))
    result = solve(image, mask, JointInterpolation(p=p), clip=False)
    assert result.iterations <= 100
    assert np.diff(energies(result)).max() < 1e-8
    assert 0.5 < np.linalg.norm(result.fields["theta"], axis=-1).max() <= 1 + 1e-9
    assert (
        image[~mask].min() - 1e-12
        <= result.image.min()
        <= result.image.max()
        <= image[~mask].max() + 1e-12
    )


def test_steepest_descent_ends_near_the_implicit_flow():
    image, mask, model = photo(20), samples.disc(4, (20, 20)), JointInterpolation(eps=0.05)
    explicit, implicit = (
        solve(image, mask, model, scheme=s, tol=1e-4) for s in ("explicit", "implicit")
    )
    assert np.sqrt(np.mean((explicit.image - implicit.image)[mask] ** 2)) < LEVEL
    assert energies(explicit)[-1] == pytest.approx(energies(implicit)[-1], rel=0.01)


def test_a_known_theta_rebuilds_the_image():
    y, x = np.indices((40, 40)) - 19.5
    truth = np.exp(-(x**2 + y**2) / 300)
    theta, mask = -np.dstack([y, x]) / np.hypot(x, y)[..., None], (x > 3) & (x < 16) & (abs(y) < 8)
    start = np.full_like(truth, 0.6)
    filled = inpaint(truth, mask, JointInterpolation(theta=theta), initial=start)
    assert abs(filled - truth).max() < abs(inpaint(truth, mask, "tv") - truth).max() / 2


def test_level_sets_commute_with_a_change_of_contrast():
    image, model = np.round(12 * photo()) / 12, JointInterpolation(level_sets=True)
    filled = inpaint(image, holes(), model)
    assert_allclose(inpaint(image**3, holes(), model), filled**3, atol=1e-12)
    assert np.std((filled - image)[holes()]) < image[holes()].std()


@pytest.mark.parametrize(
    "parameters", [{"p": 3}, {"a": 0}, {"band": 0}, {"theta": np.ones((4, 4))}]
)
def test_bad_parameters(parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must"):
        JointInterpolation(**parameters)


def test_the_lagged_scheme_reaches_the_same_energy_by_cg():
    image, mask = photo(20), samples.disc(4, (20, 20))
    lagged, implicit = (solve(image, mask, "joint", scheme=s) for s in ("lagged", "implicit"))
    assert energies(lagged)[-1] == pytest.approx(energies(implicit)[-1], rel=0.01)
    assert lagged.history[0].linear_iterations > 0


def test_the_energy_itself_prefers_the_joined_bar():
    truth, mask = samples.bar(12, 36)
    joined, broken = (
        solve(truth, mask, "joint", initial=start) for start in (truth, np.zeros_like(truth))
    )
    assert joined.image[36, 36] > 0.5 > broken.image[36, 36]
    assert energies(joined)[-1] < energies(broken)[-1]
