"""Independent slices of one array."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from typing import Any

import numpy as np

from .._core import engine
from .._core.canvas import NOTHING_KNOWN
from .._core.engine import Job
from .._core.notice import warn
from .._core.problem import Inputs, Problem
from .._core.result import Result
from .._schemes.record import Record
from .._types import Array
from .layout import Layout, slice_problems

_SHARED = 1 << 22  # masked values in one solve of slices that share a matrix


def fill_slices(inputs: Inputs, job: Job, axes: Any) -> Result:
    """Fill each slice as if it came alone. The histories follow one another."""
    layout = Layout.of(inputs, axes)
    arranged, job = layout.arrange(inputs), layout.for_slice(job)
    problems = slice_problems(arranged, len(layout.slices))
    if any(p.mask.any() for p in problems) and not any(p.known.any() for p in problems):
        raise ValueError(NOTHING_KNOWN)
    stack = stacked(problems)

    def whole(parts: Array) -> Array:
        return layout.restore(parts.reshape(arranged.image.shape))

    def show(members: list[int], record: Record, current: Array) -> None:
        stack[members] = unmerge(current, members)
        if job.callback is not None:
            job.callback(record, whole(stack.copy()))

    results = {}
    for members, problem in merged(problems, job):
        observer = None if job.callback is None else partial(show, members)
        result = engine.run(problem, replace(job, callback=observer))
        stack[members] = unmerge(result.image, members)
        results[members[0]] = replace(result, image=stack)
    fields: dict[str, Array] = {}
    for k, result in results.items():
        for name, field in result.fields.items():
            field = field if layout.channel else field[(slice(None),) * len(layout.space) + (0,)]
            if name not in fields:
                fields[name] = np.zeros(arranged.image.shape[: len(layout.slices)] + field.shape)
            fields[name].reshape(-1, *field.shape)[k] = field
    return Result(
        whole(stack),
        all(result.converged for result in results.values()),
        tuple(record for result in results.values() for record in result.history),
        {name: layout.restore(field) for name, field in fields.items()},
    )


def merged(problems: Sequence[Problem], job: Job) -> Iterator[tuple[list[int], Problem]]:
    """Yield the problems to solve, with channels last, and the slices that each stands for.

    Under a linear model, slices with the same holes become channels of one problem, and so share
    the matrix and its multigrid hierarchy.
    """
    alike = defaultdict(list)
    for k, problem in enumerate(problems):
        alike[_fingerprint(problem) if job.model._linear else k].append(k)
    for group in alike.values():
        first = problems[group[0]]
        if first.mask.any() and not first.known.any():
            warn("the holes of a slice have no known pixel to fill from, and are left as they were")
            continue
        size = max(_SHARED // (1 + int(first.mask.sum()) * first.image.shape[-1]), 4)
        for members in (group[start : start + size] for start in range(0, len(group), size)):
            arrays: dict[str, Any] = {
                name: np.concatenate([getattr(problems[k], name) for k in members], axis=-1)
                for name in ("image", "initial", "gaps", "blanks")
                if getattr(first, name) is not None and len(members) > 1
            }
            yield members, replace(first, channel_axis=-1, **arrays)


def unmerge(channels: Array, members: list[int]) -> Array:
    """Part the channels of a merged problem again, along a new first axis."""
    return np.moveaxis(channels.reshape(*channels.shape[:-1], len(members), -1), -2, 0)


def stacked(problems: Sequence[Problem]) -> Array:
    """Return a copy of the slices' images, as a masked array if they came as one."""
    stack = np.stack([problem.image for problem in problems], dtype=problems[0].image.dtype)
    blanks = [problem.blanks for problem in problems if problem.blanks is not None]
    return np.ma.MaskedArray(stack, np.stack(blanks)) if blanks else stack


def _fingerprint(problem: Problem) -> bytes:
    digest = blake2b(np.packbits([problem.mask, problem.known]).data)
    if problem.excerpt is not None:
        digest.update(problem.excerpt.pixels.data)
    return digest.digest()
