"""The default fill, as the start of a model that looks further."""

import numpy as np

from ..._grid import holes
from ..._linalg.threads import spread
from ..._schemes.subtasks import Part
from ..._schemes.task import Settings, Task
from ..._types import Array
from . import Anisotropic


def default_start(task: Task) -> None:
    """Fill in the batches that `inpaint` would take, unless the caller gave a start."""
    if task.guessed:
        return
    patch, model = task.patch, Anisotropic()
    footprint = model._footprint().on(patch.grid)

    def known(pixels: Array) -> Array:
        found = patch.present.find(pixels) >= 0
        found[found] = ~task.missing[patch.locate(pixels[found])]
        return found

    def fill(batch: holes.Batch) -> tuple[Array, Array]:
        part = Part.of(
            patch, batch.unknown, footprint.round(batch), footprint.coupling, batch.walls
        )
        own = part.task(task)
        own.settings, own.narrow = Settings(), batch.specks
        pixels = part.patch.pixels[: len(own.x)]
        core = np.ones(len(pixels), bool) if batch.core is None else batch.core.find(pixels) >= 0
        own.core = None if batch.core is None else core
        for step in model._stages(own)[0].steps:
            if step.complete:
                break
        return part.nodes[: len(core)][core], own.x[core]

    masked = patch.runs(task.missing)
    for nodes, values in spread(fill, holes.batches(masked, footprint.reach, known)):
        task.u[nodes] = values
