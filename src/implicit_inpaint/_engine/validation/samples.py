"""The parts of a large array or a stack that stand for all of it."""

from dataclasses import fields, is_dataclass, replace
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..._grid.gaps import EVERY_GAP
from ..foreign import is_lazy
from ..geometry import cropped_spacing
from ..job import Job
from ..layout import Layout, sections_of
from ..section import Inputs, Section

_WHOLE = 1 << 20  # cells, up to which all are used
_WINDOW = 1 << 18  # cells in a part of a larger slice
_SLICES = 12


class Sample(NamedTuple):
    """A `window` of one slice, whose grid has this `shape`."""

    section: Section
    window: tuple[slice, ...]
    shape: tuple[int, ...]

    def fitted(self, job: Job) -> Job:
        """Return a slice's job for this window, without a watcher."""
        job = job._replace(choice=EVERY_GAP, callback=None, fields=False)
        settings = job.settings._replace(linear=job.settings.linear._replace(traced=False))
        if self.section.shape == self.shape:
            return job._replace(settings=settings)
        wraps = job.grid(self.shape).periodic
        return job._replace(
            settings=settings,
            model=self._cropped(job.model),
            spacing=cropped_spacing(job.spacing, self.shape, self.window),
            periodic=[
                a for a, n in enumerate(self.shape) if wraps[a] and self.section.shape[a] == n
            ],
        )

    def _cropped(self, model: Any) -> Any:
        """Cut the window out of each parameter that has a value for every cell."""
        values = (
            {f.name: getattr(model, f.name) for f in fields(model)} if is_dataclass(model) else {}
        )
        maps = {
            name: value[self.window]
            for name, value in values.items()
            if isinstance(value, np.ndarray) and value.shape[: len(self.shape)] == self.shape
        }
        return replace(model, **maps) if maps else model


def draw(inputs: Inputs, job: Job, axes: Any, rng: np.random.Generator) -> list[Sample]:
    """Return parts in memory that have gaps, with channels last. `job` is that of one slice."""
    layout = Layout.of(inputs, axes)
    arranged = layout.arrange(inputs._replace(initial=None))
    depth = len(layout.slices)
    outer = arranged.image.shape[:depth]
    shape = arranged.image.shape[depth : depth + len(layout.space)]
    everything = tuple(slice(0, length) for length in shape)
    if prod(outer) * prod(shape) <= _WHOLE and prod(outer) <= _SLICES:
        places = [(index, everything) for index in np.ndindex(outer)]
    else:
        sides = shape if prod(shape) <= _WHOLE else _sides(shape)
        count = min(max(_WHOLE // prod(sides), 1), _SLICES)
        cells = _some_gaps(_gaps(arranged), count, rng)
        places = [(cell[:depth], _round(cell[depth:], sides, shape)) for cell in cells]

    samples = []
    for index, window in (place for k, place in enumerate(places) if place not in places[:k]):
        parts = [a if a is None else _read(a, index, window) for a in arranged[:3]]
        (section,) = sections_of(
            Inputs(parts[0], parts[1], parts[2], None, arranged.channel_axis), 0
        )
        sample = Sample(replace(section, channel_axis=-1), window, shape)
        grid = sample.fitted(job).grid(section.shape)
        sample = sample._replace(section=sample.section.choosing(grid, job.choice))
        if sample.section.mask.any():
            samples.append(sample)
    return samples


def _sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a window that is as square as the array allows."""
    sides = list(shape)
    while prod(sides) > _WINDOW:
        longest = int(np.argmax(sides))
        sides[longest] = int(0.9 * sides[longest])
    return tuple(sides)


def _round(cell: Any, sides: tuple[int, ...], shape: tuple[int, ...]) -> tuple[slice, ...]:
    starts = np.clip(np.subtract(cell, np.array(sides) // 2), 0, np.subtract(shape, sides))
    return tuple(slice(start, start + side) for start, side in zip(starts.tolist(), sides))


def _read(array: Any, index: tuple[int, ...], window: tuple[slice, ...]) -> Any:
    part = array[(*(i % n for i, n in zip(index, array.shape)), *window)]
    return part.compute() if is_lazy(part) else part


def _gaps(arranged: Inputs) -> Any:
    """Return which cells are to be filled, lazily if the arrays are lazy."""
    image, mask, exclude, _, channel_axis = arranged
    if mask is not None:
        gaps = mask != 0
    elif is_lazy(image):
        gaps = image.map_blocks(_blank, dtype=bool)
    else:
        gaps = _blank(image)
    if exclude is not None:
        gaps = gaps & (exclude == 0)
    gaps = np.broadcast_to(gaps, image.shape[:-1] + gaps.shape[-1:])
    return gaps if channel_axis is None else gaps.any(axis=-1)


def _blank(image: Any) -> Any:
    return np.ma.getmaskarray(image) | np.isnan(np.ma.getdata(image))


def _some_gaps(gaps: Any, count: int, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """Draw cells in gaps, each as likely as any, in one pass and a few thin slabs."""
    weights = np.asarray(gaps.sum(axis=tuple(range(1, gaps.ndim))), float)
    if not weights.any():
        return []
    rows = rng.choice(len(weights), count, p=weights / weights.sum()).tolist()
    if gaps.ndim == 1:
        return [(row,) for row in rows]
    return [(row, *_some_gaps(gaps[row], 1, rng)[0]) for row in rows]
