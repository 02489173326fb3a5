"""The small files beside a raster, which give its place on the map and its voids."""

import glob
from pathlib import Path

_BY_NAME = (".aux.xml", ".msk", ".ovr")  # these follow a raster's whole name
_NO_DATASETS = (".prj", ".xml", ".json", ".txt", ".log", ".msk", ".ovr")


def world_files(path: Path) -> list[Path]:
    """Return the names that a world file may have: for x.png, x.pgw first."""
    suffix = path.suffix
    if not suffix:
        return []
    names = [suffix[:2] + suffix[-1:] + "w", suffix + "w", ".wld"]
    return [path.with_suffix(case(name)) for name in names for case in (str.lower, str.upper)]


def stale(path: Path) -> list[Path]:
    """Return the sidecars that would mislead once `path` has been written anew.

    One that is named after the stem may serve another dataset too, and is then left.
    """
    found = [Path(f"{path}{suffix}") for suffix in _BY_NAME]
    if not path.is_file():
        return found
    by_stem = world_files(path)
    if path.suffix.lower() == ".asc":
        by_stem += [path.with_suffix(".prj"), path.with_suffix(".PRJ")]
    return found + [other for other in by_stem if other.is_file() and not _is_shared(other, path)]


def _is_shared(sidecar: Path, path: Path) -> bool:
    for other in path.parent.glob(f"{glob.escape(path.stem)}.*"):
        if other == path or other.stem != path.stem or other in world_files(path):
            continue
        suffix = other.suffix.lower()
        if sidecar.suffix.lower() == ".prj":
            if suffix not in (*_NO_DATASETS, ".tif", ".tiff", ".png", ".jpg", ".npy"):
                return True
        elif suffix not in (*_NO_DATASETS, ".asc", ".img", ".hgt") and sidecar in world_files(
            other
        ):
            return True
    return False
