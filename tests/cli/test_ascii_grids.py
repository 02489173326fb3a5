"""ASCII grids as people and spreadsheets save them: read right, or refused with the line."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

HEAD = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 5\nNODATA_value -9\n"
ROWS = "1 -9 3\n1 2 3\n"
PLAIN = HEAD + ROWS
RIGHT = {
    "indented": PLAIN.replace("nrows", "  nrows").replace("NODATA", "\tNODATA"),
    "blank lines": "\n" + PLAIN.replace("\n", "\n\n"),
    "windows": "\ufeff" + PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "capitals": PLAIN.upper(),
    "tabs": PLAIN.replace(" ", "\t").replace("\n", "\t\t\n"),
    "commas": HEAD.replace(" ", ",").replace("\n", ",\n") + ROWS.replace(" ", ","),
    "quoted": HEAD + '"1","-9","3"\n"1,0","2,0","3,0"\n',
    "semicolons": PLAIN.replace(" ", ";").replace(";2;", ";2,0;"),
    "decimal commas": HEAD + "1,0 -9 3,0\n1,0 2,0 3,0\n",
    "wrapped": HEAD + "1 -9\n3 1\n2 3",
    "nan": PLAIN.replace("1 -9", "1 nan"),
    "nan first": HEAD + "NaN 2 3\n1 2 3\n",
    "minus sign": PLAIN.replace("-", "\N{MINUS SIGN}"),
}
WRONG = {
    "1 - 3\n1 2 3\n": "line 7 has '-'",
    "1 . 3\n1 2 3\n": "line 7 has '.'",
    "1 2 3\n1 2-3 3\n": "line 8 has '2-3'",
    "1 2 3 4\n1 2 3\n": "line 7 has 4 values",
    "1 2 3 4\n2 3\n": "line 7 has 4 values",
    "1 2 3\n1 2 3\n1 2 3\n": "line 9 ends row 3",
    "1 2 3\n": "line 7 ends row 1",
    "1,,3\n1,2,3\n": "line 7 has an empty cell",
    "1\t\t3\n1\t2\t3\n": "line 7 has 2 values",
    "999 -9 1,234\n1 2 3\n": "line 7 has '1,234'",
    "1 2 3\n1 2 12345678901234567890\n": "line 8 has a whole number",
}


@pytest.mark.parametrize("name", RIGHT)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_read_right(run, name, encoding):
    Path("a.asc").write_bytes(
        RIGHT[name].removeprefix("\ufeff" * (encoding != "utf-8")).encode(encoding)
    )
    assert "filled 1 of 6" in run("fill a.asc -o b.tif --method harmonic").out
    with rasterio.open("b.tif") as file:
        assert file.bounds == (10, 20, 25, 30)
        assert_allclose(file.read(1).ravel()[1:], [2, 3, 1, 2, 3], atol=1e-4)


@pytest.mark.parametrize("rows", WRONG)
def test_refused_with_the_line(refused, rows):
    Path("a.asc").write_text(HEAD + rows)
    refused("fill a.asc -o b.asc", WRONG[rows])


def test_large_whole_numbers_are_kept(run):
    Path("a.asc").write_text(HEAD + "1 -9 3\n1 2 10000000001\n")
    run("fill a.asc -o b.asc")
    assert np.loadtxt("b.asc", skiprows=6)[1, 2] == 10_000_000_001
