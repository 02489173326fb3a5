"""Geographic rasters, on files that GDAL writes and reads back."""

import json
import logging
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from helpers import holes, photo, real_data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp, Resampling

from implicit_inpaint import Biharmonic, inpaint
from implicit_inpaint._files import windowed

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PLACE = {"crs": "EPSG:32719", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 7e6)}
HEIGHTS = np.float32(1000 + 500 * photo())
GAPPY = np.where(holes(), np.float32(-9999), HEIGHTS)


def write(name, cells, driver="GTiff", edit=None, **options):
    cells = cells.reshape(-1, *cells.shape[-2:])
    count, height, width = cells.shape
    settings = {"dtype": cells.dtype, **PLACE, **options}
    with rasterio.open(name, "w", driver, width, height, count, **settings) as file:
        if edit:
            edit(file)
        file.write(cells)


def read(name):
    with rasterio.open(name) as file:
        return file.read().squeeze()


def voids(name):
    with rasterio.open(name) as file:
        return file.read_masks().squeeze() == 0


def description(name):
    with rasterio.open(name) as file:
        kept = "crs transform nodatavals dtypes colorinterp scales offsets units descriptions"
        tags = [
            {key: value for key, value in file.tags(band).items() if "STATISTICS" not in key}
            for band in (0, *file.indexes)
        ]
        tags[0].setdefault("AREA_OR_POINT", "Area")
        return repr([getattr(file, name) for name in kept.split()]), tags


@pytest.fixture(params=["whole", "by windows"])
def either_way(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(windowed, "MEMORY", 0)
        monkeypatch.setattr(windowed, "WINDOW", 300)


@pytest.mark.parametrize("kind", ["nodata", "lerc", "mask band", "msk file", "rounded"])
def test_the_voids_that_gdal_sees_are_filled(run, either_way, kind):
    if kind in ("mask band", "msk file"):
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "mask band"):
            write("a.tif", GAPPY, edit=lambda file: file.write_mask(~holes()))
    elif kind == "lerc":
        write("a.tif", np.where(holes(), np.nan, HEIGHTS), nodata=np.nan, compress="lerc_deflate")
    elif kind == "rounded":
        least = np.finfo(np.float32).min
        write("a.tif", np.where(holes(), least, HEIGHTS), nodata=-3.40282e38)
    else:
        write("a.tif", GAPPY, nodata=-9999, blockysize=8)
    assert_array_equal(voids("a.tif"), holes())
    assert "filled 99 of" in run("fill a.tif -o b.tif").out
    assert_allclose(read("b.tif"), inpaint(HEIGHTS, holes()), atol=1e-2)
    assert not voids("b.tif").any() and description("b.tif") == description("a.tif")


@pytest.mark.parametrize("flags", ["", "--nodata 0"])
def test_classes_stay_classes(run, either_way, flags):
    classes = np.uint8(np.where(holes(), 0, np.where(photo() > 0.5, 11, 95)))
    table = {11: (0, 0, 255, 255), 95: (0, 255, 0, 255)}
    write("a.tif", classes, nodata=None if flags else 0, edit=lambda f: f.write_colormap(1, table))
    run(f"fill a.tif -o b.tif --report r.json {flags}")
    assert set(read("b.tif").flat) == {11, 95}
    assert_array_equal(read("b.tif")[~holes()], classes[~holes()])
    with rasterio.open("b.tif") as file:
        assert file.count == 1 and file.colormap(1)[95] == table[95]
    assert json.loads(Path("r.json").read_text())["method"] == "nearest"
    assert "will average" in run(f"fill a.tif -o c.tif --method harmonic {flags}").err


@pytest.mark.parametrize("option", [{"nbits": 4}, {"photometric": "miniswhite"}])
def test_known_cells_keep_their_numbers(run, option):
    cells = np.uint8(np.where(holes(), 0, 1 + 14 * photo()))
    write("a.tif", cells, nodata=0, **option)
    run("fill a.tif -o b.tif")
    assert_array_equal(read("b.tif"), inpaint(cells, holes()))
    before, after = (tifffile.TiffFile(name) for name in ("a.tif", "b.tif"))
    with before, after:
        for tag in "bitspersample", "photometric":
            assert getattr(before.pages[0], tag) == getattr(after.pages[0], tag)


