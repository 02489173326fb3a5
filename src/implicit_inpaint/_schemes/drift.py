"""Estimating the error of a slowly converging iteration from its own path."""

from collections.abc import Callable

import numpy as np

from .._types import Array


class Drift:
    """How far an iterate has still to go.

    A small step proves nothing when convergence is slow. So measure the distance moved over
    windows that lengthen with the run, take the rate of decay from two in succession, and sum
    the geometric tail, over at `most` so many windows.
    """

    def __init__(
        self, x: Array, size: Callable[[Array], Array], shortest: int, most: float = 50.0
    ) -> None:
        self._most = most
        self._size = size
        self._mark = x.copy()
        self._shortest = shortest
        self._steps = 0
        self._window = shortest
        self._due = shortest
        self._speed: Array | None = None
        self.error: Array = np.ones_like(size(x))

    def update(self, x: Array) -> Array | None:
        """Note one more step. If it ends a window, renew `error` and return it."""
        self._steps += 1
        if self._steps == self._due:
            distance = self._size(x - self._mark)
            speed = distance / self._window
            tail = np.full_like(distance, self._most)
            if self._speed is not None:
                np.divide(2 * speed, self._speed - speed, out=tail, where=speed < self._speed)
            self.error = distance * np.clip(tail, 1.0, self._most)
            self._mark = x.copy()
            self._speed = speed
            # An odd window cannot mistake an oscillation of period two for rest.
            self._window = max(self._shortest, self._steps // 10) | 1
            self._due += self._window
            return self.error
        return None
