"""From the caller's arrays to a checked section, with channels last and boolean masks."""

import sys
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._grid.gaps import EVERY_GAP, Choice
from .._grid.grid import Grid
from .._grid.runs import Runs
from .._notice import warn
from .._types import Array
from .options import as_axis

_PLAIN = frozenset([np.ndarray, type(None)])


class Inputs(NamedTuple):
    """The caller's arrays, unchecked."""

    image: Any
    mask: Any = None
    exclude: Any = None
    initial: Any = None
    channel_axis: int | None = None

    @property
    def are_plain(self) -> bool:
        """Whether they are numpy's own arrays, which need no unwrapping."""
        return type(self.image) is np.ndarray and _PLAIN.issuperset(map(type, self[1:4]))

    def in_memory(self) -> "Inputs":
        image, mask, exclude, initial = (a if a is None else np.asanyarray(a) for a in self[:4])
        return Inputs(image, mask, exclude, initial, self.channel_axis)


class Excerpt(NamedTuple):
    """Sorted flat indices into a grid: some holes, and all that their model reads."""

    pixels: Array
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Section:
    """One image, or one slice of a stack: views of the caller's data, never to be written to.

    Attributes
    ----------
    image, initial : shape (…, channels).
    mask, exclude : disjoint, C-contiguous and boolean.
    channel_axis : where the caller has the channels, if anywhere.
    gaps : if each channel has its own mask, or the image itself gave it, the entries that are
        missing. The other channels of such a pixel keep their values.
    blanks : the mask of a masked array.
    excerpt : if given, the arrays have one spatial axis, which lists some pixels of a grid.
    expendable : whether the image may be written to after all.
    """

    image: Array
    mask: Array
    exclude: Array | None
    initial: Array | None
    channel_axis: int | None
    gaps: Array | None = None
    blanks: Array | None = None
    excerpt: Excerpt | None = None
    expendable: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid."""
        return self.mask.shape if self.excerpt is None else self.excerpt.shape

    @property
    def unused(self) -> Array:
        """The pixels that are masked or excluded."""
        return self.mask if self.exclude is None else self.mask | self.exclude

    @property
    def known(self) -> Array:
        return ~self.unused

    @property
    def everywhere(self) -> Array:
        """The grid's flat index of each pixel that the arrays hold."""
        return np.arange(self.mask.size) if self.excerpt is None else self.excerpt.pixels

    def runs(self, grid: Grid) -> Runs:
        """Return the masked pixels."""
        if self.excerpt is None:
            return Runs.where(grid, self.mask)
        return Runs.of(grid, self.excerpt.pixels[self.mask])

    def choosing(self, grid: Grid, choice: Choice) -> "Section":
        """Exclude the masked pixels that are not chosen."""
        if choice == EVERY_GAP or not (known := self.known).any():
            return self
        mask = np.zeros_like(self.mask)
        mask.reshape(-1)[choice.of(self.runs(grid), Runs.where(grid, known)).pixels()] = True
        neither = ~(mask | known)
        return replace(self, mask=mask, exclude=neither if neither.any() else None)

    def restore(self, image: Array) -> Array:
        """Give a channels-last array the caller's layout."""
        if self.channel_axis is None:
            return image[..., 0]
        last = self.channel_axis in (-1, image.ndim - 1)
        return image if last else np.moveaxis(image, -1, self.channel_axis)


def is_masked(array: Any) -> bool:
    """Whether it is a masked array. Asking numpy would load a module that is slow to import."""
    return "numpy.ma" in sys.modules and np.ma.isMaskedArray(array)


def find_channel_axis(
    shape: tuple[int, ...], mask_shape: tuple[int, ...] | None, channel_axis: int | None
) -> int | None:
    """Return the channel axis that was named, or else the last if only the mask lacks it."""
    if channel_axis is not None:
        if len(shape) < 2:
            raise ValueError("channel_axis leaves no spatial axis in a 1-D image")
        return as_axis("channel_axis", channel_axis, len(shape))
    return len(shape) - 1 if len(shape) > 1 and mask_shape == shape[:-1] else None


def check_image(image: Any) -> None:
    if image.dtype.kind not in "biufc":
        raise TypeError(f"image must hold numbers or booleans, not {image.dtype}")
    if image.ndim == 0 or image.size == 0:
        raise ValueError(f"image must have at least one axis and one pixel, not {image.shape}")


