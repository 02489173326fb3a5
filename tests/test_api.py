import subprocess
import sys
from dataclasses import FrozenInstanceError, fields

import numpy as np
import pytest
import samples
from helpers import ANY_DIMENSION, LEVEL, holes, photo
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import spsolve

import implicit_inpaint
from implicit_inpaint import PTV, ConvergenceWarning, assemble, inpaint, plot_field, solve
from implicit_inpaint._catalog import MODELS, model_class


def test_import_loads_no_plotting_file_or_dask_code():
    code = "import sys, implicit_inpaint as ii; ii.inpaint([1,2], [0,1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "PIL", "tifffile", "dask", "xarray"} & set(loaded)


def test_the_table_of_models_matches_the_classes(method):
    model = model_class(method)()
    assert getattr(implicit_inpaint, MODELS[method].name) is type(model)
    assert MODELS[method].parameters == " ".join(f"{f.name}={f.default}" for f in fields(model))
    with pytest.raises(FrozenInstanceError):
        model.eps = 1


@pytest.mark.parametrize("channels", [1, 2, 3, 6])
def test_channels_on_any_axis(method, channels):
    image = np.dstack([photo(colour=True), 1 - photo(colour=True)])[..., :channels]
    filled = inpaint(image, holes(), method)
    first = inpaint(np.moveaxis(image, -1, 0), holes(), method, channel_axis=0)
    assert_array_equal(np.moveaxis(first, 0, -1), filled)
    assert_array_equal(filled[~holes()], image[~holes()])
    assert np.std((filled - image)[holes()]) < 0.8 * image[holes()].std()


def test_a_nan_in_one_channel_leaves_the_others_alone():
    image = photo(colour=True)
    image[holes(), 0] = np.nan
    filled = inpaint(image, channel_axis=-1)
    assert np.isfinite(filled).all()
    assert_array_equal(filled[..., 1:], image[..., 1:])


def test_what_is_excluded_has_no_effect(method):
    exclude = np.zeros((32, 32), bool)
    exclude[10:16, 14:] = True
    a, b = (
        inpaint(np.where(exclude, v, photo()), holes(), method, exclude=exclude)
        for v in (np.nan, 1e9)
    )
    assert_array_equal(a[~exclude], b[~exclude])
    assert np.isnan(a[exclude]).all()


def test_clip_holds_back_overshoot():
    hill = 1 - np.linspace(-1, 1, 21) ** 2
    mask = hill > 0.8
    assert inpaint(hill, mask, "biharmonic").max() == hill[~mask].max()
    assert_allclose(inpaint(hill, mask, "biharmonic", clip=False), hill, atol=1e-4)


def test_parameters_are_relative_to_data_range():
    wide = inpaint(photo(), holes(), PTV(eps=0.001), data_range=100, tol=1e-6)
    assert_allclose(wide, inpaint(photo(), holes(), PTV(eps=0.1), data_range=1), atol=LEVEL / 2)


def test_callback_sees_every_step_and_changes_nothing(method):
    seen = []
    result = solve(photo(), holes(), method, callback=lambda *step: seen.append(step))
    assert [record for record, _ in seen] == list(result.history)
    assert result.iterations == len(seen) and all(record.seconds > 0 for record, _ in seen)
    assert_array_equal(seen[-1][1], result.image)
    assert_array_equal(inpaint(photo(), holes(), method), result.image)


@pytest.mark.parametrize("method", ["anisotropic", "tv", "tv-stokes"])
def test_threads_and_callbacks_change_neither_result_nor_history(method):
    image = photo(256)
    mask = samples.mask("blocks", image.shape) | samples.mask("text", image.shape)
    mask[120:140] = False
    one = solve(image, mask, method, workers=1)
    three = solve(image, mask, method, workers=3, callback=lambda *_: None)
    assert_array_equal(one.image, three.image)
    assert [(r.energy, r.stage) for r in one.history] == [
        (r.energy, r.stage) for r in three.history
    ]


def test_a_good_start_saves_steps():
    cold = solve(photo(), holes(), "ptv", scheme="lagged-plain")
    warm = solve(photo(), holes(), "ptv", scheme="lagged-plain", initial=cold.image)
    assert warm.iterations < cold.iterations / 2


@pytest.mark.parametrize(
    "method", ["harmonic", "anisotropic", "tv", "tv-stokes", "joint", "third-order"]
)
@pytest.mark.parametrize("steps", [1, 5])
def test_stopping_short_is_reported(method, steps):
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        result = solve(photo(), holes(), method, scheme="explicit", max_iter=steps)
    assert not result.converged and result.iterations == steps


@pytest.mark.parametrize("method", ANY_DIMENSION)
def test_the_assembled_system_is_spd_and_has_the_fill_as_its_solution(method):
    filled = inpaint(photo(colour=True), holes(), method, tol=1e-7, clip=False)
    system = assemble(photo(colour=True), holes(), method, initial=filled)
    dense = system.matrix.toarray()
    assert_allclose(dense, dense.T, atol=1e-9)
    assert np.linalg.eigvalsh(dense).min() > 0
    assert_array_equal(system.pixels, np.nonzero(holes()))
    assert_allclose(spsolve(system.matrix, system.rhs), filled[holes()], atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": "harmonik"}, ValueError, "did you mean 'harmonic'"),
        ({"method": PTV}, TypeError, "a name or a model"),
        ({"method": "biharmonic", "scheme": "newton"}, ValueError, "no scheme 'newton'"),
        ({"scheme": "explicit", "linear_solver": "amg"}, ValueError, "no use for linear_solver"),
        ({"linear_solver": "lu"}, ValueError, "linear_solver must be"),
        ({"mask": np.ones((3, 3))}, ValueError, r"shape \(3, 3\)"),
        ({"image": np.zeros((32, 32), "U1")}, TypeError, "hold numbers"),
        ({"image": np.zeros((32, 32), int), "mask": None}, ValueError, "a mask is needed"),
        ({"image": np.zeros(9), "mask": np.arange(9) == 4, "method": "joint"}, ValueError, "2-D"),
        ({"spacing": (1, 0)}, ValueError, "spacing"),
        ({"periodic": 2}, ValueError, "periodic"),
        ({"tol": 0}, ValueError, "tol"),
        ({"data_range": -1}, ValueError, "data_range"),
        ({"max_iter": 2.5}, TypeError, "max_iter"),
        ({"workers": 0}, ValueError, "workers"),
        ({"initial": np.full((32, 32), np.nan)}, ValueError, "initial must be finite"),
        ({"callback": 3}, TypeError, "callable"),
        ({"dims": "x"}, TypeError, "DataArray"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        inpaint(**{"image": photo(), "mask": holes(), **arguments})


def test_plot_field_draws_tangents_along_the_level_lines():
    ramp = np.tile(np.linspace(0, 1, 24), (24, 1))
    result = solve(ramp, samples.disc(5, ramp.shape), "tv-stokes")
    arrows = plot_field(result, ax=Figure().add_subplot()).collections[0]
    assert abs(arrows.U).max() < 1e-3 * abs(arrows.V).max()
    with pytest.raises(ValueError, match="no vector field 'theta'"):
        plot_field(result, "theta")