def test_no_filled_cell_equals_nodata(run, either_way):
    ramp = np.tile(np.arange(-16, 16, dtype=np.int16), (32, 1))
    write("a.tif", ramp, nodata=0)
    run("fill a.tif -o b.tif")
    assert (abs(read("b.tif")[:, 16]) == 1).all()


def test_rgb_is_void_only_where_every_colour_is(run, either_way, picture):
    cells = np.moveaxis(np.maximum(picture, 1) * ~holes()[..., None], -1, 0)
    cells[2, 28, 3] = 0
    write("a.tif", cells, nodata=0, photometric="rgb")
    run("fill a.tif -o b.tif")
    assert read("b.tif")[2, 28, 3] == 0 and read("b.tif")[:, holes()].all()


def test_other_bands_have_gaps_of_their_own(run, either_way):
    write("a.tif", np.stack([GAPPY, GAPPY.T, np.full_like(GAPPY, -9999)]), nodata=-9999)
    assert "no known pixel" in run("fill a.tif -o b.tif").err
    first, second, third = read("b.tif")
    assert_allclose(first, inpaint(HEIGHTS, holes()), atol=1e-2)
    assert_allclose(second, inpaint(HEIGHTS.T, holes().T), atol=1e-2)
    assert (third == -9999).all()


def test_transparent_cells_are_void(run, either_way, picture):
    cells = np.moveaxis(np.dstack([picture, np.uint8(255) * ~holes()]), -1, 0)
    write("a.tif", cells, photometric="rgb", alpha="yes")
    run("fill a.tif -o b.tif --enclosed")
    assert_array_equal(voids("b.tif")[0], holes() & (np.arange(32) < 2)[:, None])
    with rasterio.open("b.tif") as file:
        assert file.colorinterp[3] == ColorInterp.alpha


def test_nothing_but_nodata_is_refused(refused, either_way):
    write("a.tif", np.zeros((8, 8), np.int16), nodata=0)
    refused("fill a.tif -o b.tif", "nothing to fill from")


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("a.tif", "GTiff", {"profile": "baseline", "tfw": "yes"}),
        ("a.png", "PNG", {"worldfile": "yes"}),
        ("a.asc", "AAIGrid", {}),
        ("a.img", "HFA", {}),
    ],
)
@pytest.mark.parametrize("suffix", [None, ".tif"])
def test_other_formats_keep_their_georeferencing(run, name, driver, options, suffix):
    cells = np.uint16(np.where(holes(), 0, HEIGHTS))
    write(name, cells, driver, nodata=0, **options)
    run(f"fill {name} -o {(out := 'b' + (suffix or name[1:]))}")
    assert_array_equal(read(out), inpaint(cells, holes()))
    with rasterio.open(out) as file:
        assert file.transform == PLACE["transform"] and file.crs.to_epsg() == 32719


def test_an_ascii_grid_keeps_all_its_digits(run, refused):
    head = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1\n"
    Path("a.asc").write_text(head + "1234.56789012 -1 1236.56789012\n")
    run("fill a.asc -o b.asc")
    row = [float(word) for word in Path("b.asc").read_text().split()[-3:]]
    assert row[0] == 1234.56789012 and row[1] == pytest.approx(1235.56789012)
    Path("a.asc").write_text(head + "1.5 NA 2.5\n")
    refused("fill a.asc -o b.asc", "line 7 has 'NA'")


def test_an_srtm_tile(run, refused):
    tile = np.tile(np.arange(1201, dtype=">i2"), (1201, 1))
    np.where(np.pad(holes(), (0, 1169)), -32768, tile).astype(">i2").tofile("N10E020.hgt")
    refused("fill N10E020.hgt -o other.hgt", "its name")
    run("fill N10E020.hgt -o out/")
    assert_allclose(read("out/N10E020.hgt"), tile, atol=1)


