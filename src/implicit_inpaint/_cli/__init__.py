"""The ``implicit-inpaint`` command."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from threading import Thread
from typing import Any

from .console import BAD_INPUT, FAULTS, INTERRUPTED, complain


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    from .arguments import parser

    try:
        options = parser().parse_intermixed(sys.argv[1:] if argv is None else argv)
        return import_module(f"{__name__}.{options.command}").main(options)
    except FAULTS as error:
        complain(error)
        return BAD_INPUT


def run() -> None:
    """Be the process. The main thread only waits, since a signal cannot enter compiled code."""
    for number in signal.SIGINT, signal.SIGTERM:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    gc.set_threshold(200_000)  # collecting while importing would slow a small job
    status: list[Any] = [1]

    def work() -> None:
        try:
            status.append(main())
        except SystemExit as request:
            status.append(request.code)

    (worker := Thread(target=work, daemon=True)).start()
    while worker.is_alive():
        worker.join(0.2)
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError, AttributeError):
            stream.flush()
    os._exit(status[-1] or 0)  # taking the compiler apart would be a tenth of a small job


def _interrupt(*_: object) -> None:
    getattr(sys.modules.get(f"{__package__.partition('.')[0]}._io.atomic"), "abandon", tuple)()
    os.write(2, b"\nimplicit-inpaint: interrupted\n")
    os._exit(INTERRUPTED)
