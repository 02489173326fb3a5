from typing import NamedTuple

import numpy as np
import pytest
from helpers import holes, photo
from PIL import Image

from implicit_inpaint._cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def picture():
    return np.uint8(255 * photo(colour=True))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, picture):
    """Work in a new folder that holds in.png and mask.png."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(picture).save("in.png")
    Image.fromarray(holes()).save("mask.png")
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        outcome = Outcome(main(line.split()), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def refused(run, folder):
    """Check for one line that names the cause, and for no change to any file."""

    def refused(line, cause):
        before = {path: path.read_bytes() for path in folder.iterdir()}
        error = run(line, status=2).err
        assert cause in error and error.count("\n") == 1
        assert {path: path.read_bytes() for path in folder.iterdir()} == before

    return refused
