"""Warnings that point at the caller's line."""

import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn the caller. From a worker of dask.distributed, that is the client."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # raised outside a worker
            distributed.get_worker()
            return distributed.warn(message, category)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
