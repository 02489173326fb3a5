"""What a64f029 and dfe6930 released is still there. Names may be added, after the old ones."""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import surface
from helpers import LEVEL, ROOT, holes, photo
from PIL import Image

from implicit_inpaint import solve
from implicit_inpaint._cli import main

PINS = ROOT / "tests" / "released"
SURFACES = [
    pytest.param(name, entries, id=f"{path.stem} {name}")
    for path in sorted(PINS.glob("*.json"))
    for name, entries in json.loads(path.read_text("utf-8")).items()
]
with np.load(PINS / "dfe6930.npz") as stored:
    FILLS = dict(stored)
# In 8-bit levels: the root mean square, and the worst pixel. A convex model is within half a level
# of its one solution, then as now. The others take rough steps, or have many solutions.
CONVEX = ("Harmonic", "Biharmonic", "PTV", "TV", "TVStokes", "Diffusion", "Nearest")
TIGHT = 0.25, 1
LOOSE = 3, 25
describe = cache(surface.describe)
calls = cache(surface.calls)
METHODS = [
    "anisotropic",
    "harmonic",
    "biharmonic",
    "ptv",
    "tv",
    "tv-stokes",
    "joint",
    "third-order",
]
COMPILED = ",".join([*METHODS, "exemplar", "spectral", "nearest"])
# Defaults that have changed on purpose. Every call that was valid still is.
MOVED = {
    "a=0.1": "a=0.01",  # with which joint interpolation's own energy joins a bar
    "--method _StoreAction anisotropic": "--method _StoreAction None",  # but nearest for classes
    f"--methods _StoreAction {','.join(METHODS)}": "--methods _StoreAction None",  # still all
    f"--methods _StoreAction {COMPILED}": "--methods _StoreAction None",
}


@pytest.mark.parametrize(("name", "entries"), SURFACES)
def test_signatures_fields_schemes_and_flags(name, entries):
    old = [MOVED.get(entry, entry) for entry in entries]
    new = describe()[name]
    assert set(old) <= set(new)
    if " " not in name:
        positional = [entry for entry in old if not entry.startswith("*")]
        assert new[: len(positional)] == positional
        assert all("=" in entry for entry in set(new) - set(old))


@pytest.mark.parametrize("method", METHODS)
def test_names_of_methods_and_attributes_of_results(method):
    result = solve(photo(), holes(), method)
    assert result.iterations == len(result.history) > 0


def test_report_keys(tmp_path):
    image, mask, report = (str(tmp_path / name) for name in ("a.png", "mask.png", "report.json"))
    Image.fromarray(photo() > 0.5).save(image)
    Image.fromarray(holes()).save(mask)
    shared = {"version", "method", "scheme"}
    own = {"image", "output", "filled", "converged", "iterations", "seconds", "history"}
    for images in [image], [image, str(tmp_path / "gone.png")]:
        main(["fill", *images, "--mask", mask, "-o", f"{tmp_path}/out/", "--report", report])
        found = json.loads((tmp_path / "report.json").read_text("utf-8"))
        first = found["images"][0] if len(images) > 1 else found
        assert found["version"] == 1 and shared <= set(found) and own <= set(first)
        assert {"energy", "residual", "linear_iterations", "seconds", "stage"} <= set(
            first["history"][0]
        )
    assert {"image", "error"} <= set(found["images"][1])


@pytest.mark.parametrize("name", FILLS)
def test_stored_fills(name):
    error = abs(surface.fill(calls()[name]) - FILLS[name]) / LEVEL
    typical, worst = TIGHT if name.split()[0] in CONVEX else LOOSE
    assert np.sqrt(np.mean(error**2)) <= typical
    assert error.max() <= worst


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("fill a.png mask.png -o b.png", 0),
        ("fill gone.png mask.png -o b.png", 2),
        ("fill a.png mask.png -o b.png --method tv --max-iter 1", 3),
        ("compile --methods nearest", 0),
        ("compile --methods farthest", 2),
        ("--version", 0),
    ],
)
def test_exit_statuses(line, status, tmp_path):
    """That of an interrupt, 130, is tested with the signals."""
    Image.fromarray(np.uint8(255 * photo())).save(tmp_path / "a.png")
    Image.fromarray(holes()).save(tmp_path / "mask.png")
    command = [sys.executable, "-m", "implicit_inpaint", *line.split()]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == status
