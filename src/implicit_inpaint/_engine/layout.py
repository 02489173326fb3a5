"""Which axes of an array are space, which number slices, and which holds channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .job import Job
from .options import as_axes
from .section import Inputs, Section, as_section, check_image, find_channel_axis


@dataclass(frozen=True)
class Layout:
    """Arranges numpy or Dask arrays as (slices…, space…, channels), and back."""

    shape: tuple[int, ...]
    slices: tuple[int, ...]
    space: tuple[int, ...]
    channel: tuple[int, ...]  # one axis or none

    @classmethod
    def of(cls, inputs: Inputs, axes: Any) -> "Layout":
        check_image(inputs.image)
        shape = inputs.image.shape
        mask_shape = np.shape(inputs.mask) if axes is None and inputs.mask is not None else None
        axis = find_channel_axis(shape, mask_shape, inputs.channel_axis)
        others = tuple(a for a in range(len(shape)) if a != axis)
        space = others if axes is None else as_axes("axes", axes, len(shape))
        if not space or axis in space:
            raise ValueError(f"axes={axes!r} must name at least one axis, and not channel_axis")
        slices = tuple(a for a in others if a not in space)
        return cls(shape, slices, space, () if axis is None else (axis,))

    @property
    def order(self) -> tuple[int, ...]:
        return self.slices + self.space + self.channel

    def for_slice(self, job: Job) -> Job:
        """Renumber the periodic axes, from the array's numbers to places in `space`."""
        periodic = as_axes("periodic", job.periodic, len(self.shape))
        if not set(periodic) <= set(self.space):
            raise ValueError(f"periodic={job.periodic!r} must be among the axes {self.space}")
        return job._replace(periodic=tuple(map(self.space.index, periodic)))

    def arrange(self, inputs: Inputs) -> Inputs:
        """A region that slices or channels share gets axes of length one for them."""
        image, mask, exclude, initial, _ = inputs
        if initial is not None and initial.shape != self.shape:
            raise ValueError(f"initial has shape {initial.shape}, but the image has {self.shape}")
        arrays = image, self._region("mask", mask), self._region("exclude", exclude), initial
        image, mask, exclude, initial = (
            a if a is None else a.transpose(self.order) for a in arrays
        )
        return Inputs(image, mask, exclude, initial, -1 if self.channel else None)

    def with_channels(self, inputs: Inputs) -> list[Any]:
        """Return the four arrays arranged, with an axis for channels even if they have none."""
        arrays = self.arrange(inputs)[:4]
        return [a if a is None or self.channel else a[..., None] for a in arrays]

    def for_arranged(self, job: Job, axes: Any) -> tuple[Job, Any]:
        """Return the job and the `axes` for arranged arrays, from those for the caller's."""
        if axes is None:
            return job, None
        depth = len(self.slices)
        periodic = [depth + axis for axis in np.ravel(self.for_slice(job).periodic).tolist()]
        return job._replace(periodic=periodic), range(depth, depth + len(self.space))

    def restore(self, array: Any) -> Any:
        """Undo `arrange`. Further axes stay at the end."""
        return array.transpose(
            *np.argsort(self.order).tolist(), *range(len(self.shape), array.ndim)
        )

    def _region(self, name: str, region: Any) -> Any:
        if region is None:
            return None
        for kept in self.space, self.space + self.slices, self.order:
            if region.ndim == len(kept):
                whole = region[
                    tuple(np.s_[:] if a in kept else None for a in range(len(self.shape)))
                ]
                shared = [n == 1 and a not in self.space for a, n in enumerate(whole.shape)]
                if all(one or n == m for one, n, m in zip(shared, whole.shape, self.shape)):
                    return whole
        spatial = tuple(self.shape[a] for a in sorted(self.space))
        raise ValueError(
            f"{name} has shape {region.shape}, but the image has {self.shape}, "
            f"of which {spatial} is spatial"
        )


def sections_of(arranged: Inputs, depth: int) -> list[Section]:
    """Return the section of each slice of arrays in memory, which have `depth` slice axes."""
    sections = []
    for index in np.ndindex(arranged.image.shape[:depth]):
        image, mask, exclude, initial = (
            a if a is None else a[tuple(i % n for i, n in zip(index, a.shape))]
            for a in arranged[:4]
        )
        if arranged.channel_axis is not None:
            mask, exclude = (
                a if a is None or a.shape[-1] > 1 else a[..., 0] for a in (mask, exclude)
            )
        sections.append(as_section(Inputs(image, mask, exclude, initial, arranged.channel_axis)))
    return sections
