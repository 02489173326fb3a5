"""The compiled kernels, in the build that suits this processor.

Their sources are in the repository's folder ``native``. ``IMPLICIT_INPAINT_BASELINE=1`` chooses the
build for any processor, where that for AVX2 could run.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def _load() -> Any:
    baseline = import_module(f"{__name__}._baseline")
    if os.environ.get("IMPLICIT_INPAINT_BASELINE") == "1" or not baseline.has_avx2():
        return baseline
    return import_module(f"{__name__}._avx2") if find_spec(f"{__name__}._avx2") else baseline


kernels = _load()
