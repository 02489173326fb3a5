"""Checks on an output's name, made before any work is done."""

from collections.abc import Iterable
from pathlib import Path


def check_target(target: Path, sources: Iterable[Path], overwrite: bool) -> None:
    if target.is_dir():
        raise ValueError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
    if (
        not overwrite
        and target.exists()
        and any(s.exists() and target.samefile(s) for s in sources)
    ):
        raise ValueError(f"{target} is an input; choose another output, or add --overwrite")
