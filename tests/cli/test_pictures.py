"""Pictures as editors, cameras and shells hand them over."""

import json
import os
import threading
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pillow_heif
import pytest
import samples
import tifffile
from helpers import holes, real_data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw, ImageOps, IptcImagePlugin, PngImagePlugin
from scipy import ndimage
from skimage import data

from implicit_inpaint import inpaint
from implicit_inpaint._files import masks
from implicit_inpaint._files.formats import tiff
from implicit_inpaint._files.picture import Picture

Y, X = np.indices((48, 64))
CLEAN = np.uint8(np.dstack([150 + X, 40 + Y, np.full_like(X, 40)]))
NEAR, FAR = np.hypot(X - 20, Y - 24), np.hypot(X - 48, Y - 20)


def save(name, pixels, **options):
    Image.fromarray(np.uint8(np.rint(pixels))).save(name, **options)


def read(name):
    return np.array(Image.open(name))


@pytest.mark.parametrize(
    "drawn",
    [
        15 * (NEAR < 7) + (FAR < 5),
        np.maximum(255 * (NEAR < 7), 3 * ((FAR < 5) | (abs(Y - 22) < 3) & (X > 20) & (X < 48))),
        np.dstack([0 * CLEAN, 255 * (NEAR < 7) + 100 * (FAR < 5)]),
        ndimage.gaussian_filter(255.0 * (NEAR < 8) + 70 * (FAR < 6), 1),
        np.dstack([255 - 255 * (FAR < 5), *[255 - 255 * ((NEAR < 7) | (FAR < 5))] * 2]),
    ],
)
def test_strokes_of_unequal_strength_are_all_filled(run, drawn):
    save("spots.png", np.where(((NEAR < 7) | (FAR < 5))[..., None], 255, CLEAN))
    save("mask.png", drawn)
    run("fill spots.png mask.png -o out.png")
    assert_allclose(read("out.png"), CLEAN, atol=2)


@pytest.mark.parametrize("flags", ["mask.png --dilate 3", "--mask-alpha"])
def test_a_soft_eraser(run, flags):
    opacity = 255 * np.clip((NEAR - 7) / 3, 0, 1)
    save("erased.png", np.dstack([CLEAN * (opacity > 0)[..., None], opacity]))
    save("mask.png", 255 * (NEAR <= 7))
    run(f"fill erased.png {flags} -o out.png")
    assert_allclose(read("out.png")[..., :3], CLEAN, atol=2)
    assert (read("out.png")[..., 3] == 255).all()


@pytest.mark.parametrize(
    ("name", "softness", "slack"), [("a.png", 3, 2), ("a.png", 10, 2), ("a.jpg", 0.01, 20)]
)
def test_soft_paint(run, name, softness, slack):
    cover = np.clip(1 - (NEAR - 7) / softness, 0, 1)[..., None]
    save(name, cover * [0, 0, 255] + (1 - cover) * CLEAN, quality=85)
    assert "soft edge" in run(f"fill {name} --mask-color blue -o out.png").err
    assert_allclose(read("out.png"), CLEAN, atol=slack)


def test_lossless_webp_gets_no_tolerance(run):
    marked = CLEAN.copy()
    marked[NEAR < 7], marked[FAR < 5] = (0, 0, 255), (10, 10, 240)
    save("a.webp", marked, lossless=True)
    assert f"filled {(NEAR < 7).sum()} " in run("fill a.webp --mask-color blue -o out.png").out


@pytest.mark.parametrize(
    "name", ["astronaut", "coffee", "camera", "rocket", "page", "hubble_deep_field", "text"]
)
def test_a_photograph_is_no_mask(refused, name):
    save("b.png", getattr(data, name)())
    refused("fill in.png b.png -o out.png", "looks like a picture")


@pytest.mark.parametrize("kind", samples.MASKS)
@pytest.mark.parametrize("quality", [50, 90])
def test_a_mask_survives_jpeg(kind, quality):
    mask = samples.mask(kind, (200, 300))
    save("m.jpg", 255 * mask, quality=quality)
    assert np.mean(masks.marked(Picture(read("m.jpg")[..., None], lossy=True)) != mask) < 0.005


