"""Checks on an output's name, made before any work is done."""

from collections.abc import Iterable
from pathlib import Path


class Protected:
    """Input files, which no output may replace unasked, under whatever name it reaches them."""

    def __init__(self, inputs: Iterable[Path]) -> None:
        self._files = {_identity(path) for path in inputs if path.exists()}

    def check(self, target: Path, overwrite: bool) -> None:
        """Raise unless `target` can be written."""
        if target.is_dir():
            raise ValueError(f"cannot write {target}: it is a folder")
        if not target.parent.is_dir():
            raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
        if not overwrite and target.exists() and _identity(target) in self._files:
            raise ValueError(f"{target} is an input; choose another output, or add --overwrite")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
