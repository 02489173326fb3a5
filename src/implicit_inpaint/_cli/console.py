"""Exit statuses, and what the command prints."""

import re
import sys
from typing import TextIO

DONE = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
FAULTS = (ValueError, TypeError, OSError, MemoryError, FloatingPointError, RuntimeError)

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# The library's advice, and the command's in its place.
_IN_FLAGS = {
    r"pass mask ?[=|] ?~np\.isfinite\(image\)": "add --nodata inf",
    r"max_iter": "--max-iter",
    r"loosen tol": "loosen --tol",
    r", or try linear_solver='direct'": "",
}


def show(message: str) -> None:
    """Print a line of results."""
    _print(message, sys.stdout)


def say(message: str) -> None:
    """Print a line on standard error."""
    _print(" ".join(message.split()), sys.stderr)


def _print(message: str, stream: TextIO) -> None:
    """Names come from files. Whatever would steer the terminal, or cannot be encoded, is spelt."""
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], message)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def in_flags(message: str) -> str:
    """Put the command's flags in place of the library's keywords."""
    for pattern, flags in _IN_FLAGS.items():
        message = re.sub(pattern, flags, message)
    return message


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
        return "out of memory; crop the image, fill fewer pixels at once, or lower --workers"
    return in_flags(str(error) if isinstance(error, FAULTS) else repr(error))


def complain(error: BaseException) -> None:
    say(f"implicit-inpaint: error: {describe(error)}")
