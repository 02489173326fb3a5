"""How far a fill has come, for another thread to read."""

from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Progress:
    """The parts of the work that are finished, and the last outer step that was taken."""

    tasks: int = 0
    finished: int = 0
    step: int = 0
    residual: float = 0.0


# Set by whoever shows a progress bar, round a call of the public functions.
watched: ContextVar[Progress | None] = ContextVar("watched", default=None)
