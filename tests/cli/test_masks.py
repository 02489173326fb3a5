"""Masks as people paint them."""

import numpy as np
import pytest
import tifffile
from helpers import holes, photo
from numpy.testing import assert_array_equal
from PIL import Image, ImageFilter
from scipy import ndimage

from implicit_inpaint import inpaint


def painted(stroke, ground):
    return Image.fromarray(np.where(holes()[..., None], stroke, ground).astype(np.uint8))


def output():
    return np.array(Image.open("out.png"))


MASKS = {
    "noisy.jpg": lambda: painted([255] * 3, [0] * 3),
    "dim.png": lambda: Image.fromarray(np.uint8(holes())),
    "deep.png": lambda: Image.fromarray(holes() * np.uint16(65535)),
    "grey-on-grey.png": lambda: painted([200] * 3, [40] * 3),
    "red.png": lambda: painted([255, 0, 0], [0] * 3),
    "blue-on-white.png": lambda: painted([0, 0, 255], [255] * 3),
    "palette.png": lambda: painted([255, 255, 0], [0] * 3).quantize(2),
    "palette.gif": lambda: painted([255] * 3, [0] * 3),
    "black-strokes.png": lambda: painted([0, 0, 0, 255], [255, 255, 255, 0]),
    "faint-strokes.png": lambda: painted([255, 0, 0, 90], [0, 0, 0, 0]),
    "opaque.png": lambda: painted([255] * 4, [0, 0, 0, 255]),
}


@pytest.mark.parametrize("name", MASKS)
def test_the_painted_region_is_filled(run, picture, name):
    MASKS[name]().save(name)
    assert f"filled {holes().sum()} of 1,024" in run(f"fill in.png {name} -o out.png").out
    assert_array_equal(output(), inpaint(picture, holes()))


def test_soft_edges_are_thresholded_halfway(run, picture):
    mask = np.tile(abs(np.arange(32) - 15.5) < 5, (32, 1))
    Image.fromarray(mask).convert("L").filter(ImageFilter.GaussianBlur(1.5)).save("soft.png")
    run("fill in.png soft.png -o out.png")
    assert_array_equal(output(), inpaint(picture, mask))


def test_black_means_fill(run, picture):
    Image.fromarray(~holes()).save("black.png")
    assert "add --invert-mask" in run("fill in.png black.png -o out.png").err
    assert "--invert-mask" not in run("fill in.png black.png --invert-mask -o out.png").err
    assert_array_equal(output(), inpaint(picture, holes()))


def test_dilation_takes_in_an_outline(run):
    image = np.where(ndimage.maximum_filter(holes(), 5), 0, 180).astype(np.uint8)
    Image.fromarray(image).save("text.png")
    run("fill text.png mask.png --dilate 2 -o out.png")
    assert (output() == 180).all()


@pytest.mark.parametrize("files", ["marked.png", "in.png marked.png"])
def test_holes_and_walls_by_colour(run, picture, files):
    wall, marked = np.zeros((32, 32), bool), picture.copy()
    wall[13:16, 6:18] = True
    marked[holes()], marked[wall] = (255, 0, 0), (0, 0, 255)
    Image.fromarray(marked).save("marked.png")
    run(f"fill {files} --mask-color red --exclude-color #0000ff -o out.png")
    assert_array_equal(output()[~wall], inpaint(picture, holes(), exclude=wall)[~wall])
    Image.fromarray(wall).save("wall.png")
    run("fill in.png mask.png --exclude wall.png -o out.png")
    assert_array_equal(output(), inpaint(picture, holes(), exclude=wall))


def test_unusable_masks(refused):
    Image.new("L", (10, 20)).save("small.png")
    refused("fill in.png small.png -o out.png", "is 10×20, but in.png is 32×32")
    Image.new("L", (32, 32), 255).save("white.png")
    refused("fill in.png white.png -o out.png", "every pixel")
    Image.linear_gradient("L").save("ramp.png")
    refused("fill mask.png ramp.png -o out.png", "give the image first")
    refused("fill in.png -o out.png", "give a mask")
    refused("fill in.png --mask-color lime -o out.png", "no pixel")
    refused("fill in.png --mask-color redd -o out.png", "not a colour")


def _probabilities(rng):
    return np.float32(np.clip(0.1 + 0.8 * holes() + rng.normal(0, 0.06, (32, 32)), 0, 1))


@pytest.mark.parametrize("suffix", ["npy", "tif"])
def test_a_noisy_map_of_probabilities(run, picture, rng, suffix):
    np.save("m.npy", _probabilities(rng))
    tifffile.imwrite("m.tif", _probabilities(rng), extratags=[(42113, "s", 0, "-1")])
    run(f"fill in.png m.{suffix} -o out.png")
    assert_array_equal(output(), inpaint(picture, holes()))


def test_a_ground_that_is_nearly_black(run, picture, rng):
    Image.fromarray(np.uint8(np.where(holes(), 251, rng.integers(0, 5, (32, 32))))).save("m.png")
    run("fill in.png m.png -o out.png")
    assert_array_equal(output(), inpaint(picture, holes()))


@pytest.mark.parametrize("suffix", ["npy", "png"])
@pytest.mark.parametrize("ground", [0, 1])
def test_two_hundred_labels(run, suffix, ground):
    cells = np.pad(np.ones((3, 3), int), (0, ground))
    labels = np.pad(np.kron(np.arange(1, 201).reshape(10, 20), cells), 2).astype(np.uint8)
    np.save("m.npy", labels)
    Image.fromarray(labels).save("m.png")
    Image.new("L", labels.shape[::-1], 99).save("a.png")
    assert "filled 1,800 of" in run(f"fill a.png m.{suffix} -o out.png").out


def test_a_file_named_with_mask_is_a_mask(run, refused):
    Image.fromarray(np.uint8(255 * photo())).save("odd.png")
    refused("fill in.png odd.png -o out.png", "name it with --mask")
    assert "filled" in run("fill in.png --mask odd.png -o out.png").out
