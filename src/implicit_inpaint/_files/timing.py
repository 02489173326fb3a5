"""Comparing methods on a picture: against the clock, and in trial gaps."""

import sys
import time
from dataclasses import replace
from typing import Any

from .._engine.result import Result
from .._validate import cross_validate
from .picture import Picture
from .regions import Holes
from .restore import arguments, restore


def timed_fill(
    picture: Picture, holes: Holes, keywords: dict[str, Any]
) -> tuple[Picture, Result, float]:
    """Return the filled copy, the result and the seconds. One that loads code is repeated."""
    while True:
        modules = len(sys.modules)
        copy = replace(picture, pixels=picture.pixels.copy(), notes=[])
        began = time.perf_counter()
        result = restore(copy, holes, keywords)
        if len(sys.modules) == modules:
            return copy, result, time.perf_counter() - began


def expected_error(picture: Picture, holes: Holes, keywords: dict[str, Any]) -> float:
    """Return a method's root mean square error in trial gaps, which are the same for each."""
    call = arguments(picture, holes, keywords)
    (error,) = cross_validate(methods=[call.pop("method")], **call).values()
    return error
