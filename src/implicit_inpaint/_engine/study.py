"""A model's energy at any image, and its sparse systems."""

from collections.abc import Mapping

import numpy as np

from .._grid.holes import Batch, batches
from .._linalg.threads import team
from .._models.base import posed_by
from .._problems.domain import Domain
from .._problems.problem import Problem
from .._types import Array
from . import machine, run
from .fields import at_nodes
from .job import Job
from .result import LinearSystem
from .section import Section


def energy(section: Section, job: Job, fields: Mapping[str, Array]) -> float:
    """Evaluate at `section.initial`, with the other unknowns of a result if there are any."""
    refusal = ValueError(
        f"{type(job.model).__name__} has no energy: it is an equation, not a minimum"
    )
    kind = posed_by(type(job.model))
    if kind is not None and kind._energy is Problem._energy:
        raise refusal
    canvas = run.prepare(section, job)
    footprint = job.footprint(canvas.scene.grid)
    guess = run.first_guess(canvas, job)
    total = 0.0
    for batch in batches(canvas.unknowns(footprint.band), footprint.reach):
        iterate, centre = canvas.cut(batch, footprint, job.settings, guess)
        problem = job.pose(Domain(iterate, section.shape))
        at = canvas.initial(iterate.mesh, centre)
        part = problem._energy(iterate, at, at_nodes(fields, section, iterate.mesh))
        if part is None:
            raise refusal
        total += part
    return float(total)


def linear_system(section: Section, job: Job, part: str | None) -> LinearSystem:
    """Assemble over all holes at once, and put each block's rows in the order of their pixels."""
    name = type(job.model).__name__
    parts = (posed_by(type(job.model)) or Problem)._parts
    if not parts:
        raise ValueError(f"{name} is not solved by systems with frozen coefficients")
    if part not in (None, *parts):
        raise ValueError(f"{name} has no part {part!r}; choose from {', '.join(parts)}")
    canvas = run.prepare(section, job)
    footprint = job.footprint(canvas.scene.grid)
    unknown = canvas.unknowns(footprint.band)
    if not len(unknown):
        raise ValueError("nothing is masked, so there is no system to assemble")
    with team(machine.cores()):
        guess = run.first_guess(canvas, job)
    iterate, centre = canvas.cut(Batch(unknown, footprint.reach), footprint, job.settings, guess)
    system = job.pose(Domain(iterate, section.shape))._system(iterate, part or parts[0])

    sizes = list(system.blocks.values())
    block = np.repeat(np.arange(len(sizes)), sizes)
    pixels = iterate.mesh.pixels[system.nodes]
    order = np.lexsort((pixels, system.components, system.channels, block))
    matrix = system.matrix[order][:, order]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rhs = system.rhs[order] * (canvas.levels.span if system.intensity else 1.0)
    if "image" in system.blocks:
        shift = centre[system.channels[order], None] if system.stacked else centre
        rhs += matrix.sum(axis=1)[:, None] * shift
    place = np.unravel_index(pixels[order], section.mask.shape)
    if system.stacked and section.channel_axis is not None:
        place = (*place, system.channels[order])
    ends = np.cumsum([0, *sizes]).tolist()
    return LinearSystem(
        matrix,
        rhs[:, 0] if section.channel_axis is None or system.stacked else rhs,
        place,
        dict(zip(system.blocks, map(slice, ends[:-1], ends[1:]))),
        system.components[order],
    )
