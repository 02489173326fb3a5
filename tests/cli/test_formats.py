"""Depth, transparency and metadata, checked by other readers than ours where there is one."""

import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import png
import pytest
import tifffile
from helpers import holes, photo, real_data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps

from implicit_inpaint import inpaint


def read(name):
    return np.array(Image.open(name))


@pytest.mark.parametrize("suffix", ["png", "tif", "ppm", "bmp", "webp"])
def test_lossless_formats(run, picture, suffix):
    Image.fromarray(picture).save(f"a.{suffix}", lossless=True)
    run(f"fill a.{suffix} mask.png -o b.{suffix}")
    assert_array_equal(read(f"b.{suffix}"), inpaint(picture, holes()))


def test_gif_keeps_its_known_colours(run, picture):
    Image.fromarray(picture).quantize(256).save("a.gif")
    run("fill a.gif mask.png -o b.gif")
    before, after = (np.array(Image.open(name).convert("RGB")) for name in ("a.gif", "b.gif"))
    assert_array_equal(after[~holes()], before[~holes()])
    assert_allclose(after, inpaint(before, holes()), atol=20)


@pytest.mark.parametrize("suffix", ["png", "tif", "ppm"])
def test_sixteen_bit_colour(run, suffix, rng):
    image = np.uint16(60000 * photo(colour=True) + rng.integers(0, 255, (32, 32, 3)))
    cv2.imwrite(f"a.{suffix}", image[..., ::-1])
    run(f"fill a.{suffix} mask.png -o b.{suffix}")
    assert_array_equal(
        cv2.imread(f"b.{suffix}", cv2.IMREAD_UNCHANGED)[..., ::-1], inpaint(image, holes())
    )


def test_sixteen_bit_grey_with_alpha(run):
    image = np.uint16(np.dstack([60000 * photo(), 1000 + 50000 * photo().T]))
    png.from_array(image.reshape(32, -1), "LA;16").save("a.png")
    run("fill a.png mask.png -o b.png")
    filled = np.array(list(png.Reader(bytes=Path("b.png").read_bytes()).read()[2])).reshape(
        32, 32, 2
    )
    assert_array_equal(filled, np.dstack([inpaint(image[..., 0], holes()), image[..., 1]]))


