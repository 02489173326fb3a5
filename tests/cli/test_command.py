import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import METHODS, holes
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from implicit_inpaint import PTV, inpaint
from implicit_inpaint._core import engine
from implicit_inpaint._io.atomic import replacing

COMMAND = [sys.executable, "-m", "implicit_inpaint"]


def test_help_lists_the_models_without_loading_numpy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "numpy" not in done.stderr
    assert all(word in done.stdout for word in [*METHODS, "tension=", "examples"])


def test_demo(run):
    assert float(run("demo -o shown").out.split(" dB")[0].split()[-1]) > 24
    assert Image.open("shown/before-after.png").width > 800


def test_parameters_scheme_and_report(run, picture):
    run("fill in.png mask.png -o out.png --method ptv --set p=0.5 --scheme lagged --report r.json")
    assert_array_equal(Image.open("out.png"), inpaint(picture, holes(), PTV(0.5), scheme="lagged"))
    report = json.loads(Path("r.json").read_text())
    assert report["version"] == 1 and report["converged"] and report["filled"] == holes().sum()
    assert len(report["history"]) == report["iterations"] > 1
    assert set(report["history"][0]) == {
        "energy",
        "residual",
        "linear_iterations",
        "seconds",
        "stage",
    }


def test_an_unconverged_fill_is_written_with_status_three(run):
    assert (
        "did not converge" in run("fill in.png mask.png -o out.png --method tv --max-iter 1", 3).err
    )
    assert Path("out.png").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fil in.png", "did you mean 'fill'"),
        ("fill in.png mask.png", "-o/--output"),
        ("fill in.png mask.png -o o.png --method biharmonik", "did you mean 'biharmonic'"),
        ("fill in.png mask.png -o o.png --method tv --set fidelty=3", "did you mean 'fidelity'"),
        ("fill in.png mask.png -o o.png --method tv --scheme laged", "did you mean 'lagged'"),
        ("fill in.png mask.png -o o.png --method ptv --set p=2", "p must be"),
        ("fill in.png mask.png -o o.png --method ptv --set p=high", "must be a number"),
        ("fill gone.png mask.png -o o.png", "no such file"),
        ("fill in.png mask.png -o nowhere/o.png", "does not exist"),
        ("fill in.png mask.png -o in.png", "is an input"),
        ("fill in.png mask.png -o mask.png", "is an input"),
        ("fill in.png mask.png -o .", "is an input"),
        ("fill in.png mask.png -o o.png --report in.png", "is an input"),
        ("compare in.png mask.png -o in.png", "is an input"),
    ],
)
def test_mistakes(refused, line, cause):
    refused(line, cause)


def test_an_input_is_replaced_on_request(run, picture):
    run("fill in.png mask.png -o in.png --overwrite")
    assert_array_equal(Image.open("in.png"), inpaint(picture, holes()))


def test_one_bad_file_does_not_stop_a_batch(run, picture):
    Path("bad.png").write_bytes(b"not a picture")
    Image.fromarray(picture).save("last.tif")
    assert "bad.png" in run("fill in.png bad.png last.tif mask.png -o done --report r.json", 2).err
    assert sorted(os.listdir("done")) == ["in.png", "last.tif"]
    assert ["error" in entry for entry in json.loads(Path("r.json").read_text())["images"]] == [
        0,
        1,
        0,
    ]


def test_compare(run):
    lines = run("compare in.png mask.png -o sheet.png --truth in.png").out.splitlines()
    assert [line.split()[0] for line in lines] == METHODS
    assert all("PSNR" in line and "SSIM" in line for line in lines)
    assert np.array(Image.open("sheet.png")).std() > 20


def test_running_out_of_memory(refused, monkeypatch):
    monkeypatch.setattr(engine, "run", lambda *_: np.empty(1 << 58, np.uint8))
    refused("fill in.png mask.png -o out.png", "out of memory")


def test_an_interrupted_write_leaves_the_old_file_and_no_other():
    before = Path("in.png").read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(Path("in.png")) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert Path("in.png").read_bytes() == before and sorted(os.listdir()) == ["in.png", "mask.png"]


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_long_fill():
    Image.fromarray(~holes()).save("mask.png")  # its hint shows that work is about to begin
    line = "fill in.png mask.png -o out.png --method tv --set eps=1e-7 --scheme explicit"
    line += " --max-iter 999999999"
    with subprocess.Popen(
        COMMAND + line.split(),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "note" in process.stderr.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()
    assert sorted(os.listdir()) == ["in.png", "mask.png"]


def test_a_wide_hole_in_texture_draws_one_line_of_advice(run):
    Image.fromarray(np.pad(np.ones((40, 40), bool), 30)).save("wide.png")
    Image.fromarray(data.gravel()[:100, :100]).save("gravel.png")
    Image.linear_gradient("L").resize((100, 100)).save("sky.png")
    assert run("fill gravel.png wide.png -o a.png").err.count("--method exemplar") == 1
    assert "exemplar" not in run("fill sky.png wide.png -o a.png").err
    assert "exemplar" not in run("fill in.png mask.png -o a.png").err
    run("fill gravel.png wide.png -o a.png --method exemplar --set source=wide.png", status=2)


def test_after_compile_nothing_is_left_to_compile(folder):
    def command(line):
        words = [sys.executable, "-m", "implicit_inpaint", *line.split()]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        return subprocess.run(words, env=environment, capture_output=True, text=True, check=True)

    assert "nearest" in command("compile --methods nearest").stdout
    assert "Compiling" not in command("fill in.png mask.png -o a.png --method nearest").stderr
