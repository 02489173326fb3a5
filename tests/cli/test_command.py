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
from PIL import Image, PngImagePlugin
from skimage import data

from implicit_inpaint import PTV, inpaint
from implicit_inpaint._engine import run as engine
from implicit_inpaint._files.atomic import replacing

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
    monkeypatch.setattr(engine, "fill", lambda *_: np.empty(1 << 58, np.uint8))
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


def test_compile_has_nothing_to_do(run):
    assert "nothing to do" in run("compile --methods nearest").out


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("signals", [["SIGINT"] * 20, ["SIGHUP"], ["SIGTERM", "SIGINT"]])
def test_signals_during_a_write_leave_no_draft(signals, rng):
    Image.fromarray(rng.integers(0, 255, (3000, 3000, 3), np.uint8)).save("big.bmp")
    before = sorted(os.listdir())

    def listen():
        for name in signals:
            signal.signal(getattr(signal, name), signal.SIG_DFL)

    line = ["fill", "big.bmp", "--nodata", "0", "-o", "big.png"]
    with subprocess.Popen(COMMAND + line, stderr=subprocess.DEVNULL, preexec_fn=listen) as process:
        try:
            while process.poll() is None and sorted(os.listdir()) == before:
                time.sleep(0.001)
            for name in signals:
                process.send_signal(getattr(signal, name))
                time.sleep(0.0005)
            assert process.wait(30) == 130
        finally:
            process.kill()
    assert sorted(os.listdir()) == before


def test_a_file_given_to_set_is_an_input(refused):
    Image.fromarray(~holes()).save("from.png")
    refused("fill in.png mask.png --method exemplar --set source=from.png -o from.png", "an input")


def test_whatever_one_file_raises_the_batch_goes_on(run, picture, monkeypatch):
    def fail(*_):
        raise KeyError("unforeseen")

    Image.fromarray(picture).save("a.bmp")
    monkeypatch.setattr("implicit_inpaint._files.formats.pillow._write_one", fail)
    assert "unforeseen" in run("fill a.bmp in.png mask.png -o done", 2).err
    assert os.listdir("done") == ["in.png"]


def test_a_batch_that_is_run_again_looks_at_each_file_a_few_times(run, monkeypatch):
    Path("many").mkdir()
    for k in range(100):
        np.save(f"many/{k}.npy", [1, np.nan])
    run("fill many -o done")
    calls = []
    stat = os.stat
    monkeypatch.setattr(os, "stat", lambda *args, **named: calls.append(0) or stat(*args, **named))
    run("fill many -o done")
    assert 100 < len(calls) < 40 * 100


@pytest.mark.skipif(sys.platform != "linux", reason="needs any bytes in a name")
@pytest.mark.parametrize("name", ["写真.png", os.fsdecode(b"caf\xe9.png"), "\x1b[2J.png"])
def test_awkward_names_are_filled_and_printed_as_text(name):
    os.rename("in.png", name)
    line = ["fill", name, "mask.png", "-o", "done/", "--report", "r.json"]
    done = subprocess.run(
        COMMAND + line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 0 and b"filled 99" in done.stdout and b"\x1b" not in done.stdout
    assert os.listdir("done") == [name]


def test_an_escape_in_a_keyword_is_printed_as_text(run, picture):
    text = PngImagePlugin.PngInfo()
    text.add_text("\x1b[31m", "red")
    Image.fromarray(picture).save("a.png", pnginfo=text)
    assert "\\x1b[31m" in run("fill a.png mask.png -o b.bmp").err


def test_infinities_are_filled_on_request(run):
    values = np.ones((30, 30))
    values[3, 3] = np.nan
    values[3, 4] = np.inf
    values[20, 20] = -np.inf
    np.save("a.npy", values)
    error = run("fill a.npy -o b.npy", 2).err
    assert "--nodata inf" in error and "np." not in error
    run("fill a.npy -o b.npy --nodata inf")
    assert (np.load("b.npy") == 1).all()
