"""A model's energy at any image, and its sparse systems."""

from collections.abc import Mapping

import numpy as np

from .._grid.holes import Batch
from .._types import Array
from .engine import Job
from .problem import Problem
from .result import LinearSystem


def energy(problem: Problem, job: Job, fields: Mapping[str, Array]) -> float:
    """Evaluate at `problem.initial`, with the other unknowns of a result if there are any."""
    job.model._require_energy()
    canvas, total = job.canvas(problem), 0.0
    for batch in canvas.batches:
        task = canvas.cut(batch, job.settings)
        total += job.model._energy(task, canvas.initial(task), canvas.sample_fields(task, fields))
    return float(total)


def linear_system(problem: Problem, job: Job, part: str | None) -> LinearSystem:
    """Assemble over all holes at once, and put each block's rows in the order of their pixels."""
    parts, name = job.model._parts, type(job.model).__name__
    if not parts:
        raise ValueError(f"{name} is not solved by systems with frozen coefficients")
    if part not in (None, *parts):
        raise ValueError(f"{name} has no part {part!r}; choose from {', '.join(parts)}")
    canvas = job.canvas(problem)
    if not canvas.batches:
        raise ValueError("nothing is masked, so there is no system to assemble")
    task = canvas.cut(Batch(canvas.unknown), job.settings)
    system = job.model._system(task, part or parts[0])
    sizes = list(system.blocks.values())
    block, pixels = np.repeat(np.arange(len(sizes)), sizes), task.patch.pixels[system.nodes]
    order = np.lexsort((pixels, system.components, system.channels, block))
    matrix = system.matrix[order][:, order]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rhs = system.rhs[order] * (canvas.levels.span if system.intensity else 1.0)
    if "image" in system.blocks:
        shift = task.shift[system.channels[order], None] if system.stacked else task.shift
        rhs += matrix.sum(axis=1)[:, None] * shift
    place = np.unravel_index(pixels[order], problem.mask.shape)
    if system.stacked and problem.channel_axis is not None:
        place = (*place, system.channels[order])
    ends = np.cumsum([0, *sizes]).tolist()
    return LinearSystem(
        matrix,
        rhs[:, 0] if problem.channel_axis is None or system.stacked else rhs,
        place,
        dict(zip(system.blocks, map(slice, ends[:-1], ends[1:]))),
        system.components[order],
    )
