"""The image under repair: tasks are cut from it, and their results are written back."""

from collections.abc import Mapping
from threading import Lock

import numpy as np

from .._grid import holes
from .._grid.patch import Patch
from .._grid.runs import Grid, Runs
from .._linalg.threads import by_rows
from .._models.base import Footprint
from .._schemes.task import Settings, Task
from .._types import Array
from .notice import warn
from .problem import Problem
from .result import Fields
from .values import Levels, whole_rows

NOTHING_KNOWN = "every pixel is masked or excluded: there is nothing to fill from"
_NEXT = 12  # pixels from a hole, beyond which one that is not finite is merely left out


class Canvas:
    """A copy of the image that is painted in place, and the batches of holes in it."""

    def __init__(self, problem: Problem, grid: Grid, footprint: Footprint, levels: Levels) -> None:
        self.problem, self._footprint, self.levels = problem, footprint, levels
        self.image = np.array(problem.image, order="C")
        self._values = self.image.reshape(-1, self.image.shape[-1])
        self._blanks = None if problem.blanks is None else np.array(problem.blanks, order="C")
        self._mask = problem.mask.reshape(-1)
        self._exclude = None if problem.exclude is None else problem.exclude.reshape(-1)
        self.fields = Fields()
        self._lock = Lock()

        known, unknown = problem.known.reshape(-1), problem.runs(grid)
        if len(unknown.start) and not known.any():
            raise ValueError(NOTHING_KNOWN)

        def is_known(pixels: Array) -> Array:
            return known[problem.rows(pixels)]

        if len(unknown.start) and self._exclude is not None:
            unknown = self._without_stranded(unknown, is_known)
        self.unknown = self._with_band(unknown)
        divisible = is_known if footprint.divisible else None
        self.batches = holes.batches(self.unknown, footprint.reach, divisible)

    def picture(self) -> Array:
        """Return the image as it stands, in the caller's layout."""
        blanks = self._blanks
        return self.problem.restore(
            self.image if blanks is None else np.ma.MaskedArray(self.image, blanks)
        )

    def _without_stranded(self, unknown: Runs, known: holes.Test) -> Runs:
        cut_off = holes.stranded(unknown, known)
        if cut_off.any():
            pixels = unknown[cut_off].pixels()
            warn(
                f"{len(pixels)} masked pixels, the first at {self._place(pixels[0])}, are cut off "
                "from every known pixel by exclude, and are left as they were"
            )
            self._exclude = np.array(self._exclude)
            self._exclude[self.problem.rows(pixels)] = True
        return unknown[~cut_off]

    def _with_band(self, unknown: Runs) -> Runs:
        band = self._footprint.band
        if band == 0:
            return unknown
        pixels = self.problem.everywhere if band is None else unknown.dilate(band, band).pixels()
        if self._exclude is not None:
            pixels = pixels[~self._exclude[self.problem.rows(pixels)]]
        return Runs.of(unknown.grid, pixels)

    def _place(self, pixel: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(pixel, self.problem.shape)))

    def _sample(self, values: Array, pixels: Array) -> Array:
        """Read one of the problem's arrays, in whatever layout it has."""
        return values[np.unravel_index(self.problem.rows(pixels), self.problem.mask.shape)]

    def cut(self, batch: holes.Batch, settings: Settings) -> Task:
        """Return a batch's task. Its values are centred on a median, so no offset costs digits."""
        patch, missing, u = self._read(batch, self._exclude)
        known = (~missing).nonzero()[0]
        sample = u.take(known[:: len(known) // 64 + 1], axis=0)
        sample.sort(axis=0)
        self.levels.scale(u, shift := sample[len(sample) // 2])
        task = Task(patch, u, shift, missing, settings)
        task.narrow = batch.specks
        if batch.core is not None:
            task.core = batch.core.find(patch.pixels[: patch.unknowns]) >= 0
        elif self._footprint.band:  # a band of finite width only lends its data
            task.core = missing[: patch.unknowns]
        if self.problem.initial is not None:
            u[missing] = self.initial(task)[missing]
            if not np.isfinite(u).all():
                raise ValueError("initial must be finite on the masked pixels")
            task.guessed = True
        return task

    def initial(self, task: Task) -> Array:
        """Return the caller's start at a task's nodes, in the task's units."""
        assert self.problem.initial is not None
        return (
            self._sample(self.problem.initial, task.patch.pixels) - task.shift
        ) / self.levels.span

    def _read(self, batch: holes.Batch, exclude: Array | None) -> tuple[Patch, Array, Array]:
        reach = self._footprint.round(batch)
        around = batch.unknown.dilate(reach, reach)
        if self._footprint.beyond and self.problem.excerpt is None:
            around = around | self._footprint.beyond(batch.unknown)
        around = around if batch.walls is None else around.without(batch.walls)
        if exclude is not None:
            pixels = around.pixels()
            around = Runs.of(around.grid, pixels[~exclude[self.problem.rows(pixels)]])
        patch = Patch.of(batch.unknown, around, self._footprint.coupling)
        rows = self.problem.rows(patch.pixels)
        missing, values = self._mask[rows], self._values.take(rows, axis=0)
        values[: patch.unknowns][
            missing[: patch.unknowns] if self._footprint.band != 0 else ...
        ] = 0
        if values.dtype.kind != "f" or np.isfinite(values).all():
            return patch, missing, values.astype(float)
        bad = ~np.isfinite(values).all(axis=1)
        if (read := bad & patch.within(min(reach, _NEXT))).any():
            raise ValueError(
                f"the known pixel at {self._place(patch.pixels[read].min())}, next to a hole, is "
                "NaN or infinite; to fill it too, pass mask | ~np.isfinite(image), or exclude it"
            )
        wider = np.zeros_like(self._mask) if exclude is None else exclude.copy()
        wider[rows[bad]] = True  # behind a wall or past a corner: not needed
        return self._read(batch, wider)

    def paint(self, task: Task) -> None:
        """Write a task's unknowns into the image."""
        by_rows(task.patch.unknowns, self._paint, task)

    def _paint(self, start: int, stop: int, task: Task) -> None:
        own = slice(start, stop)
        pixels = task.patch.pixels[own]
        rows = self.problem.rows(pixels)
        if task.copies is None:
            fill = self.levels.stored(task.u[own], task.shift, self.image.dtype)
        else:
            fill = self._values[self.problem.rows(task.patch.pixels[task.copies[own]])]
        if self.problem.gaps is not None and self.image.shape[-1] > 1:
            gaps = self._sample(self.problem.gaps, pixels) | ~task.missing[own, None]
            fill = np.where(gaps, fill, self._values[rows]).astype(self.image.dtype)
        if task.core is not None:
            rows, fill = rows[task.core[own]], fill.compress(task.core[own], axis=0)
        whole_rows(self._values)[rows] = whole_rows(fill)
        if self._blanks is not None:
            self._blanks.reshape(self._values.shape)[rows] = False

    def collect(self, task: Task) -> None:
        """Add a task's extra unknowns to `fields`. They are zero away from the holes."""
        shape = self.problem.shape
        for name, (values, intensity) in task.fields().items():
            if self.problem.channel_axis is None:
                values = values[:, 0]
            set_here = values.reshape(len(values), -1).any(axis=1)
            home = self.fields.exact if name.startswith("_") else self.fields
            with self._lock:
                if name not in home:
                    home[name] = np.zeros(shape + values.shape[1:])
                flat = home[name].reshape(-1, *values.shape[1:])
                unit = self.levels.span if intensity else 1.0
                flat[task.patch.pixels[set_here]] = unit * values[set_here]

    def sample_fields(self, task: Task, fields: Mapping[str, Array]) -> dict[str, Array]:
        """Undo `collect`, for the fields of a result."""
        found, ndim = {}, len(self.problem.shape)
        for name, field in {**fields, **getattr(fields, "exact", {})}.items():
            values = field.reshape(-1, *field.shape[ndim:])[task.patch.pixels]
            values = values[:, None] if self.problem.channel_axis is None else values
            found[name] = values / self.levels.span if name == "tau" else values
        return found
