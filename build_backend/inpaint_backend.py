"""scikit-build-core's backend, which also fetches a C++ compiler where the machine has none.

The compiler is the clang that comes with Zig, from the `ziglang` package.
"""

import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scikit_build_core import build
from scikit_build_core.build import build_sdist, get_requires_for_build_sdist

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

ZIG = "ziglang>=0.14"


def _lacks_compiler() -> bool:
    if sys.platform == "win32" or os.environ.get("CXX"):
        return False
    return not any(shutil.which(name) for name in ("c++", "g++", "clang++"))


@contextmanager
def _compiler() -> Iterator[None]:
    """Point CMake to scripts that call Zig's tools, if they are needed."""
    if not _lacks_compiler():
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        for tool in "c++", "ar", "ranlib":
            script = Path(folder, tool)
            target = " -mcpu=baseline" if tool == "c++" else ""
            command = f"{shlex.quote(sys.executable)} -m ziglang {tool}{target}"
            script.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            script.chmod(0o755)
        os.environ["IMPLICIT_INPAINT_ZIG"] = folder
        yield


def _requiring_compiler(hook: Callable[..., list[str]]) -> Callable[..., list[str]]:
    def requirements(config_settings: Any = None) -> list[str]:
        return hook(config_settings) + ([ZIG] if _lacks_compiler() else [])

    return requirements


get_requires_for_build_wheel = _requiring_compiler(build.get_requires_for_build_wheel)
get_requires_for_build_editable = _requiring_compiler(build.get_requires_for_build_editable)
build_wheel = _compiler()(build.build_wheel)
build_editable = _compiler()(build.build_editable)
