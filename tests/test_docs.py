"""The Python examples of each page run, in order."""

import re

import pytest
from helpers import ROOT

PAGES = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run_and_their_claims_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "\n".join(PAGES[page])
    assert "assert " in source
    exec(compile(source, page, "exec"), {})
