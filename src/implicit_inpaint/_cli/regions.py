"""From files and flags to the pixels to fill and the pixels to leave out."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _io
from .._io import masks
from .._io.picture import Picture
from .._linalg.types import Array


class Holes(NamedTuple):
    """`blank` has the cells that hold no data, by channel. `mask` is None if they are the holes."""

    mask: Array | None
    exclude: Array | None
    blank: Array | None

    @property
    def filled(self) -> Array:
        region = self.mask if self.mask is not None else np.any(self.blank, axis=-1)  # type: ignore[arg-type]
        return region if self.exclude is None else region & ~self.exclude


class Regions:
    """Reads the mask files once, and applies them to each image."""

    def __init__(self, options: Namespace, several: bool) -> None:
        self.options, self.images, self.mask_path = options, list(options.files), options.mask
        if getattr(options, "no_mask", False):
            if options.mask:
                raise ValueError("--mask and --no-mask contradict each other")
        elif self.mask_path is None and len(self.images) > 1:
            self.mask_path = self.images.pop()
        if len(self.images) > 1 and not several:
            raise ValueError("give one image, and at most one mask")
        self.sources = [*self.images, *filter(None, [self.mask_path, options.exclude])]

        self._mask = self._exclude = None
        self._exclude_colour = options.exclude_color
        if options.exclude:
            self._exclude = self._region(
                options.exclude, self._read(options.exclude), self._exclude_colour
            )
            self._exclude_colour = None
        if self.mask_path:
            picture = self._read(self.mask_path)
            if self._exclude_colour and picture.colours.shape[-1] == 3:
                found = masks.of_colour(picture, self._exclude_colour, options.color_tolerance)
                if found.any():
                    self._exclude, self._exclude_colour = found, None
                    picture.colours[found] = 0
            self._mask = self._region(self.mask_path, picture, options.mask_color)
        elif options.invert_mask and not options.mask_color:
            raise ValueError("--invert-mask needs a mask file or --mask-color")

    def _read(self, path: Path) -> Picture:
        picture = _io.read(path, self.options.max_pixels)
        if "npy" in picture.private:  # an array that is a mask has no channels
            picture.pixels = picture.pixels.reshape(*picture.private["npy"], 1)
        return picture

    def _region(self, path: Path, picture: Picture, colour: str | None) -> Array:
        try:
            if colour is None:
                return masks.painted(picture)
            found = masks.of_colour(picture, colour, self.options.color_tolerance)
        except ValueError as error:
            raise ValueError(f"cannot take a mask from {path}: {error}") from None
        if not found.any():
            raise ValueError(f"no pixel of {path} has the colour {colour}; see --color-tolerance")
        return found

    def of(self, path: Path, picture: Picture) -> Holes:
        """Return an image's holes. The mask decides whether an array's last axis is channels."""
        options, mask, exclude = self.options, self._mask, self._exclude
        shape = picture.private.get("npy")
        if mask is not None and shape and mask.shape in (shape, shape[:-1]):
            picture.pixels = picture.pixels.reshape(*mask.shape, -1)
        for name, region in (self.mask_path, mask), (options.exclude or self.mask_path, exclude):
            if region is not None and region.shape != picture.pixels.shape[:-1]:
                sizes = [
                    "×".join(map(str, s[::-1])) for s in (region.shape, picture.pixels.shape[:-1])
                ]
                raise ValueError(f"the mask {name} is {sizes[0]}, but {path} is {sizes[1]}")

        blank = _blank(picture)
        if mask is None and options.mask_color:
            mask = self._region(path, picture, options.mask_color)
        if mask is None and blank is None:
            if picture.nodata is None and picture.pixels.dtype.kind != "f":
                raise ValueError(
                    f"{path} has no NaN or nodata cells to fill; give a mask or --mask-color"
                )
            mask = np.zeros(picture.pixels.shape[:-1], bool)
        if self._exclude_colour:
            exclude = self._region(path, picture, self._exclude_colour)
        if mask is not None and options.invert_mask:
            mask = ~mask
        if options.dilate:
            from scipy.ndimage import maximum_filter

            mask = maximum_filter(Holes(mask, exclude, blank).filled, 2 * options.dilate + 1)
        return Holes(mask, exclude, blank)


def _blank(picture: Picture) -> Array | None:
    values, blank = picture.colours, None
    if values.dtype.kind == "f":
        blank = np.isnan(values)
    if picture.nodata is not None:
        with np.errstate(over="ignore"):  # in a float raster it is rounded as the cells were
            declared = values == picture.nodata
        blank = declared if blank is None else blank | declared
    return blank if blank is not None and blank.any() else None
