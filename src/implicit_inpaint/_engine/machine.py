"""The cores and the memory that this process may use, inside a container too."""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import ceil, inf
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")
_KEPT = 32 << 20  # bytes of freed memory that the allocator may hold on to
# Address space that is reserved without being used: by libraries yet to load, and by each thread.
_LIBRARIES = 250e6
_THREAD = 140e6


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ceil(min(allowed or 1, _cpu_quota()))


def free_memory(threads: int) -> float:
    """Return the bytes that can still be had: the least that machine, cgroup and ulimit give."""
    return max(min(_unused(), *_below_cgroups(), *_below_ulimits(threads)), 0.0)


@cache
def keep_pages() -> None:
    """Have glibc keep some memory that has been freed, as it would after any large array.

    It hands free memory back once there is twice as much as the largest block that it has seen
    freed (see mallopt). Fetching those pages anew for each batch can take a third of a fill. One
    block that is never touched costs nothing, and changes no setting.
    """
    if (glibc := _glibc()) is not None:
        glibc.free(glibc.malloc(_KEPT // 2))


def release_pages() -> None:
    """Have glibc hand back the memory that has been freed. Elsewhere this does nothing."""
    if (glibc := _glibc()) is not None:
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    try:
        library = ctypes.CDLL("libc.so.6")
        library.malloc_trim.argtypes = library.malloc.argtypes = [ctypes.c_size_t]
    except (OSError, AttributeError):
        return None
    library.malloc.restype = ctypes.c_void_p
    library.free.argtypes = [ctypes.c_void_p]
    return library


@cache
def _cpu_quota() -> float:
    quota = inf
    for group in _groups("cpu"):
        words = _text(group / "cpu.max").split() or [
            _text(group / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")
        ]
        if len(words) == 2 and all(word.isdigit() for word in words):
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def _unused() -> float:
    if (available := _field(PROC / "meminfo", "MemAvailable")) is not None:
        return 1024.0 * (available + (_field(PROC / "meminfo", "SwapFree") or 0))
    with suppress(AttributeError, ValueError, OSError):
        return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return inf


def _below_cgroups() -> Iterator[float]:
    """Cached files count as used there, but give way."""
    yield inf
    for group in _groups("memory"):
        for most, used, total in (
            ("max", "current", ""),
            ("limit_in_bytes", "usage_in_bytes", "total_"),
        ):
            limit, usage = (_text(group / f"memory.{name}").strip() for name in (most, used))
            if limit.isdigit() and usage.isdigit():
                lists = f"{total}active_file", f"{total}inactive_file"
                cached = sum(_field(group / "memory.stat", name) or 0 for name in lists)
                yield int(limit) - int(usage) + cached


def _below_ulimits(threads: int) -> Iterator[float]:
    for limit, usage in ("Max address space", "VmSize"), ("Max data size", "VmData"):
        if (most := _field(PROC / "self/limits", limit)) is not None:
            used = 1024 * (_field(PROC / "self/status", usage) or 0)
            yield most - used - _LIBRARIES - _THREAD * (threads - 1)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and its ancestors, in versions 1 and 2."""
    for line in _text(PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            root = CGROUP / controller if controllers else CGROUP
            yield from (root / level for level in (own, *own.parents))


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""


def _field(path: Path, name: str) -> int | None:
    found = re.search(rf"^{name}:?\s+(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else None
