"""Independent slices of one array."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from typing import Any

import numpy as np

from .._notice import warn
from .._types import Array
from . import run
from .canvas import NOTHING_KNOWN
from .job import Job
from .layout import Layout, sections_of
from .record import Record
from .result import Result, combined
from .section import Inputs, Section

_SHARED = 1 << 22  # masked values in one solve of slices that share a matrix


def fill_slices(inputs: Inputs, job: Job, axes: Any) -> Result:
    """Fill each slice as if it came alone. The histories follow one another."""
    layout = Layout.of(inputs, axes)
    arranged = layout.arrange(inputs)
    job = layout.for_slice(job)
    sections = sections_of(arranged, len(layout.slices))
    if any(p.mask.any() for p in sections) and not any(p.known.any() for p in sections):
        raise ValueError(NOTHING_KNOWN)
    stack = stacked(sections)

    def whole(parts: Array) -> Array:
        return layout.restore(parts.reshape(arranged.image.shape))

    def show(members: list[int], record: Record, current: Array) -> None:
        stack[members] = unmerge(current, members)
        if job.callback is not None:
            job.callback(record, whole(stack.copy()))

    results = {}
    for members, section in merged(sections, job):
        observer = None if job.callback is None else partial(show, members)
        result = run.fill(section, job._replace(callback=observer))
        stack[members] = unmerge(result.image, members)
        results[members[0]] = replace(result, image=stack)
    fields: dict[str, Array] = {}
    for k, result in results.items():
        for name, field in result.fields.items():
            field = field if layout.channel else field[(slice(None),) * len(layout.space) + (0,)]
            if name not in fields:
                fields[name] = np.zeros(arranged.image.shape[: len(layout.slices)] + field.shape)
            fields[name].reshape(-1, *field.shape)[k] = field
    fields = {name: layout.restore(field) for name, field in fields.items()}
    return combined(results.values(), whole(stack), fields)


def merged(sections: Sequence[Section], job: Job) -> Iterator[tuple[list[int], Section]]:
    """Yield the sections to solve, with channels last, and the slices that each stands for.

    Under a linear model, slices with the same holes become channels of one section, and so share
    the matrix and its multigrid hierarchy.
    """
    alike = defaultdict(list)
    separable = job.model._footprint().separable
    for k, section in enumerate(sections):
        alike[_fingerprint(section) if separable else k].append(k)
    for group in alike.values():
        first = sections[group[0]]
        if first.mask.any() and not first.known.any():
            warn("the holes of a slice have no known pixel to fill from, and are left as they were")
            continue
        size = max(_SHARED // (1 + int(first.mask.sum()) * first.image.shape[-1]), 4)
        for members in (group[start : start + size] for start in range(0, len(group), size)):
            arrays: dict[str, Any] = {
                name: np.concatenate([getattr(sections[k], name) for k in members], axis=-1)
                for name in ("image", "initial", "gaps", "blanks")
                if getattr(first, name) is not None and len(members) > 1
            }
            yield members, replace(first, channel_axis=-1, **arrays)


def unmerge(channels: Array, members: list[int]) -> Array:
    """Part the channels of a merged section again, along a new first axis."""
    return np.moveaxis(channels.reshape(*channels.shape[:-1], len(members), -1), -2, 0)


def stacked(sections: Sequence[Section]) -> Array:
    """Return a copy of the slices' images, as a masked array if they came as one."""
    stack = np.stack([section.image for section in sections], dtype=sections[0].image.dtype)
    blanks = [section.blanks for section in sections if section.blanks is not None]
    return np.ma.MaskedArray(stack, np.stack(blanks)) if blanks else stack


def _fingerprint(section: Section) -> bytes:
    digest = blake2b(np.packbits([section.mask, section.known]).data)
    if section.excerpt is not None:
        digest.update(section.excerpt.pixels.data)
    return digest.digest()
