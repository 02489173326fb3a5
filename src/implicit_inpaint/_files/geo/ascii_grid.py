"""ESRI ASCII grids, as people and spreadsheets save them.

GDAL reads whatever it does not understand as zero, and counts neither rows nor values. So the text
is checked here, and GDAL is given a clean copy.
"""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from ..._types import Array
from ..picture import check_size

_KEYS = (
    *("ncols", "nrows", "xllcorner", "xllcenter", "yllcorner", "yllcenter"),
    *("cellsize", "dx", "dy", "nodata_value"),
)
_HEADER = re.compile(r"([a-z_]+)[\s,;:=]*(.*)")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.ASCII)
_WHOLE = re.compile(r"[0-9 +-]*")
_PLAIN = re.compile(r"[0-9e. +-]*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_EXACT = 2**53  # whole numbers beyond this are rounded in double precision

Line = tuple[int, str]


def copy_cleanly(path: Path, copy: Path, max_pixels: int) -> str:
    """Write the grid in its plainest form; return GDAL's name for the type that holds it."""
    with path.open("rb") as raw:
        wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    encoding = "utf-16" if wide else "utf-8-sig"
    with path.open(encoding=encoding, errors="replace") as source, copy.open("w") as target:
        header, lines = _header(_lines(source))
        columns = _count(header, "ncols")
        rows = _count(header, "nrows")
        check_size(columns * rows, max_pixels)
        for key in filter(header.__contains__, _KEYS):
            target.write(f"{key} {header[key].replace(',', '.')}\n")

        cells = _Cells(columns, decimal_comma="," in "".join(header.values()))
        for number, text in lines:
            target.write(f" {cells.read(number, text)}\n")  # indented, so nan is no keyword
    cells.check(rows)
    nodata = header.get("nodata_value", "0").replace(",", ".")
    return cells.datatype(nodata)


def _lines(source: TextIO) -> Iterator[Line]:
    """Yield the lines that hold something, without quotes or a spreadsheet's empty columns."""
    for number, line in enumerate(source, 1):
        text = line.lower().replace("\N{MINUS SIGN}", "-").replace("\x1a", "").strip()
        if '"' in text:  # between quoted fields, a comma can only be a separator
            text = re.sub(r'("[^"]*")|,', lambda found: found[1] or ";", text).replace('"', "")
        text = text.rstrip(",; \t")
        if text:
            yield number, text


def _header(lines: Iterator[Line]) -> tuple[dict[str, str], Iterator[Line]]:
    """Return the header's values, and the lines after it."""
    header: dict[str, str] = {}
    for number, text in lines:
        found = _HEADER.fullmatch(text)
        if found is None or found[1] not in _KEYS:
            if not header:
                raise ValueError(f"line {number} has {text[:20]!r}, where ncols should be")
            return header, chain([(number, text)], lines)
        key, value = found.groups()
        if key in header:
            raise ValueError(f"line {number} gives {key} a second time")
        if not _NUMBER.fullmatch(value.replace(",", ".")):
            raise ValueError(f"line {number} has {value[:20]!r} for {key}, which is no number")
        header[key] = value
    raise ValueError("it has no values")


def _count(header: dict[str, str], key: str) -> int:
    if not re.fullmatch(r"\+?\d+([.,]0{0,2})?", header.get(key, "")):
        raise ValueError(f"its header must give {key} as a whole number")
    return int(re.split("[.,]", header[key])[0])


class _Cells:
    """Takes the lines of values, and keeps what is needed to judge them all at the end."""

    def __init__(self, columns: int, decimal_comma: bool) -> None:
        self._columns = columns
        self._lengths: dict[int, int] = {}  # the number of values on each line
        self._whole = True
        self._fits_int32 = True
        self._fits_float32 = True
        self._decimal_comma = decimal_comma
        self._ambiguous: Line | None = None  # a number such as 1,234

    def read(self, number: int, text: str) -> str:
        """Return one line of values, with spaces between them and points in them."""
        words = self._words(number, text)
        clean = " ".join(words)
        values = _numbers(number, words, clean)
        self._lengths[number] = len(words)

        largest = np.abs(values).max()
        if not _WHOLE.fullmatch(clean):
            self._whole = False
        elif largest >= _EXACT:
            raise ValueError(f"line {number} has a whole number of too many digits to be kept")
        self._fits_int32 &= bool(values.min() >= -(2**31) and values.max() < 2**31)
        with np.errstate(over="ignore"):
            self._fits_float32 &= np.array_equal(values, values.astype(np.float32), equal_nan=True)
        return clean

    def _words(self, number: int, text: str) -> list[str]:
        if re.search(r"(^|[,;])\s*[,;]", text):
            raise ValueError(f"line {number} has an empty cell; a gap must hold the NODATA_value")
        words = text.replace(";", " ").split()
        if "," not in text:
            return words
        if (len(words) == 1 and self._columns > 1) or words[0].endswith(","):
            return text.replace(",", " ").split()
        for word in words:
            if _GROUPED.fullmatch(word):
                self._ambiguous = self._ambiguous or (number, word)
            elif "," in word:
                self._decimal_comma = True
        return [word.replace(",", ".") for word in words]

    def check(self, rows: int) -> None:
        """Raise unless the values fill the grid. A row may be wrapped over several lines."""
        if self._ambiguous is not None and not self._decimal_comma:
            number, word = self._ambiguous
            raise ValueError(
                f"line {number} has {word!r}, whose comma may mark decimals or thousands; "
                "write decimals with a point, and no thousands separator"
            )
        total = sum(self._lengths.values())
        uneven = [number for number, length in self._lengths.items() if length != self._columns]
        if uneven and (len(self._lengths) == rows or total != rows * self._columns):
            length = self._lengths[uneven[0]]
            raise ValueError(f"line {uneven[0]} has {length} values, but ncols is {self._columns}")
        if total != rows * self._columns:
            raise ValueError(
                f"line {max(self._lengths)} ends row {len(self._lengths)}, but nrows is {rows}"
            )

    def datatype(self, nodata: str) -> str:
        if self._whole and self._fits_int32 and _WHOLE.fullmatch(nodata):
            return "Int32" if -(2**31) <= int(nodata) < 2**31 else "Float64"
        return "Float32" if self._fits_float32 else "Float64"


def _numbers(number: int, words: list[str], clean: str) -> Array:
    if _PLAIN.fullmatch(clean):
        try:
            return np.array(words, float)
        except ValueError:
            pass
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise ValueError(
                f"line {number} has {word[:20].upper()!r}; a gap must hold the NODATA_value"
            )
    return np.array(words, float)
