"""From files and flags to the pixels to fill and the pixels to leave out."""

from argparse import Namespace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _io
from .._io import masks
from .._io.picture import Picture
from .._linalg.types import Array
from .inputs import Inputs


class Holes(NamedTuple):
    """`blank` has the cells that hold no data, by channel. `mask` is None if they are the holes."""

    mask: Array | None
    exclude: Array | None = None
    blank: Array | None = None

    @property
    def filled(self) -> Array:
        region = self.mask if self.mask is not None else np.any(self.blank, axis=-1)  # type: ignore[arg-type]
        return region if self.exclude is None else region & ~self.exclude


class Regions:
    """Finds the holes of each image. Masks that the images share are read once."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.inputs = Inputs(options, self._has_colour)
        self._from_file = lru_cache(1)(self._read_mask)
        if self.inputs.common_mask and self.inputs.batch:  # a fault in it is named once
            self._from_file(self.inputs.common_mask)

    @cached_property
    def _exclude(self) -> Array | None:
        path, colour = self.options.exclude, self.options.exclude_color
        return path and self._region(path, self._read(path), colour)

    def of(self, path: Path, picture: Picture) -> Holes:
        """Return an image's holes. The mask decides whether an array's last axis is channels."""
        options, source = self.options, self.inputs.mask_of(path)
        mask, exclude = self._from_file(source) if source else (None, self._exclude)
        shape = picture.private.get("npy")
        if mask is not None and shape and mask.shape in (shape, shape[:-1]):
            _reshape(picture, mask.shape)
        for name, region in (source, mask), (options.exclude or source, exclude):
            if region is not None:
                check_fit(name, region.shape, path, picture.pixels.shape[:-1])
                check_place(name, path, picture.raster, options.max_pixels)

        if mask is None and options.mask_color:
            mask = self._paint(path, picture)
        elif mask is None and options.invert_mask:
            raise ValueError("--invert-mask needs a mask file or --mask-color")
        if options.mask_alpha:
            clear = self._transparent(path, picture)
            mask = clear if mask is None else mask | clear
        elif mask is None and picture.raster is not None and picture.translucent:
            picture.void = _with_clear(picture)
        blank = picture.void
        if mask is None and blank is None:
            marked = picture.nodata is not None or (picture.raster and picture.raster.mask_band)
            if not marked and picture.pixels.dtype.kind != "f":
                flag = "--mask-alpha" if picture.translucent else "--mask-color"
                lack = f"has no NaN or nodata cells to fill; give a mask, --nodata or {flag}"
                if not (self.inputs.batch and picture.raster):
                    raise ValueError(f"{path} {lack}")
                picture.notes.append(f"it is copied, since it {lack}")
            mask = np.zeros(picture.pixels.shape[:-1], bool)
        if exclude is None and options.exclude_color:
            exclude = self._region(path, picture, options.exclude_color)
        if options.dilate:
            from scipy.ndimage import maximum_filter

            mask = maximum_filter(Holes(mask, exclude, blank).filled, 2 * options.dilate + 1)
        return Holes(mask, exclude, blank)

    def _read(self, path: Path) -> Picture:
        picture = _io.read(path, self.options.max_pixels)
        if "npy" in picture.private:  # an array that is a mask has no channels
            _reshape(picture, picture.private["npy"])
        return picture

    def _read_mask(self, path: Path) -> tuple[Array, Array | None]:
        """Return the holes of a mask file, and what is excluded, which may be painted in it too."""
        options, picture, exclude = self.options, self._read(path), self._exclude
        if exclude is None and options.exclude_color and picture.colours.shape[-1] == 3:
            found = masks.of_colour(picture, options.exclude_color, options.color_tolerance)
            if found.any():
                exclude, picture.colours[found] = found, 0
        return self._region(path, picture, options.mask_color, options.invert_mask), exclude

    def _region(
        self, path: Path, picture: Picture, colour: str | None, invert: bool = False
    ) -> Array:
        try:
            if colour is None and picture.raster is not None:
                return marked(picture.colours, picture.void, invert)
            if colour is None:
                return masks.painted(picture, invert)
            found = masks.of_colour(picture.in_colour(), colour, self.options.color_tolerance)
        except ValueError as error:
            raise ValueError(f"cannot take a mask from {path}: {error}") from None
        if not found.any():
            raise ValueError(f"no pixel of {path} has the colour {colour}; see --color-tolerance")
        return ~found if invert else found

    def _has_colour(self, path: Path) -> bool:
        try:
            return bool(self._region(path, self._read(path), self.options.mask_color).any())
        except ValueError:
            return False

    def _paint(self, path: Path, picture: Picture) -> Array:
        """Return the strokes in the image itself. One frame of many may have none."""
        options = self.options
        if self.inputs.batch and not options.invert_mask:
            paint = masks.of_colour(picture, options.mask_color, options.color_tolerance)
        else:
            paint = self._region(path, picture, options.mask_color, options.invert_mask)
        if options.invert_mask or not picture.is_photograph or not paint.any():
            return paint
        from .._io.fringe import with_fringe

        grown = with_fringe(picture, paint)
        if added := np.count_nonzero(grown) - np.count_nonzero(paint):
            picture.notes.append(
                f"the paint has a soft edge, whose {added:,} pixels are filled too"
            )
        return grown

    def _transparent(self, path: Path, picture: Picture) -> Array:
        if not picture.alpha and not self.inputs.batch:
            raise ValueError(f"{path} has no alpha channel for --mask-alpha")
        opacity = picture.pixels[..., -1]
        return (opacity < (opacity.max() or 1)) & picture.alpha


def marked(values: Array, void: Array | None, invert: bool) -> Array:
    """Return the holes of a mask that is a raster: the cells that are not zero, and not void."""
    valid: Any = np.ones(values.shape[:-1], bool) if void is None else ~void.all(axis=-1)
    return ((values != 0) & valid[..., None]).any(axis=-1) ^ (valid & invert)


def _reshape(picture: Picture, shape: tuple[int, ...]) -> None:
    picture.pixels = picture.pixels.reshape(*shape, -1)
    if picture.void is not None:
        picture.void = picture.void.reshape(picture.pixels.shape)


def check_place(name: Path | None, path: Path, raster: Any, max_pixels: int) -> None:
    """A mask that has a place on the map must have that of the raster."""
    if name is None or raster is None or (own := _io.raster(name, max_pixels)) is None:
        return
    placed = not (own.transform.is_identity or raster.transform.is_identity)
    if placed and not own.transform.almost_equals(raster.transform, 0.01 * min(raster.spacing)):
        raise ValueError(f"the mask {name} does not lie on the grid of {path}; warp it first")


def check_fit(name: Path | None, own: tuple[int, ...], path: Path, shape: tuple[int, ...]) -> None:
    if own != shape:
        theirs, ours = ("×".join(map(str, sizes[::-1])) for sizes in (own, shape))
        raise ValueError(f"the mask {name} is {theirs}, but {path} is {ours}")


def _with_clear(picture: Picture) -> Array | None:
    """To GDAL a cell is void if it is wholly transparent."""
    clear = np.broadcast_to(picture.pixels[..., -1:] == 0, picture.colours.shape)
    void = clear | (False if picture.void is None else picture.void)
    return void if void.any() else None