def test_a_wide_soft_brush_and_smoothed_text_are_masks():
    canvas = Image.new("L", (300, 100))
    ImageDraw.Draw(canvas).text((2, 2), "soft edges all over this line\n" * 5, 255, font_size=18)
    for drawn in np.array(canvas), np.uint8(ndimage.gaussian_filter(255.0 * (NEAR < 12), 4)):
        assert np.mean(masks.marked(Picture(drawn[..., None])) != (drawn > 127)) < 0.02


def test_each_frame_has_its_own_paint(run, picture):
    for k in range(3):
        save(f"f{k}.png", np.where(np.rot90(holes(), k)[..., None], (0, 255, 0), picture))
    run("fill f0.png f1.png in.png f2.png --mask-color lime -o done")
    for k in range(3):
        assert_array_equal(read(f"done/f{k}.png"), inpaint(picture, np.rot90(holes(), k)))
    assert_array_equal(read("done/in.png"), picture)


def described(name, picture):
    exif = Image.Exif()
    exif[272], exif[34665], exif[34853] = "camera", {36867: "2001:02:03 04:05:06"}, {1: "N"}
    iptc = b"\x1c\x02\x78\0\4roll"
    block = b"Photoshop 3.0\08BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc + b"\0"
    extra = b"\xff\xed" + (len(block) + 2).to_bytes(2) + block
    save(name, picture, exif=exif, xmp=b"<x>caption</x>", comment="café", extra=extra)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
def test_metadata_is_kept_or_named(run, picture, suffix):
    described("a.jpg", picture)
    notes = run(f"fill a.jpg mask.png -o b.{suffix}").err
    run(f"fill b.{suffix} mask.png -o c.jpg")
    for name in f"b.{suffix}", "c.jpg":
        with Image.open(name) as out:
            exif = out.getexif()
            assert exif[272] == "camera" and exif.get_ifd(34853)[1] == "N"
            assert exif.get_ifd(34665)[36867] == "2001:02:03 04:05:06"
            assert out.info["xmp"] == b"<x>caption</x>"
    with Image.open("c.jpg") as out:
        if suffix == "webp":
            assert "IPTC" in notes and "comment" in notes
        else:
            assert not notes and out.info["comment"].decode() == "café"
            assert IptcImagePlugin.getiptcinfo(out) == {(2, 120): b"roll"}


def test_png_text(run, picture):
    info = PngImagePlugin.PngInfo()
    info.add_text("Description", "Łódź"), info.add_text("Source", "a scanner")
    save("a.png", picture, pnginfo=info)
    run("fill a.png mask.png -o b.png")
    assert Image.open("b.png").text == {"Description": "Łódź", "Source": "a scanner"}
    assert "text fields (Source)" in run("fill a.png mask.png -o b.jpg").err
    assert Image.open("b.jpg").info["comment"].decode() == "Łódź"


def test_premultiplied_alpha(run):
    stored = np.uint8(np.dstack([np.rint(CLEAN * (64 / 255)), np.full_like(X, 64)]))
    tifffile.imwrite("a.tif", stored, extrasamples=["assocalpha"])
    save("mask.png", 255 * (NEAR < 7))
    run("fill a.tif mask.png -o b.png"), run("fill a.tif mask.png -o b.tif")
    assert_allclose(read("b.png")[..., :3], CLEAN, atol=4)
    assert_array_equal(tifffile.imread("b.tif")[NEAR >= 7], stored[NEAR >= 7])


