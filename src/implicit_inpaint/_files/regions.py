"""From masks and options to the pixels to fill and the pixels to leave out."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._engine.section import in_any_channel
from .._types import Array
from . import formats, masks
from .picture import Picture, Voids

Region = Path | Array | None


@dataclass(frozen=True)
class Marks:
    """The keywords of `fill_file` that say where the holes are."""

    max_pixels: int
    mask: Region = None
    exclude: Region = None
    voids: Voids = Voids()
    invert_mask: bool = False
    mask_alpha: bool = False
    keep_alpha: bool = False
    mask_color: str | None = None
    exclude_color: str | None = None
    color_tolerance: float | None = None
    dilate: int = 0
    allow_unmarked: bool = False


class Holes(NamedTuple):
    """`blank` has the cells that hold no data, by channel. `mask` is None if they are the holes."""

    mask: Array | None
    exclude: Array | None = None
    blank: Array | None = None

    @property
    def filled(self) -> Array:
        region = self.mask
        if region is None:
            assert self.blank is not None
            region = in_any_channel(self.blank)
        return region if self.exclude is None else region & ~self.exclude


def read_mask(source: Path | Array, max_pixels: int) -> list[Picture]:
    """Return the frames of a mask. An array has no channels."""
    if not isinstance(source, Path):
        return [Picture(source[..., None], private={"npy": source.shape})]
    frames = formats.read(source, max_pixels)
    if "npy" in frames[0].private:
        _reshape(frames[0], frames[0].private["npy"])
    return frames


def named(source: Region) -> str:
    return f"the mask {source}" if isinstance(source, Path) else "the mask"


class Regions:
    """Finds the holes in each frame of one file."""

    def __init__(self, path: Path, frames: int, marks: Marks) -> None:
        self._path = path
        self._frames = frames
        self._marks = marks
        self._lenient = marks.allow_unmarked or frames > 1  # one of many may have no hole

    def of(self, index: int, picture: Picture) -> Holes:
        """Return a frame's holes. The mask decides whether an array's last axis is channels."""
        marks = self._marks
        mask, exclude = self._drawn[index]
        shape = picture.private.get("npy")
        if mask is not None and shape and mask.shape in (shape, shape[:-1]):
            _reshape(picture, mask.shape)
        exclude_source = marks.mask if marks.exclude is None else marks.exclude
        for source, region in (marks.mask, mask), (exclude_source, exclude):
            if region is not None:
                check_fit(source, region.shape, self._path, picture.pixels.shape[:-1])
                check_place(source, self._path, picture.raster, marks.max_pixels)

        if mask is None and marks.mask_color:
            mask = self._paint(picture)
        elif mask is None and marks.invert_mask:
            raise ValueError("--invert-mask needs a mask file or --mask-color")
        if marks.mask_alpha:
            clear = self._transparent(picture)
            mask = clear if mask is None else mask | clear
        elif mask is None and picture.raster is not None and picture.translucent:
            picture.void = _with_clear(picture)
        if mask is None and picture.void is None:
            mask = self._nothing(picture)

        if exclude is None and marks.exclude_color:
            exclude = self._region(self._path, picture, marks.exclude_color)
        if marks.dilate:
            from scipy.ndimage import maximum_filter

            mask = maximum_filter(Holes(mask, exclude, picture.void).filled, 2 * marks.dilate + 1)
        return Holes(mask, exclude, picture.void)

    @cached_property
    def _drawn(self) -> list[tuple[Array | None, Array | None]]:
        """For each frame, the holes and the excluded pixels that were given apart from it."""
        marks = self._marks
        holes: list[Any] = [None]
        excluded: list[Any] = [None]
        if marks.exclude is not None:
            pictures = read_mask(marks.exclude, marks.max_pixels)
            excluded = [self._region(marks.exclude, p, marks.exclude_color) for p in pictures]
        if marks.mask is not None:
            pictures = read_mask(marks.mask, marks.max_pixels)
            if marks.exclude is None and marks.exclude_color:
                excluded = [self._take_excluded(picture) for picture in pictures]
            holes = [
                self._region(marks.mask, picture, marks.mask_color, marks.invert_mask)
                for picture in pictures
            ]
        return list(zip(self._each(marks.mask, holes), self._each(marks.exclude, excluded)))

    def _each(self, source: Region, regions: list[Any]) -> list[Any]:
        """Return one region for each frame, from one for all or a stack of them."""
        if self._frames > 1 and len(regions) == 1 and np.ndim(regions[0]) > 2:
            regions = list(regions[0].reshape(-1, *regions[0].shape[-2:]))
        if len(regions) not in (1, self._frames):
            raise ValueError(
                f"{named(source)} has {len(regions)} frames, but {self._path} has {self._frames}"
            )
        return regions * (self._frames // len(regions))

    def _take_excluded(self, picture: Picture) -> Array | None:
        """Return what a mask marks in the colour of exclusion, and erase it there."""
        marks = self._marks
        if picture.colours.shape[-1] != 3 or marks.exclude_color is None:
            return None
        found = masks.of_colour(picture, marks.exclude_color, marks.color_tolerance)
        picture.colours[found] = 0
        return found if found.any() else None

    def _region(
        self, source: Region, picture: Picture, colour: str | None, invert: bool = False
    ) -> Array:
        name = source if isinstance(source, Path) else "the array"
        try:
            if colour is None:
                return masks.marked(picture, invert)
            found = masks.of_colour(picture.in_colour(), colour, self._marks.color_tolerance)
        except ValueError as error:
            raise ValueError(f"cannot take a mask from {name}: {error}") from None
        if not found.any() and self._frames == 1:
            raise ValueError(f"no pixel of {name} has the colour {colour}; see --color-tolerance")
        return ~found if invert else found

    def _paint(self, picture: Picture) -> Array:
        """Return the strokes in the image itself."""
        marks = self._marks
        assert marks.mask_color is not None
        if self._lenient and not marks.invert_mask:
            paint = masks.of_colour(picture.in_colour(), marks.mask_color, marks.color_tolerance)
        else:
            paint = self._region(self._path, picture, marks.mask_color, marks.invert_mask)
        if marks.invert_mask or not picture.is_photograph or not paint.any():
            return paint
        from .fringe import with_fringe

        grown = with_fringe(picture, paint)
        if added := np.count_nonzero(grown) - np.count_nonzero(paint):
            picture.notes.append(
                f"the paint has a soft edge, whose {added:,} pixels are filled too"
            )
        return grown

    def _transparent(self, picture: Picture) -> Array:
        """Return all that is not opaque. If alpha is to stay, only what cannot be seen at all."""
        if not picture.alpha:
            if not self._marks.allow_unmarked:
                raise ValueError(f"{self._path} has no alpha channel for --mask-alpha")
            return np.zeros(picture.pixels.shape[:-1], bool)
        opacity = picture.pixels[..., -1]
        return opacity == 0 if self._marks.keep_alpha else opacity < (opacity.max() or 1)

    def _nothing(self, picture: Picture) -> Array:
        """Return an empty mask, or raise if the file could not even have had a void."""
        declared = picture.nodata is not None or (picture.raster and picture.raster.mask_band)
        if not declared and picture.pixels.dtype.kind != "f":
            flag = "--mask-alpha" if picture.translucent else "--mask-color"
            lack = f"has no NaN or nodata cells to fill; give a mask, --nodata or {flag}"
            if not (self._marks.allow_unmarked and picture.raster):
                raise ValueError(f"{self._path} {lack}")
            picture.notes.append(f"it is copied, since it {lack}")
        return np.zeros(picture.pixels.shape[:-1], bool)


def _reshape(picture: Picture, shape: tuple[int, ...]) -> None:
    picture.pixels = picture.pixels.reshape(*shape, -1)
    if picture.void is not None:
        picture.void = picture.void.reshape(picture.pixels.shape)


def check_place(source: Region, path: Path, raster: Any, max_pixels: int) -> None:
    """A mask that has a place on the map must have that of the raster."""
    if not isinstance(source, Path) or raster is None:
        return
    own = formats.raster(source, max_pixels)
    if own is None or own.transform.is_identity or raster.transform.is_identity:
        return
    if not own.transform.almost_equals(raster.transform, 0.01 * min(raster.spacing)):
        raise ValueError(f"{named(source)} does not lie on the grid of {path}; warp it first")


def check_fit(source: Region, own: tuple[int, ...], path: Path, shape: tuple[int, ...]) -> None:
    if own != shape:
        theirs, ours = ("×".join(map(str, sizes[::-1])) for sizes in (own, shape))
        raise ValueError(f"{named(source)} is {theirs}, but {path} is {ours}")


def _with_clear(picture: Picture) -> Array | None:
    """To GDAL a cell is void if it is wholly transparent."""
    void = np.broadcast_to(picture.pixels[..., -1:] == 0, picture.colours.shape).copy()
    if picture.void is not None:
        void |= picture.void
    return void if void.any() else None
