import dask
import dask.array as da
import numpy as np
import pytest
import samples
from distributed import Client, LocalCluster
from helpers import LEVEL, holes, photo
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from implicit_inpaint import PTV, TV, ConvergenceWarning, TVStokes, inpaint, solve


@pytest.mark.filterwarnings("ignore:.*(cut off|no known pixel)")
@pytest.mark.parametrize("method", ["anisotropic", "harmonic", "biharmonic"])
@given(
    seed=st.integers(0, 999),
    cuts=st.tuples(*[st.lists(st.integers(1, 63), max_size=4, unique=True)] * 2),
    periodic=st.sampled_from([(), (0,), (1,), (0, 1)]),
    walls=st.booleans(),
    colour=st.booleans(),
)
def test_any_chunking_gives_the_result_in_memory(method, seed, cuts, periodic, walls, colour):
    rng, image = np.random.default_rng(seed), photo(64, colour)
    mask, exclude = (
        ndimage.maximum_filter(rng.random((64, 64)) < 0.002, rng.integers(1, 14)) for _ in range(2)
    )
    chunks = (*(tuple(np.diff([0, *sorted(c), 64]).tolist()) for c in cuts), 2)[: image.ndim]
    options = {"periodic": periodic, "exclude": exclude if walls else None}
    filled = inpaint(da.from_array(image, chunks), mask, method, **options)
    assert filled.chunks[:2] == chunks[:2]
    assert_allclose(filled.compute(), inpaint(image, mask, method, **options), atol=LEVEL / 10)


@pytest.mark.parametrize(
    "model",
    [
        PTV(np.linspace(0, 1, 1024).reshape(32, 32)),
        TV(40),
        TVStokes(band=2),
        "joint",
        "third-order",
    ],
)
def test_the_other_models(model):
    filled = inpaint(
        da.from_array(photo(), 11), da.from_array(holes(), 20), model, initial=1 - photo()
    )
    assert_allclose(filled, inpaint(photo(), holes(), model, initial=1 - photo()), atol=LEVEL / 2)


def test_volumes_masked_arrays_and_integers(rng):
    values = rng.integers(0, 999, (12, 13, 14), np.int16)
    volume = np.ma.MaskedArray(values, rng.random(values.shape) < 0.1)
    filled = inpaint(da.from_array(volume, 5), periodic=2).compute()
    assert filled.dtype == np.int16
    assert_array_equal(filled, inpaint(volume, periodic=2))


@pytest.mark.parametrize("chunks", [(2, 32, 32), (2, 9, 20)])
@pytest.mark.parametrize("mask", [holes(), np.stack([holes(), holes().T, holes()])])
@pytest.mark.parametrize("method", ["anisotropic", "biharmonic"])
def test_stacks(chunks, mask, method):
    stack = np.stack([photo(), 2 * photo().T + 5, 1 - photo()])
    filled = inpaint(da.from_array(stack, chunks), mask, method, axes=(1, 2))
    assert_allclose(filled, inpaint(stack, mask, method, axes=(1, 2)), atol=LEVEL / 10)


def test_the_range_is_that_of_the_whole_array():
    ridge = 1 - np.linspace(-1, 1, 41) ** 2
    image, mask = np.append(ridge, np.linspace(0, 5, 59)), np.pad(ridge > 0.8, (0, 59))
    assert inpaint(da.from_array(image, 50), mask, "biharmonic")[20].compute() == pytest.approx(
        1, abs=1e-3
    )


def test_with_a_mask_the_image_is_not_read_until_asked_for():
    reads = []

    def spy(block):
        reads.append(block.shape)
        return block

    filled = inpaint(da.from_array(photo(), 16).map_blocks(spy, meta=np.empty((0, 0))), holes())
    assert not reads
    filled.compute()
    assert reads == [(16, 16)] * 8  # once in each pass


def test_a_hole_too_large_is_refused_early():
    with (
        dask.config.set({"implicit-inpaint.max-hole": 500}),
        pytest.raises(ValueError, match=r"limit is 500.*max-hole"),
    ):
        inpaint(da.zeros((64, 64), chunks=16), samples.disc(20, (64, 64)))


def test_what_cannot_be_honoured_is_refused():
    image = da.from_array(photo(), 16)
    with pytest.raises(TypeError, match="in memory"):
        solve(image, holes())
    with pytest.raises(ValueError, match="callback"):
        inpaint(image, holes(), callback=print)
    with pytest.raises(ValueError, match="nothing to fill from"):
        inpaint(image * np.nan)


def test_non_convergence_reaches_the_user():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        inpaint(da.from_array(photo(), 16), holes(), "tv", max_iter=1).compute()


def test_on_a_cluster_of_two_processes():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as cluster,
        Client(cluster),
    ):
        image = da.from_array(np.where(holes(), np.nan, photo()), 12).persist()
        assert_allclose(inpaint(image).compute(), inpaint(photo(), holes()), atol=LEVEL / 10)
        with pytest.warns(ConvergenceWarning, match="max_iter"):
            inpaint(image, method="harmonic", scheme="explicit", max_iter=1).compute()


def _step(rng, lazy):
    """Apply one random operation, which keeps the array at least 8 pixels long."""
    axis, kind = int(rng.integers(2)), rng.integers(6)
    length, index = lazy.shape[axis], [slice(None)] * 2
    if kind == 0:
        return lazy.rechunk(tuple(rng.integers(5, 30, 2).tolist()))
    if kind == 1:
        return da.roll(lazy, int(rng.integers(1, length)), axis)
    if kind == 2 and length < 60:
        return da.concatenate([lazy, lazy + 0.1], axis)
    if length > 20:
        index[axis] = [np.s_[3:-2], np.s_[::2], np.s_[::-1]][kind % 3]
    return lazy[tuple(index)]


@given(seed=st.integers(0, 10**6), steps=st.integers(1, 5), delayed=st.booleans())
def test_any_graph_gives_the_result_in_memory(seed, steps, delayed):
    rng, image = np.random.default_rng(seed), np.where(holes(48), np.nan, photo(48))
    lazy = da.from_array(image, 17)
    if delayed:
        lazy = da.from_delayed(dask.delayed(np.copy)(image), image.shape, float).rechunk(17)
    for _ in range(steps):
        lazy = _step(rng, lazy)
    expected = inpaint(lazy.compute(), method="harmonic")
    assert_allclose(inpaint(lazy, method="harmonic"), expected, atol=LEVEL / 10)
