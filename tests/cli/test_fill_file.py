"""`fill_file`, as a program calls it."""

import logging
from pathlib import Path

import numpy as np
import pytest
from helpers import holes
from numpy.testing import assert_array_equal
from PIL import Image

from implicit_inpaint import PTV, fill_file, inpaint


@pytest.mark.parametrize("mask", ["mask.png", Path("mask.png"), holes(), np.uint8(holes())])
def test_it_fills_as_inpaint_does(picture, mask, capsys):
    report = fill_file("in.png", "out.tif", mask=mask, method=PTV(0.5), tol=1e-4)
    assert_array_equal(Image.open("out.tif"), inpaint(picture, holes(), PTV(0.5), tol=1e-4))
    assert (report.method, report.filled, report.converged) == ("ptv", 99, True)
    assert capsys.readouterr() == ("", "")


def test_an_input_is_replaced_only_on_request():
    with pytest.raises(ValueError, match="is an input"):
        fill_file("in.png", "mask.png", mask="mask.png")
    assert fill_file("in.png", "in.png", mask="mask.png", overwrite=True).filled == 99


def test_what_is_lost_draws_a_warning(picture):
    Image.fromarray(picture).save("a.jpg", comment="words")
    with pytest.warns(UserWarning, match="cannot hold its comment"):
        fill_file("a.jpg", "b.bmp", mask="mask.png")


def test_it_leaves_other_libraries_as_they_were(picture):
    def settings():
        logger = logging.getLogger("tifffile")
        return Image.MAX_IMAGE_PIXELS, logger.level, list(logger.filters)

    Image.fromarray(picture).save("a.tif")
    before = settings()
    fill_file("a.tif", "b.png", mask="mask.png")
    assert settings() == before and before[0] is not None
