"""What the models have in common that minimise one sum over gradients."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from .._linalg import lanes
from .._schemes.task import Stage, Task
from .._types import Array
from .._variation.energy import Variation
from .._variation.stages import minimise
from .base import Fields, Footprint, Model, System
from .harmonic import harmonic_start


class Variational(Model):
    _schemes: ClassVar[tuple[str, ...]] = (
        "implicit",
        "newton",
        "lagged",
        "lagged-plain",
        "accelerated",
        "explicit",
    )
    _implicit: ClassVar[str] = "implicit"  # what "implicit" stands for
    _max_iter = 5000

    @abstractmethod
    def _variation(self, task: Task) -> Variation: ...

    def _footprint(self) -> Footprint:
        return Footprint(reach=2, coupling=1)

    def _start(self, task: Task) -> None:
        if task.settings.scheme not in self._self_starting():
            harmonic_start(task)

    def _self_starting(self) -> tuple[str, ...]:
        """Return the schemes that have a start of their own."""
        return ()

    def _stages(self, task: Task) -> list[Stage]:
        self._start(task)
        return [minimise(task, self._variation(task), self._implicit)]

    def _energy(self, task: Task, at: Array, fields: Fields) -> float:
        problem = self._variation(task)
        problem.x[:] = lanes.pad(at[: len(task.x)])
        return problem.evaluate(np.ones(task.patch.holes, bool)).sum()

    def _system(self, task: Task, part: str) -> System:
        harmonic_start(task)
        return System.of_step(task, *self._variation(task).lagged_system())
