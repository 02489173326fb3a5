"""Writing a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import BinaryIO

_drafts: set[Path] = set()
_copying = Lock()


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Lend a folder for a new version of `path`, which is removed afterwards."""
    beside = path.resolve().parent
    usable = os.access(beside, os.W_OK) and (path.is_file() or not path.exists())
    folder = Path(tempfile.mkdtemp(".part", ".", beside if usable or not path.exists() else None))
    _drafts.add(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _drafts.discard(folder)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that becomes `path` if the block ends without an error."""
    with drafting(path) as folder:
        with (folder / "draft").open("x+b") as file:
            yield file
        publish(folder / "draft", path)


def publish(draft: Path, path: Path) -> None:
    """Put a finished file in place. What was there keeps its owner, its links and its kind."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    if not path.exists() or _can_stand_in(draft, path):
        draft.replace(path.resolve())
    elif path.is_file():
        with _copying, draft.open("rb") as source, path.open("r+b") as target:
            if hasattr(os, "posix_fallocate"):  # so that a full disk fails before any change
                os.posix_fallocate(target.fileno(), 0, max(draft.stat().st_size, 1))
            shutil.copyfileobj(source, target)
            target.truncate()
    else:
        with draft.open("rb") as source, path.open("wb") as pipe:
            shutil.copyfileobj(source, pipe)


def abandon() -> None:
    """Remove all drafts, for a process that is about to exit at once."""
    _copying.acquire()
    for folder in list(_drafts):
        shutil.rmtree(folder, ignore_errors=True)


def _can_stand_in(draft: Path, path: Path) -> bool:
    old = path.stat()
    if not path.is_file() or old.st_nlink > 1 or draft.parents[1] != path.resolve().parent:
        return False
    with suppress(OSError):
        if hasattr(os, "chown"):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(path, draft)  # with access lists and other extended attributes
        os.utime(draft)
        return old.st_dev == draft.stat().st_dev
    return False