def test_a_plain_pgm_as_an_editor_saves_it(run):
    Path("a.pgm").write_bytes(b"P2\r\n# scanner\r\n3 1\r\n1023\r\n100  0\t300\r\n")
    np.save("m.npy", [[False, True, False]])
    run("fill a.pgm m.npy --method harmonic -o b.pgm")
    assert Path("b.pgm").read_bytes().split()[:6] == b"P5 # scanner 3 1 1023".split()
    assert Path("b.pgm").read_bytes()[-6:] == struct.pack(">3H", 100, 200, 300)


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
def test_alpha_is_kept_and_hidden_colours_do_not_bleed(run, mode):
    rgba = np.full((32, 32, 4), (90, 90, 90, 255), np.uint8)
    rgba[:, 15:20][~holes()[:, 15:20]] = 255, 255, 255, 0
    image = Image.fromarray(rgba)
    (image.quantize(2) if mode == "P" else image.convert(mode)).save("a.png")
    run("fill a.png mask.png -o b.png")
    before, after = (np.array(Image.open(name).convert("RGBA")) for name in ("a.png", "b.png"))
    assert_array_equal(after, before)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_rotated_jpeg_lines_up_with_an_upright_mask(run, picture, orientation):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "maker"
    Image.fromarray(picture[:, :28]).save("a.jpg", exif=exif)
    upright = np.array(ImageOps.exif_transpose(Image.open("a.jpg")))
    mask = holes()[: upright.shape[0], : upright.shape[1]]
    Image.fromarray(mask).save("mask.png")
    run("fill a.jpg mask.png -o b.png")
    with Image.open("b.png") as filled:
        assert filled.getexif()[271] == "maker"
        assert_array_equal(ImageOps.exif_transpose(filled), inpaint(upright, mask))


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_profile_and_resolution_are_carried_over(run, picture, source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(picture).save(f"a.{source}", icc_profile=profile, dpi=(300, 600))
    run(f"fill a.{source} mask.png -o b.{target}")
    with Image.open(f"b.{target}") as filled:
        assert filled.info["icc_profile"] == profile
        assert_allclose(np.array(filled.info["dpi"], float), (300, 600), atol=0.1)


def test_a_volume_in_npy(run, rng):
    volume = rng.random((6, 7, 8))
    volume[2:4, 3, 3] = np.nan
    np.save("a.npy", volume)
    run("fill a.npy --method harmonic -o b.npy")
    assert_array_equal(np.load("b.npy"), inpaint(volume, method="harmonic"))


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "ppm", "bmp", "webp", "gif", "npy"])
def test_a_truncated_file_is_refused(refused, picture, suffix):
    path = Path(f"a.{suffix}")
    np.save(path, picture) if suffix == "npy" else Image.fromarray(picture).save(path)
    path.write_bytes(path.read_bytes()[: 2 * path.stat().st_size // 3])
    refused(f"fill {path} mask.png -o b.png", f"cannot read {path}")


def test_a_format_that_cannot_hold_the_data_is_refused(refused, picture):
    np.save("deep.npy", np.uint16(picture))
    Path("old.jpg").write_bytes(b"precious")
    refused("fill deep.npy mask.png -o old.jpg", "cannot hold uint16")
    Image.fromarray(np.dstack([picture, picture[..., 0]])).save("clear.png")
    refused("fill clear.png mask.png -o old.jpg", "cannot hold transparency")
    refused("fill in.png mask.png -o out.xyz", "must end in")


def test_a_huge_header_is_refused_at_once(refused):
    data = Path("in.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 200_000, 200_000) + data[24:29]
    Path("a.png").write_bytes(
        data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]
    )
    Path("a.pgm").write_bytes(b"P5 200000 200000 255 \0")
    for name in "a.png", "a.pgm":
        refused(f"fill {name} mask.png -o b.png", "declares 40,000,000,000 pixels")
    refused("fill in.png mask.png --max-pixels 1000 -o b.png", "raise --max-pixels")


def test_pngsuite_comes_back_with_its_known_pixels(run):
    for path in sorted(real_data("formats/pngsuite").glob("*.png")):
        mask = np.zeros(Image.open(path).size[::-1], bool)
        mask[2:4, 2:4] = True
        np.save("mask.npy", mask)
        run(f"fill {path} mask.npy -o b.png")
        before, after = (
            cv2.imread(str(p), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR) for p in (path, "b.png")
        )
        assert_array_equal(after[~mask], before[~mask], path.name)


@pytest.mark.parametrize("suffix", ["npy", "tif", "png", "pgm"])
def test_a_pgm_keeps_its_own_values(run, suffix):
    Path("a.pgm").write_bytes(b"P2 3 1 4095 500 1000 700\n")
    run(f"fill a.pgm --nodata 1000 --method harmonic -o b.{suffix}")
    run(f"fill b.{suffix} --nodata 1 -o c.npy")
    assert np.load("c.npy").tolist() == [[500, 600, 700]]


def test_a_white_point_stays_two_numbers(run, picture):
    white = (3127, 10000, 3290, 10000)
    tifffile.imwrite("a.tif", picture, extratags=[(318, 5, 2, white)])
    run("fill a.tif mask.png -o b.tif")
    run("fill b.tif mask.png -o c.tif")
    with tifffile.TiffFile("c.tif") as file:
        assert file.pages.first.tags[318].value == white


def test_colour_spreads_under_a_sprite(run):
    sprite = np.where(holes()[..., None], (200, 30, 90, 255), 0).astype(np.uint8)
    sprite[7, 9, 3] = 100
    Image.fromarray(sprite).save("a.png")
    run("fill a.png --mask-alpha --keep-alpha -o b.png")
    assert (read("b.png")[..., :3] == (200, 30, 90)).all()
    assert_array_equal(read("b.png")[..., 3], sprite[..., 3])


@pytest.mark.parametrize(
    ("start", "name", "way"),
    [
        (b"\0\0\0\x18ftypmp42", "MP4", "ffmpeg"),
        (b"\x76\x2f\x31\x01", "OpenEXR", "TIFF"),
        (b"#?RADIANCE\n", "Radiance", "TIFF"),
        (b"SIMPLE  =                    T", "FITS", "astropy"),
        (bytes(344) + b"n+1\0", "NIfTI", "nibabel"),
        (b"GRIB", "GRIB", "gdal_translate"),
    ],
)
def test_other_formats_are_named_with_a_way_to_fill_them(run, start, name, way):
    Path("a.dat").write_bytes(start + bytes(99))
    error = run("fill a.dat mask.png -o b.png", 2).err
    assert name in error and way in error
