"""What commit a64f029 released is still there. Names may be added, after the old ones."""

import json

import pytest
from helpers import ROOT, holes, photo
from PIL import Image
from surface import describe

from implicit_inpaint import solve
from implicit_inpaint._cli import main

RELEASED = json.loads((ROOT / "tests" / "released.json").read_text("utf-8"))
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
# Defaults that have changed on purpose. Every call that was valid still is.
MOVED = {
    "a=0.1": "a=0.01",  # with which joint interpolation's own energy joins a bar
    "--method _StoreAction anisotropic": "--method _StoreAction None",  # but nearest for classes
    f"--methods _StoreAction {','.join(METHODS)}": "--methods _StoreAction None",  # still all
}


@pytest.mark.parametrize("name", RELEASED)
def test_signatures_fields_schemes_and_flags(name):
    old, new = [MOVED.get(entry, entry) for entry in RELEASED[name]], describe()[name]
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