@pytest.mark.parametrize("driver", ["GTiff", "COG"])
def test_tiles_overviews_and_compression_are_kept(run, caplog, driver):
    cells = np.tile(GAPPY, (16, 16))
    write("plain.tif", cells, nodata=-9999, edit=lambda f: f.update_tags(ns="survey", by="sonar"))
    with rasterio.open("plain.tif", "r+") as file:
        file.update_tags(1, STATISTICS_MEAN="7", source="lidar")
    shape = {"blocksize": 128} if driver == "COG" else {"tiled": True, "blockysize": 128}
    rasterio.shutil.copy("plain.tif", "a.tif", driver=driver, compress="lzw", **shape)
    if driver == "GTiff":
        with rasterio.open("a.tif", "r+") as file:
            file.build_overviews([2, 8], Resampling.average)
    run("fill a.tif -o b.tif")
    with caplog.at_level(logging.WARNING), rasterio.open("a.tif") as a, rasterio.open("b.tif") as b:
        assert b.profile == a.profile and b.overviews(1) == a.overviews(1) != []
        assert b.tags(ns="IMAGE_STRUCTURE") == a.tags(ns="IMAGE_STRUCTURE")
        assert b.tags(1) == {"source": "lidar"} and b.read(out_shape=(256, 256)).min() > 1000
    assert not caplog.records


@pytest.mark.parametrize("name", ["b.tif", "b.img", "b.png"])
def test_metadata_of_every_kind_is_kept(run, name):
    def describe(file):
        file.scales, file.offsets, file.units, file.descriptions = [0.1], [5], ["m"], ["height"]
        file.update_tags(ns="survey", by="sonar")
        file.update_tags(1, ns="band", gain="2")

    cells = np.uint16(np.where(holes(), 0, np.where(photo() > 0.5, 65535, 1)))
    write("a.tif", cells, nodata=0, edit=describe)
    notes = run(f"fill a.tif -o {name} --method biharmonic --no-clip").err
    assert_array_equal(read(name), np.maximum(inpaint(cells, holes(), "biharmonic", clip=False), 1))
    with rasterio.open(name) as file:
        assert (file.scales, file.offsets) == ((0.1,), (5,))
        assert (file.descriptions == ("height",)) != ("names of its bands" in notes)
        assert file.tags(ns="survey") == {"by": "sonar"} and file.tags(1, ns="band") == {
            "gain": "2"
        }


@pytest.mark.parametrize("order", "<>")
def test_a_colour_profile_and_xmp_are_kept(run, picture, order):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">flown in May</x:xmpmeta>'
    tags = [(700, 1, len(xmp), xmp), (42113, "s", 0, "0")]
    tifffile.imwrite("a.tif", picture, byteorder=order, iccprofile=profile, extratags=tags)
    run("fill a.tif mask.png -o b.tif")
    with Image.open("b.tif") as file:
        assert file.info["icc_profile"] == profile and b"flown in May" in file.info["xmp"]


def test_control_points_are_kept(run):
    points = [GroundControlPoint(y, x, 9.0 * x, -9.0 * y) for y, x in ((0, 0), (0, 9), (9, 0))]
    write("a.tif", GAPPY, nodata=-9999, transform=None, gcps=points)
    run("fill a.tif -o b.tif")
    with rasterio.open("b.tif") as file:
        assert [(point.x, point.y) for point in file.gcps[0]] == [(0, 0), (81, 0), (0, -81)]


def test_a_tiff_orientation_does_not_move_the_data_off_its_grid(run):
    tags = [(274, "H", 1, 4), (33550, "d", 3, (10, 10, 0)), (42113, "s", 0, "-9999")]
    tifffile.imwrite("a.tif", GAPPY, extratags=[*tags, (33922, "d", 6, (0, 0, 0, 5e5, 7e6, 0))])
    run("fill a.tif -o b.tif")
    assert_array_equal(read("b.tif")[~holes()], read("a.tif")[~holes()])
    assert description("b.tif") == description("a.tif")


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 255), ("f4", np.nan)])
@pytest.mark.parametrize("invert", [False, True])
def test_the_nodata_of_a_mask_is_not_a_hole(run, either_way, dtype, nodata, invert):
    mask = (holes() ^ invert).astype(dtype)
    mask[28:] = nodata
    write("a.tif", HEIGHTS)
    write("m.tif", mask, nodata=nodata)
    run("fill a.tif m.tif -o b.tif" + " --invert-mask" * invert)
    assert_allclose(read("b.tif"), inpaint(HEIGHTS, holes()), atol=1e-2)


def test_a_mask_from_another_place_is_refused(refused):
    write("a.tif", HEIGHTS)
    write("m.tif", np.uint8(holes()), transform=rasterio.Affine(10, 0, 0, 0, -10, 0))
    refused("fill a.tif m.tif -o b.tif", "does not lie on the grid")


