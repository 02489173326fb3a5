"""A disk cache of compiled kernels that is never stale, and whose faults only cost time.

numba's own cache watches just the file that defines a kernel, raises if the disk is full or an
entry is damaged, and can mix entries up when two processes add to one index.
"""

import re
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (.*)$", re.MULTILINE)

asked: list[str] = []  # the kernels that this process has had to load or compile
saved: list[str] = []  # those that it has compiled and stored


class KernelCache(FunctionCache):
    """Gives each signature an index of its own, stamped with every source that can affect it."""

    _py_func: Any
    allocates = False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        asked.append(self._py_func.__name__)
        if self.allocates:  # this starts numba's runtime, and imports the whole compiler
            target_context.refresh()
        try:
            entry, key, stamp = self._entry(sig, target_context.codegen())
            stored, payload = entry.load(key)
            return self._impl.rebuild(target_context, payload) if stored == stamp else None
        except Exception:  # absent or damaged
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            entry, key, stamp = self._entry(sig, data.codegen)
            self._impl.locator.ensure_cache_path()
            entry.flush()
            entry.save(key, (stamp, self._impl.reduce(data)))
            saved.append(self._py_func.__name__)

    def _entry(self, sig: Any, codegen: Any) -> tuple[Any, str, bytes]:
        source = Path(self._py_func.__code__.co_filename)
        key = blake2b(repr((sig, codegen.magic_tuple())).encode(), digest_size=8).hexdigest()
        name = re.sub(r"-\d+\.", ".", self._impl.filename_base)  # without the line number
        stamp = _stamp(source)
        return IndexDataCacheFile(self.cache_path, f"{name}.{key}", stamp), key, stamp


@cache
def _stamp(source: Path) -> bytes:
    """Digest a module, and all that it imports from the package, however indirectly."""
    found, todo = {source}, [source]
    while todo:
        new = _read(todo.pop())[1] - found
        found |= new
        todo += new
    return blake2b(b"".join(_read(path)[0] for path in sorted(found))).digest()


@cache
def _read(source: Path) -> tuple[bytes, set[Path]]:
    text, imports = source.read_bytes(), set()
    for dots, module, names in _IMPORT.findall(text):
        base = source.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        if base.is_dir():
            imports |= {base / f"{name.strip()}.py" for name in names.decode().split(",")}
        imports.add(base / "__init__.py" if base.is_dir() else base.with_suffix(".py"))
    return blake2b(text).digest(), set(filter(Path.is_file, imports))
