"""Files of several pages or frames."""

import numpy as np
import pytest
import tifffile
from helpers import holes, real_data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence

from implicit_inpaint import inpaint

ANIMATIONS = ["gif", "png", "webp"]


def animate(name, frames, **options):
    first, *others = map(Image.fromarray, frames)
    first.save(name, save_all=True, append_images=others, lossless=True, **options)


def played(name):
    with Image.open(name) as file:
        shown = [
            (np.array(frame.convert("RGB")), frame.info["duration"])
            for frame in ImageSequence.Iterator(file)
        ]
        return *zip(*shown), file.info.get("loop")


@pytest.mark.parametrize("suffix", ANIMATIONS)
def test_order_and_timing_are_kept(run, picture, suffix):
    dusty = np.where(holes()[..., None], 255, picture).astype(np.uint8)
    frames = [frame // 32 * 32 for frame in (picture, dusty, picture[::-1])]  # two come out alike
    animate(f"a.{suffix}", frames, duration=[30, 500, 70], loop=2)
    assert "filled 297 of 3,072" in run(f"fill a.{suffix} mask.png -o b.{suffix}").out
    filled, durations, loop = played(f"b.{suffix}")
    assert_array_equal(filled, [inpaint(frame, holes()) for frame in frames])
    assert durations == (30, 500, 70) and loop == 2


@pytest.mark.parametrize("suffix", ANIMATIONS)
def test_transparency_and_metadata_are_kept(run, picture, suffix):
    frames = [np.dstack([picture // 64 * 64, np.full((32, 32), 255, np.uint8)]) for _ in range(2)]
    frames[0][28:] = frames[1][:, :3] = 0
    exif = Image.Exif()
    exif[271] = "maker"
    animate(
        f"a.{suffix}",
        frames,
        duration=50,
        exif=exif,
        comment="words",
        disposal=[0, 2][suffix == "gif"],
    )
    run(f"fill a.{suffix} mask.png -o b.{suffix}")
    with Image.open(f"b.{suffix}") as file:
        assert (
            file.info["comment"] == b"words" if suffix == "gif" else file.getexif()[271] == "maker"
        )
        for frame, before in zip(ImageSequence.Iterator(file), frames, strict=True):
            assert_array_equal(np.array(frame.convert("RGBA"))[..., 3], before[..., 3])


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}, {"truncate": True}])
def test_a_microscope_stack_keeps_its_axes(run, rng, kind):
    stack = rng.integers(0, 4000, (2, 5, 32, 32), np.uint16)
    labels = [f"plane {k}" for k in range(10)]
    metadata = {"axes": "TZYX", "Labels": labels} if "imagej" in kind else {"axes": "TZYX"}
    tifffile.imwrite("a.tif", stack, metadata=metadata, **kind)
    run("fill a.tif mask.png -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.series[0].axes == "TZYX"
        assert_array_equal(file.asarray(), inpaint(stack, holes(), axes=(2, 3)))
        assert "imagej" not in kind or file.imagej_metadata["Labels"] == labels


@pytest.mark.parametrize("suffix", ["tif", "npy"])
def test_a_stack_of_masks(run, refused, picture, suffix):
    masks = np.stack([holes(), holes().T])
    np.save("m.npy", masks)
    tifffile.imwrite("m.tif", np.uint8(masks), photometric="minisblack")
    tifffile.imwrite("a.tif", np.stack([picture] * 2))
    run(f"fill a.tif m.{suffix} -o b.npy")
    assert_array_equal(np.load("b.npy"), [inpaint(picture, mask) for mask in masks])
    tifffile.imwrite("a.tif", np.stack([picture] * 5))
    refused(f"fill a.tif m.{suffix} -o b.tif", "has 2 frames, but a.tif has 5")
    refused("fill a.tif mask.png -o b.jpg", "cannot hold several frames")


def test_pages_of_different_sizes_with_gaps_of_their_own(run):
    with tifffile.TiffWriter("a.tif") as file:
        for side in 5, 9:
            file.write(np.where(np.eye(side), np.nan, side), description=str(side), metadata=None)
    run("fill a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        for side, page in zip((5, 9), file.pages, strict=True):
            assert_allclose(page.asarray(), np.full((side, side), side))
            assert page.description == str(side)


def test_a_real_gif_keeps_every_known_pixel(run):
    path = real_data("formats/gif/chi.gif")
    before, durations, loop = played(path)
    mask = np.zeros(before[0].shape[:2], bool)
    mask[100:110, 100:140] = True
    np.save("m.npy", mask)
    run(f"fill {path} m.npy -o b.gif")
    after, *timing = played("b.gif")
    assert_array_equal(np.array(after)[:, ~mask], np.array(before)[:, ~mask])
    assert timing == [durations, loop]
