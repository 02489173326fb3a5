"""Every writer, with any amount of room: the new file is whole, or the old one is unharmed."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from helpers import holes, photo
from PIL import Image
from rasterio.enums import Resampling

from implicit_inpaint._cli import main
from implicit_inpaint._files import windowed
from implicit_inpaint._files.geo import writing

resource = pytest.importorskip("resource")
pytestmark = [
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
    pytest.mark.skipif(sys.platform != "linux", reason="mounts a small disk"),
]
PICTURES = [
    f"picture.{suffix}" for suffix in ("png", "tif", "jpg", "bmp", "webp", "gif", "ppm", "npy")
]
RASTERS = [
    "plain.tif",
    "overviews.tif",
    "cog.tif",
    "plain.img",
    "plain.asc",
    "plain.png",
    "plain.jpg",
]
PAGE = 4096


def prepare(name):
    """Write an input; return the command that fills it into out/."""
    Image.fromarray(np.tile(holes(), (4, 4))).save("mask.png")
    cells = np.uint8(250 * photo(128, colour=True))
    kind = Path(name).stem
    if kind == "picture":
        Image.fromarray(cells).quantize(200).save("picture.png")
    else:
        place = {"crs": "EPSG:32719", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 7e6)}
        with rasterio.open("plain.tif", "w", "GTiff", 128, 128, 1, dtype="uint8", **place) as file:
            file.write(cells[..., 0], 1)
            file.update_tags(ns="survey", by="sonar")
        rasterio.shutil.copy("plain.tif", "cog.tif", driver="COG", blocksize=32)
        rasterio.shutil.copy("plain.tif", "overviews.tif", compress="deflate")
        with rasterio.open("overviews.tif", "r+") as file:
            file.build_overviews([2, 8], Resampling.average)
    source = "picture.png" if kind == "picture" else f"{kind}.tif"
    return ["fill", source, "mask.png", "--method", "nearest", "-q", "-o", f"out/{name}"]


def written():
    return {
        path.name: path.read_bytes() for path in Path("out").iterdir() if path.name != "ballast"
    }


@contextmanager
def size_limit(room):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def disk_with(room):
    disk = os.statvfs("out")
    Path("out/ballast").write_bytes(bytes(max(disk.f_bavail * disk.f_frsize - room, 0)))
    try:
        yield
    finally:
        os.remove("out/ballast")


@pytest.fixture(params=[size_limit, disk_with])
def shortage(request):
    Path("out").mkdir()
    if request.param is disk_with:
        mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", "out"]
        if subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("mounting a small disk needs root")
        request.addfinalizer(lambda: subprocess.run(["umount", "-l", out], check=True))
        out = Path("out").absolute()
    return request.param


@pytest.mark.parametrize("name", [*PICTURES, *RASTERS, "windows cog.tif", "windows plain.img"])
def test_with_any_amount_of_room(name, shortage, monkeypatch, capsys):
    if name.startswith("windows"):
        monkeypatch.setattr(windowed, "MEMORY", 0)
        monkeypatch.setattr(windowed, "WINDOW", 8000)
    name = name.removeprefix("windows ")
    command = prepare(name)
    assert main(command) == 0
    whole = written()
    size = len(whole[name])
    if shortage is size_limit:
        rooms = [*np.linspace(0, size, 8, dtype=int), size - 100, size - 2, size - 1, 10**6]
    else:
        rooms = [*range(0, min(size + 14 * PAGE, 30 * PAGE), PAGE), 10**6]

    statuses = set()
    for room in rooms:
        for path in Path("out").iterdir():
            path.unlink()
        Path("out", name).write_bytes(b"precious")
        with shortage(int(room)):
            status = main(command)
        assert written() == (whole if status == 0 else {name: b"precious"}), room
        assert status == 0 or "cannot write" in capsys.readouterr().err
        statuses.add(status)
    assert statuses == {0, 2}


@pytest.mark.parametrize("memory", [0, 1e9], ids=["windows", "whole"])
@pytest.mark.parametrize("place", [(0, 0), (127, 127)], ids=["a gap", "a value"])
def test_one_cell_that_comes_back_changed_is_noticed(memory, place, monkeypatch, capsys):
    """The gap at the border stays NaN, which must count as equal to itself and nothing else."""
    cells = np.float32(photo(128))
    cells[:2, :2] = cells[60:64, 60:64] = np.nan
    layout = {"dtype": "float32", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 7e6)}
    with rasterio.open("gappy.tif", "w", "GTiff", 128, 128, 1, **layout) as file:
        file.write(cells, 1)
    monkeypatch.setattr(windowed, "MEMORY", memory)
    command = ["fill", "gappy.tif", "--enclosed", "-q", "-o"]
    assert main([*command, "sound.tif"]) == 0

    def spoil(virtual, draft, *rest, convert=writing._convert):
        convert(virtual, draft, *rest)
        with rasterio.open(draft, "r+") as file:
            file.write(np.float32([[7]]), 1, window=tuple((k, k + 1) for k in place))

    monkeypatch.setattr(writing, "_convert", spoil)
    assert main([*command, "spoilt.tif"]) == 2
    assert "did not write all of its cells" in capsys.readouterr().err
    assert not Path("spoilt.tif").exists()