def as_section(inputs: Inputs, expendable: bool = False) -> Section:
    image, mask, exclude, initial, channel_axis = inputs
    blanks = np.ma.getmaskarray(image) if is_masked(image) else None
    data = np.asarray(image)
    check_image(data)
    mask_shape = None if mask is None else np.shape(mask)
    axis = find_channel_axis(data.shape, mask_shape, channel_axis)

    def channels_last(array: Array) -> Array:
        if axis is None:
            return array[..., None]
        return array if axis == data.ndim - 1 else np.moveaxis(array, axis, -1)

    def region(name: str, values: Any) -> Array:
        flags = as_flags(name, values)
        if axis is not None and flags.shape == data.shape:
            flags = channels_last(flags)
            if (flags != flags[..., :1]).any():
                raise ValueError(f"{name} differs between channels; use axes= for such slices")
            flags = flags[..., 0]
        if flags.shape != shape:
            hint = "; pass channel_axis=0, or axes= for a stack" if flags.shape == shape[1:] else ""
            raise ValueError(
                f"{name} has shape {flags.shape}, but the image has {data.shape}{hint}"
            )
        return np.ascontiguousarray(flags)

    shape = channels_last(data).shape[:-1]
    excluded = None if exclude is None else region("exclude", exclude)
    gaps = None
    if axis is not None and mask_shape == data.shape:
        gaps = channels_last(as_flags("mask", mask))
        holes = in_any_channel(gaps)
    elif mask is not None:
        holes = region("mask", mask)
    elif blanks is not None or data.dtype.kind in "fc":
        gaps = channels_last(np.isnan(data) if blanks is None else np.isnan(data) | blanks)
        holes = in_any_channel(gaps)
    else:
        raise ValueError(
            f"a mask is needed: an image of {data.dtype} has no NaNs to mark holes. (If the mask "
            "came from cv2.imread, None means that its file could not be read.)"
        )
    if excluded is not None:
        holes = holes & ~excluded
    if blanks is not None:
        blanks = channels_last(blanks)
        are_holes = mask is None and excluded is None
        if not are_holes and (unused := in_any_channel(blanks) > holes).any():
            excluded = unused if excluded is None else excluded | unused
    if mask is None and data.dtype.kind == "f":
        _warn_of_infinities(channels_last(data), holes, excluded)
    if initial is not None:
        initial = np.asarray(initial)
        check_image(initial)
        if initial.shape != data.shape:
            raise ValueError(f"initial has shape {initial.shape}, but the image has {data.shape}")
        initial = channels_last(initial)
    return Section(
        channels_last(data), holes, excluded, initial, axis, gaps, blanks, None, expendable
    )


def in_any_channel(flags: Array) -> Array:
    """Reduce the last axis. The result is contiguous, and may be a view."""
    return np.ascontiguousarray(flags[..., 0] if flags.shape[-1] == 1 else flags.any(axis=-1))


def _warn_of_infinities(image: Array, holes: Array, excluded: Array | None) -> None:
    if np.isinf([np.fmin.reduce(image, None), np.fmax.reduce(image, None)]).any():
        kept = in_any_channel(np.isinf(image)) & ~(holes if excluded is None else holes | excluded)
        if kept.any():
            warn("infinite values are kept; to fill them too, pass mask=~np.isfinite(image)")


def as_flags(name: str, values: Any) -> Array:
    """Return `values` != 0, without a copy if they are sound booleans already."""
    values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold booleans or numbers, not {values.dtype}")
    if values.dtype == bool:  # Pillow makes booleans whose byte is 255
        raw = values.view(np.uint8)
        return values if np.maximum.reduce(raw, None, initial=0) <= 1 else raw != 0
    flags = values != 0
    levels = values[flags]
    if values.dtype.kind == "f" and np.isnan(levels).any():
        raise ValueError(f"{name} holds NaN; make it boolean, for instance with np.isnan")
    if levels.size and (levels != levels[0]).any():
        warn(
            f"{name} has several grey levels, and every non-zero pixel is "
            f"{'filled' if name == 'mask' else 'excluded'}; threshold it if that is not meant"
        )
    return flags
