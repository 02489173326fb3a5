"""Exit statuses, and what the command says on standard error."""

import sys

DONE, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130
FAULTS = (ValueError, TypeError, OSError, MemoryError, FloatingPointError, RuntimeError)


def say(message: str) -> None:
    print(" ".join(message.split()), file=sys.stderr, flush=True)


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
        return "out of memory; crop the image, fill fewer pixels at once, or lower --workers"
    return str(error)


def complain(error: BaseException) -> None:
    say(f"implicit-inpaint: error: {describe(error)}")
