"""Sets of runs against scipy's dense morphology."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import mesh_of, runs_of
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from implicit_inpaint._grid import holes
from implicit_inpaint._models.anisotropic.strategy import Shortcuts
from implicit_inpaint._problems.iterate import Settings


@st.composite
def masks(draw):
    shape = draw(st.lists(st.integers(1, 12), min_size=1, max_size=3))
    mask = np.random.default_rng(draw(st.integers(0, 999))).random(shape) < draw(
        st.floats(0.02, 0.7)
    )
    mask.flat[draw(st.integers(0, mask.size - 1))] = True
    return mask, tuple(draw(st.booleans()) for _ in shape)


@given(masks(), st.integers(0, 5))
def test_dilate(case, reach):
    mask, periodic = case
    grown = ndimage.maximum_filter(
        mask, 2 * reach + 1, mode=["wrap" if p else "constant" for p in periodic]
    )
    assert_array_equal(runs_of(mask, periodic).dilate(reach, reach).pixels(), np.flatnonzero(grown))


@given(masks())
def test_label(case):
    runs = runs_of(case[0])
    assert_array_equal(
        np.repeat(runs.label(), runs.lengths) + 1, ndimage.label(case[0])[0][case[0]]
    )


@given(masks())
def test_without_and_find(case):
    mask, other = case[0], np.flip(case[0])
    runs, pixels = runs_of(mask), np.random.default_rng(0).permutation(mask.size)
    assert_array_equal(runs.without(runs_of(other)).pixels(), np.flatnonzero(mask & ~other))
    assert_array_equal((runs & runs_of(other)).pixels(), np.flatnonzero(mask & other))
    found = runs.find(pixels)
    assert_array_equal(found >= 0, mask.flat[pixels])
    assert ((runs.start[found] <= pixels) & (pixels < runs.stop[found]))[found >= 0].all()


@given(masks())
def test_the_neighbour_table_wraps_or_stops_at_the_border(case):
    mask, periodic = case
    patch = mesh_of(mask, periodic=periodic)
    unknowns = patch.pixels[: patch.unknowns]
    assert_array_equal(np.sort(unknowns), np.flatnonzero(mask))
    for axis, side in np.ndindex(mask.ndim, 2):
        place = list(np.unravel_index(unknowns, mask.shape))
        place[axis] = place[axis] + 2 * side - 1
        expected = np.ravel_multi_index(
            place, mask.shape, ["wrap" if p else "clip" for p in periodic]
        )
        assert_array_equal(patch.pixels[patch.neighbours[axis, side, : patch.unknowns]], expected)


def planned_batches(unknown):
    request = SimpleNamespace(settings=Settings(), given=False)
    return Shortcuts().batches(unknown, 9, lambda pixels: pixels >= 0, request)


def test_a_thin_net_is_cut_into_pieces_whose_cores_tile_it():
    y, x = np.indices((900, 900))
    net = runs_of(((x + y) % 100 < 4) | (x % 90 < 3))
    pieces = planned_batches(net)
    assert len(pieces) > 4 and max(piece.unknown.size for piece in pieces) < net.size / 4
    assert_array_equal(
        np.sort(np.concatenate([piece.core.pixels() for piece in pieces])), net.pixels()
    )
    assert len(holes.batches(net, 9)) == 1
    assert len(planned_batches(runs_of(np.hypot(x - 450, y - 450) < 400))) == 1


@pytest.mark.parametrize("reach", [1, 2, 9])
@pytest.mark.parametrize("share", [0.003, 0.02, 0.08])
def test_labels_with_a_reach_in_a_plane_and_in_a_volume(reach, share, rng):
    mask = ndimage.binary_dilation(rng.random((70, 90)) < share / 2, np.ones((1, 2)))
    grown = ndimage.maximum_filter(mask, reach + 1, origin=reach // 2, mode="constant")
    expected = ndimage.label(grown)[0][mask] - 1
    for runs in runs_of(mask), runs_of(mask[None]):
        assert_array_equal(np.repeat(runs.label(reach), runs.lengths), expected)
