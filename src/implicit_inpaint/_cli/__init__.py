"""The ``implicit-inpaint`` command. It parses, calls the library, and prints."""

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

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_ATOMIC = f"{__name__.partition('.')[0]}._files.atomic"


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
    """Be the process. The main thread only waits, so that it can always answer a signal."""
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    gc.set_threshold(200_000)  # collecting while importing would slow a small job
    status: list[Any] = [1]

    def work() -> None:
        try:
            status.append(main())
        except SystemExit as request:
            status.append(request.code)

    worker = Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.2)
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError, AttributeError):
            stream.flush()
    _exit(status[-1] or 0)


def _interrupt(*_: object) -> None:
    _exit(INTERRUPTED)


def _exit(status: int) -> None:
    """Remove what is temporary, and end at once. A further signal must not cut this short."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)
    if abandon := getattr(sys.modules.get(_ATOMIC), "abandon", None):
        abandon()
    if status == INTERRUPTED:
        with suppress(OSError):  # the terminal may be gone
            os.write(2, b"\nimplicit-inpaint: interrupted\n")
    os._exit(status)
