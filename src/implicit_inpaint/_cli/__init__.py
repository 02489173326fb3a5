"""The ``implicit-inpaint`` command."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from .arguments import parser
from .console import BAD_INPUT, FAULTS, INTERRUPTED, complain


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        options = parser().parse_intermixed(sys.argv[1:] if argv is None else argv)
        return import_module(f"{__name__}.{options.command}").main(options)
    except FAULTS as error:
        complain(error)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("implicit-inpaint: interrupted", file=sys.stderr)
        return INTERRUPTED


def run() -> None:
    """Be the process. Collecting garbage while importing, or at exit, would slow a small job."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(200_000)
    status = main()
    if status == INTERRUPTED:  # do not wait for threads that are inside a kernel
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)