def test_integers_without_nodata(run, refused):
    Path("tiles").mkdir()
    write("tiles/a.tif", np.int16(HEIGHTS))
    write("tiles/b.tif", GAPPY, nodata=-9999)
    assert "--nodata" in run("fill tiles -o out").err
    assert_array_equal(read("out/a.tif"), np.int16(HEIGHTS))
    assert not voids("out/b.tif").any()
    assert "--nodata" in run("fill tiles/a.tif -o c.tif", status=2).err


def test_spacing_comes_from_the_geotransform(run):
    write("a.tif", GAPPY, nodata=-9999, transform=rasterio.Affine(10, 0, 0, 0, -30, 0))
    run("fill a.tif -o b.tif --method harmonic")
    assert_allclose(read("b.tif"), inpaint(HEIGHTS, holes(), "harmonic", spacing=(3, 1)))
    run("fill a.tif -o b.tif --method biharmonic --set border=natural --spacing 1,1 --periodic 1")
    assert_allclose(read("b.tif"), inpaint(HEIGHTS, holes(), Biharmonic(0, "natural"), periodic=1))


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--max-distance 1.5", {"max_distance": 1.5}),
        ("--max-area 42", {"max_area": 42}),
        ("--enclosed", {"enclosed": True}),
    ],
)
def test_what_is_not_chosen_stays_void(run, either_way, flags, keywords):
    write("a.tif", GAPPY)
    out = run(f"fill a.tif -o b.tif --nodata -9.999e3 {flags}").out
    left = np.isnan(inpaint(np.where(holes(), np.nan, HEIGHTS), **keywords))
    assert left.any() and f"filled {99 - left.sum()} of" in out
    assert_array_equal(voids("b.tif"), left)


def test_dilate_and_exclude_by_windows(run, monkeypatch):
    write("a.tif", GAPPY, nodata=-9999, blockysize=4)
    Image.fromarray(np.tri(32, k=-24, dtype=bool)).save("out.png")
    run("fill a.tif -o whole.tif --dilate 1 --exclude out.png")
    monkeypatch.setattr(windowed, "MEMORY", 0)
    monkeypatch.setattr(windowed, "WINDOW", 300)
    run("fill a.tif -o parts.tif --dilate 1 --exclude out.png")
    assert_allclose(read("parts.tif"), read("whole.tif"), atol=1e-2)


def test_too_large_without_dask_says_how_to_install_it(refused, monkeypatch):
    write("a.tif", GAPPY, nodata=-9999)
    monkeypatch.setattr(windowed, "find_spec", lambda _: None)
    monkeypatch.setattr(windowed.machine, "free_memory", lambda _: 1000)
    refused("fill a.tif -o b.tif", "implicit-inpaint[dask]")


def test_sidecars_of_a_replaced_file_do_not_outlive_it(run):
    write("a.tif", GAPPY, nodata=-9999)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        write("b.tif", GAPPY, edit=lambda file: file.write_mask(~holes()))
    run("fill a.tif -o b.tif")
    assert not voids("b.tif").any()


def test_files_that_refer_to_others_are_refused(refused):
    write("a.tif", GAPPY, nodata=-9999)
    rasterio.shutil.copy("a.tif", "a.img", driver="VRT")
    refused("fill a.img -o b.tif", "cannot read a.img")
    Path("a.img").rename("a.tif.msk")
    refused("fill a.tif -o b.tif", "not a TIFF")


def test_a_truncated_raster_is_refused(refused):
    write("a.tif", np.tile(GAPPY, (4, 4)), nodata=-9999)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:30_000])
    refused("fill a.tif -o b.tif", "cannot read a.tif")


@pytest.mark.parametrize("folder_name", ["rasters", "formats/geotiff"])
def test_real_rasters_come_out_with_all_that_was_known(run, folder_name):
    for path in sorted(real_data(folder_name).glob("*.tif")):
        if voids(path).all():
            assert "every cell" in run(f"fill {path} -o b.tif", status=2).err
            continue
        run(f"fill {path} -o b.tif --nodata 251")
        known = ~voids(path) & (read(path) != 251)
        known[3:] &= read(path).shape[0] != 4  # alpha changes where it is filled
        assert_array_equal(read("b.tif")[known], read(path)[known])
        assert description("b.tif") == description(path), path


