"""Keeping the remarks of other libraries off the screen."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def silenced(library: str) -> Iterator[None]:
    """Drop a library's log records in the block, and leave its logger as it was."""

    def refuse(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger(library)
    logger.addFilter(refuse)
    try:
        yield
    finally:
        logger.removeFilter(refuse)
