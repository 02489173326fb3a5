"""The one way in which a file is written: as a draft, which is published once it is whole."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO

_drafts: set[Path] = set()
_changing = Lock()  # held while a draft is made or published, which an interrupt must wait for


def temporary_folder(parent: Path | None = None) -> Path:
    """Make a folder that is to be given to `remove`. An interrupt removes it too."""
    with _changing:
        folder = Path(tempfile.mkdtemp(".part", ".", parent))
        _drafts.add(folder)
    return folder


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _drafts.discard(folder)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Lend a folder for a new version of `path`, which is removed afterwards."""
    beside = path.resolve().parent
    elsewhere = path.exists() and not (path.is_file() and os.access(beside, os.W_OK))
    folder = temporary_folder(None if elsewhere else beside)
    try:
        yield folder
    finally:
        remove(folder)


class _Watched(io.FileIO):
    """A file that remembers a failed write, in case the library that was writing ignores it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = error
            raise


class _Draft(io.BufferedRandom):
    """Hides its descriptor. Libraries that write to one directly can miss a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def replacing(path: Path, stale: Iterable[Path] = ()) -> Iterator[BinaryIO]:
    """Open a file that becomes `path` if every byte is written. The `stale` files then go."""
    with drafting(path) as folder:
        raw = _Watched(str(folder / "draft"), "x+")
        with _Draft(raw) as file:
            yield file
        if raw.failure is not None:
            raise raw.failure
        publish({path: folder / "draft"}, stale)


def publish(drafts: Mapping[Path, Path], stale: Iterable[Path] = ()) -> None:
    """Put finished files in place, by their targets, and remove the `stale` ones.

    Whatever can fail for lack of room comes before the first change. A file that is replaced keeps
    its owner, its links and its kind.
    """
    files = {}
    for path, draft in drafts.items():
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only now
        if path.exists() and not path.is_file():
            with draft.open("rb") as source, path.open("wb") as pipe:
                shutil.copyfileobj(source, pipe)
        else:
            files[path] = draft

    with _changing:
        copied = {
            path: draft
            for path, draft in files.items()
            if path.exists() and not _can_stand_in(draft, path)
        }
        _reserve(copied)
        for path, draft in files.items():
            if path in copied:
                _copy_into(draft, path)
            else:
                draft.replace(path.resolve())
        for path in stale:
            if path not in drafts and path.is_file():
                path.unlink()


def abandon() -> None:
    """Remove all drafts, and allow no more, for a process that is about to exit at once."""
    _changing.acquire()
    for folder in list(_drafts):
        for _ in range(100):  # another thread may still be adding files
            shutil.rmtree(folder, ignore_errors=True)
            if not folder.exists():
                break


def check_room(folder: Path) -> None:
    """Raise if a write into this folder may have failed: it is full, or a file is at its limit."""
    largest = max(path.stat().st_size for path in folder.rglob("*"))
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.seek(largest)
        probe.write(b"\1")


def _reserve(drafts: Mapping[Path, Path]) -> None:
    """Lengthen each file to the size of its draft, or else leave them all as they were."""
    sizes = {path: path.stat().st_size for path in drafts}
    try:
        for path, draft in drafts.items():
            size = max(draft.stat().st_size, sizes[path], 1)
            with path.open("r+b") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                else:
                    file.seek(0, os.SEEK_END)
                    file.write(bytes(size - sizes[path]))
    except OSError:
        for path, size in sizes.items():
            with suppress(OSError):
                os.truncate(path, size)
        raise


def _copy_into(draft: Path, path: Path) -> None:
    with draft.open("rb") as source, path.open("r+b") as target:
        shutil.copyfileobj(source, target)
        target.truncate()


def _can_stand_in(draft: Path, path: Path) -> bool:
    """Give the draft the old file's owner and permissions; return whether it may be renamed."""
    old = path.stat()
    if old.st_nlink > 1 or draft.parents[1] != path.resolve().parent:
        return False
    with suppress(OSError):
        if hasattr(os, "chown"):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(path, draft)  # with access lists and other extended attributes
        os.utime(draft)
        return old.st_dev == draft.stat().st_dev
    return False
