"""Every experiment runs in its quick mode."""

from importlib import import_module

import pytest
from arrival import Path, gain
from helpers import ROOT

SCRIPTS = [
    path.stem
    for path in sorted(ROOT.glob("experiments/*.py"))
    if "def main(" in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", SCRIPTS)
def test_it_writes_a_table_and_a_figure(name, tmp_path):
    import_module(name).main(["--quick", "--output", str(tmp_path)])
    assert (tmp_path / f"{name}.md").read_text("utf-8").count("\n|") >= 3
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("ours", "theirs", "shown"),
    [(False, False, "4"), (True, False, "≤ 4"), (False, True, "≥ 4"), (True, True, "unknown")],
)
def test_one_capped_run_makes_the_mean_a_bound(ours, theirs, shown):
    first = Path([], 1, ours), Path([], 2, False)
    second = Path([], 1, False), Path([], 8, theirs)
    assert gain(first, second) == shown