@pytest.mark.parametrize(
    ("hole", "ground", "options", "flag"),
    [
        (0, 255, {"nodata": 0}, "--invert-mask"),
        (255, 0, {"nodata": 255}, ""),
        (1, 255, {"nodata": 255}, ""),
        (2, 1, {}, ""),
        (255, 0, {"compress": "jpeg"}, ""),
    ],
)
def test_masks_as_gdal_writes_them(run, either_way, hole, ground, options, flag):
    write("a.tif", HEIGHTS)
    write("m.tif", np.uint8(np.where(holes(), hole, ground)), **options)
    run(f"fill a.tif m.tif -o b.tif {flag}")
    assert_allclose(read("b.tif"), inpaint(HEIGHTS, holes()), atol=1e-2)


def test_a_second_raster_is_not_taken_for_the_mask(refused):
    write("a.tif", GAPPY, nodata=-9999)
    write("b.tif", GAPPY.T, nodata=-9999)
    refused("fill a.tif b.tif -o c.tif", "looks like a picture")


def test_nodata_in_one_colour(run, either_way, picture):
    cells = np.moveaxis(np.maximum(picture, 1), -1, 0)
    cells[1, holes()] = 0
    write("a.tif", cells, nodata=0, photometric="rgb")
    assert "--each-band" in run("fill a.tif -o b.tif").err
    run("fill a.tif -o b.tif --each-band")
    assert_array_equal(read("b.tif")[::2], cells[::2])
    assert read("b.tif").all()


def test_latin_1_text_is_kept(run):
    band = b'<GDALMetadata><Item name="DESCRIPTION" sample="0" role="description">H\xf6he</Item>'
    tags = [(42113, "s", 0, "-9999"), (42112, "s", 0, band + b"</GDALMetadata>")]
    tifffile.imwrite("a.tif", GAPPY, description=b"Gel\xe4nde", metadata=None, extratags=tags)
    run("fill a.tif -o b.tif")
    assert b"Gel\xe4nde" in Path("b.tif").read_bytes() and b"H\xf6he" in Path("b.tif").read_bytes()
    assert not voids("b.tif").any()


@pytest.mark.skipif(sys.platform != "linux", reason="needs any bytes in a name")
def test_a_name_that_is_not_utf_8(run):
    name = os.fsdecode(b"caf\xe9")
    write("a.asc", GAPPY, "AAIGrid", nodata=-9999)
    os.rename("a.asc", f"{name}.asc")
    os.rename("a.prj", f"{name}.prj")
    run(f"fill {name}.asc -o {name}/")
    run(f"fill {name}/{name}.asc -o b.tif")
    with rasterio.open("b.tif") as file:
        assert file.crs.to_epsg() == 32719 and file.read().min() > 0


@pytest.mark.parametrize("scale", [(10, 20, 0), (1, 1, 0)])
def test_a_pixel_scale_without_a_tiepoint(run, scale):
    tifffile.imwrite("a.tif", GAPPY, extratags=[(33550, "d", 3, scale)])
    run("fill a.tif --nodata -9999 -o b.tif")
    with rasterio.open("b.tif") as file:
        assert file.res == scale[:2]


@pytest.mark.parametrize("bands", [1, 4])
def test_a_georeferenced_jpeg_2000(run, bands):
    cells = np.stack([np.uint16(np.where(holes(), 0, HEIGHTS))] * bands)
    write("a.jp2", cells, "JP2OpenJPEG", nbits=15, reversible=True, quality=100)
    run("fill a.jp2 --nodata 0 -o done/")
    with rasterio.open("done/a.tif") as file:
        assert file.transform == PLACE["transform"] and file.crs.to_epsg() == 32719
        assert_array_equal(file.read(), inpaint(cells, holes(), channel_axis=0))
        assert ColorInterp.alpha not in file.colorinterp


def test_the_place_of_a_replaced_file_goes_with_it(run):
    write("b.asc", GAPPY, "AAIGrid")
    write("b.png", np.uint8(holes()), "PNG", worldfile="yes")
    write("a.tif", GAPPY, nodata=-9999, crs=None)
    run("fill a.tif -o b.asc")
    run("fill in.png mask.png -o b.png")
    assert not {"b.prj", "b.wld", "b.pgw", "b.png.aux.xml"} & set(os.listdir())


def test_a_sidecar_that_another_file_needs_stays(run):
    write("b.asc", GAPPY, "AAIGrid")
    Path("b.shp").touch()
    write("a.tif", GAPPY, nodata=-9999, crs=None)
    run("fill a.tif -o b.asc")
    assert Path("b.prj").exists()