@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize("suffix", ["avif", "heic", "jp2", "jxl"])
def test_newer_formats(run, suffix, bits):
    pixels = CLEAN if bits == 8 else np.uint16(CLEAN / 255 * 1023)
    if suffix == "heic":
        stored = CLEAN if bits == 8 else CLEAN * np.uint16(257)
        heif = pillow_heif.from_bytes("RGB" + ";16" * (bits > 8), (64, 48), stored.tobytes())
        heif.save("a.heic", quality=95)
    else:
        encode = {"avif": "avif_encode", "jp2": "jpeg2k_encode", "jxl": "jpegxl_encode"}[suffix]
        Path(f"a.{suffix}").write_bytes(getattr(imagecodecs, encode)(pixels, bitspersample=bits))
    save("mask.png", 255 * (NEAR < 7))
    run(f"fill a.{suffix} mask.png -o done/")
    filled = cv2.imread("done/a.png", cv2.IMREAD_UNCHANGED)[..., ::-1]
    assert filled.dtype == pixels.dtype
    assert_allclose(filled / (1 if bits == 8 else 257), CLEAN, atol=6)


def test_camera_raw_is_refused_by_name(refused, picture):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(picture, subfiletype=1, subifds=1, extratags=[(50706, "B", 4, (1, 4, 0, 0))])
        file.write(np.zeros((64, 64), np.uint16), photometric="cfa")
    refused("fill a.tif mask.png -o b.png", "camera raw")


@pytest.mark.parametrize("files", ["shots --mask masks", "shots/* masks", "shots/*.png masks/"])
def test_folders_and_patterns(run, picture, files):
    Path("shots").mkdir(), Path("masks").mkdir(), Path("shots/notes.txt").write_text("no image")
    for k in range(2):
        save(f"shots/{k}.png", picture), save(f"masks/{k}.bmp", 255 * np.rot90(holes(), k))
    run(f"fill {files} -o done --report r.json")
    assert len(json.loads(Path("r.json").read_text())["images"]) == 2
    for k in range(2):
        assert_array_equal(read(f"done/{k}.png"), inpaint(picture, np.rot90(holes(), k)))


def test_large_output_is_bigtiff(run, picture, monkeypatch):
    monkeypatch.setattr(tiff, "_CLASSIC", 1000)
    described("a.jpg", picture)
    run("fill a.jpg mask.png -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.is_bigtiff
        assert file.pages.first.tags["ExifTag"].value["DateTimeOriginal"].startswith("2001")


@pytest.mark.skipif(os.name != "posix", reason="needs links, owners and pipes")
def test_an_existing_output_stays_what_it_was(run):
    run("fill in.png mask.png -o plain.png")
    expected, owner = Path("plain.png").read_bytes(), os.getuid() or 1234
    for name in "linked.png", "owned.png":
        Path(name).write_bytes(b"old" * 9999)
    os.link("linked.png", "twin.png"), os.chown("owned.png", owner, -1), os.mkfifo("pipe.png")
    received = []
    reader = threading.Thread(
        target=lambda: received.append(Path("pipe.png").read_bytes()), daemon=True
    )
    reader.start()
    for name in "linked.png", "owned.png", "pipe.png":
        run(f"fill in.png mask.png -o {name}")
    reader.join(10)
    assert [Path("twin.png").read_bytes(), Path("owned.png").read_bytes(), *received] == [
        expected
    ] * 3
    assert os.stat("owned.png").st_uid == owner and Path("pipe.png").is_fifo()


@pytest.mark.parametrize("folder_name", ["icc", "exif", "jpeg", "webp"])
def test_real_files_keep_their_metadata(run, folder_name):
    """They are written by tifffile, and read back by Pillow."""
    for path in sorted(real_data(f"formats/{folder_name}").iterdir()):
        before = ImageOps.exif_transpose(Image.open(path))
        np.save("m.npy", np.indices(before.size[::-1]).sum(axis=0) == 5)
        run(f"fill {path} m.npy -o b.tif")
        with Image.open("b.tif") as after:
            assert_array_equal(np.array(after)[6:], np.array(before)[6:])
            assert after.info.get("icc_profile") == before.info.get("icc_profile")
            old, new = before.getexif(), after.getexif()
            assert [new.get(k) for k in (271, 272, 306)] == [old.get(k) for k in (271, 272, 306)]
            assert new.get_ifd(34665).get(36867) == old.get_ifd(34665).get(36867)
