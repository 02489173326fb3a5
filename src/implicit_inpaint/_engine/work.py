"""The two kinds of work that the loop steps: a batch on a mesh, and a model's short cut."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._grid.holes import Batch
from .._grid.runs import Runs
from .._models.base import Footprint
from .._problems.domain import Domain
from .._problems.iterate import Iterate
from .._problems.steps import Stage, Step
from .._problems.strategy import Shortcut
from .._schemes.catalog import stages
from .._types import Array
from .canvas import Canvas, Guess
from .fields import Collector
from .job import Job


class Output(NamedTuple):
    """Where a fill goes. `copy` takes exact copies of known pixels, if they can be kept exact."""

    paint: Callable[[Runs, Array], None]
    copy: Callable[[Runs, Array], None] | None = None
    collector: Collector | None = None


class Context(NamedTuple):
    """What all the batches of one run share."""

    canvas: Canvas
    job: Job
    footprint: Footprint
    guess: Guess | None
    output: Output


class BatchWork:
    """Cuts a domain, has the model pose its problem, and paints the solution."""

    def __init__(self, batch: Batch, context: Context) -> None:
        self._batch = batch
        self._context = context
        self._open: tuple[Iterate, Array] | None = None

    def open(self) -> list[Stage]:
        canvas, job, footprint, guess, _ = self._context
        self._open = canvas.cut(self._batch, footprint, job.settings, guess)
        iterate = self._open[0]
        return stages(job.scheme, job.pose(Domain(iterate, canvas.section.shape)), iterate)

    def publish(self, last: Step) -> None:
        assert self._open is not None
        iterate, centre = self._open
        canvas, _, footprint, _, output = self._context
        mesh = iterate.mesh
        pixels = mesh.pixels[: mesh.unknowns]
        kept: Array | slice = slice(None)
        if self._batch.core is not None:
            kept = self._batch.core.find(pixels) >= 0
        elif footprint.band:  # a band of finite width only lends its data
            kept = iterate.missing[: mesh.unknowns]

        runs = Runs.of(mesh.grid, pixels[kept])
        if last.sources is not None and output.copy is not None:
            output.copy(runs, mesh.pixels[last.sources[kept]])
        else:
            fill = _with_one_value_at_each_pole(iterate)[kept] * canvas.levels.span
            fill += centre
            output.paint(runs, fill)
        if last.fields is not None and output.collector is not None:
            output.collector.add(mesh, last.fields())

    def close(self) -> None:
        self._open = None


class ShortcutWork:
    """Has a model's own kernel fill some pixels, and paints them."""

    def __init__(self, shortcut: Shortcut, context: Context) -> None:
        self._shortcut = shortcut
        self._context = context
        self._fill: Array | None = None

    def open(self) -> list[Stage]:
        channels = self._context.canvas.scene.values.shape[1]
        self._fill = np.empty((self._shortcut.runs.size, channels))
        return [Stage(self._shortcut.steps(self._fill))]

    def publish(self, last: Step) -> None:
        assert self._fill is not None
        if self._shortcut.write is not None:
            self._shortcut.write(self._fill)
        self._context.output.paint(self._shortcut.runs, self._fill)

    def close(self) -> None:
        self._fill = None


def _with_one_value_at_each_pole(iterate: Iterate) -> Array:
    """Return the unknowns. On a pole they get the mean of its known nodes, or else their own."""
    mesh = iterate.mesh
    sphere = None if mesh.grid.metric is None else mesh.grid.metric.sphere
    if sphere is None or not sphere.poles.any():
        return iterate.x
    nodes = np.flatnonzero(sphere.poles[mesh.place[sphere.latitude_axis]])
    place = [x[nodes] for x in mesh.place]
    place[sphere.longitude_axis] = 0 * nodes
    pole = np.unique(np.ravel_multi_index(place, mesh.grid.shape), return_inverse=True)[1]
    known = ~iterate.missing[nodes]
    weights = known | (np.bincount(pole, known)[pole] == 0)
    sums = [np.bincount(pole, weights * channel) for channel in iterate.u[nodes].T]
    u = iterate.u.copy()
    u[nodes] = (np.array(sums) / np.bincount(pole, weights)).T[pole]
    return u[: mesh.unknowns]
