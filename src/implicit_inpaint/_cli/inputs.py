"""From the names on the command line to images, each with its mask."""

import glob
from argparse import Namespace
from collections import defaultdict
from pathlib import Path

from .._files import formats, masks
from .._files.likeness import looks_like_a_mask
from .console import say


class Inputs:
    """The images to fill. They are a `batch` if they go into a folder, however few they are."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._mask: Path | None = options.mask
        if getattr(options, "no_mask", False) and options.mask:
            raise ValueError("--mask and --no-mask contradict each other")
        groups = [_expand(path) for path in options.files]
        self._unnamed = len(groups) > 1 and _last_is_mask(options, groups)
        if self._unnamed:
            self._mask = options.files[-1]
            groups.pop()

        found = [] if self._mask is None else _expand(self._mask)
        self._common = self._mask if found == [self._mask] else None
        self._by_stem = defaultdict(list)
        for path in found:
            self._by_stem[path.stem].append(path)

        self.images = [path for group in groups for path in group]
        self.batch = len(self.images) > 1 or self.images != options.files[:1]
        if self.batch:
            self.images = [path for path in self.images if not self._is_passed_over(path)]
        if not self.images:
            raise ValueError("none of the files is an image to fill")
        self.sources = [*self.images, *found, *filter(None, [options.exclude])]
        if self._common is not None:  # a fault in it is named once
            self._check(self._common)

    def mask_of(self, image: Path) -> Path | None:
        """A folder of masks is matched by the names of the files, without their suffixes."""
        if self._mask is None or self._common is not None:
            return self._mask
        found = self._by_stem[image.stem]
        if len(found) != 1:
            raise ValueError(f"{self._mask} has {len(found) or 'no'} masks named {image.stem}")
        self._check(found[0])
        return found[0]

    def _check(self, mask: Path) -> None:
        """Only a file that is the mask by its position may have been meant as an image."""
        options = self._options
        if not self._unnamed or options.mask_color:
            if self.batch:
                looks_like_a_mask(mask, options.max_pixels)  # it must at least be readable
        elif not looks_like_a_mask(mask, options.max_pixels):
            raise ValueError(
                f"{mask} looks like a picture, not a mask; give the image first, then the mask. "
                "If it is the mask, name it with --mask"
            )

    def _is_passed_over(self, path: Path) -> bool:
        if path == self._common:
            return True
        if path.exists() and not (formats.is_image(path) or formats.is_netcdf(path)):
            say(f"{path}: note: skipped, since it is not an image")
            return True
        return False


def _expand(path: Path) -> list[Path]:
    """Return the files of a folder, or those that match a pattern that the shell left alone."""
    if path.is_dir():
        found = list(path.iterdir())
    elif not path.exists() and glob.has_magic(str(path)):
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]
    else:
        return [path]
    images = sorted(p for p in found if not p.name.startswith(".") and formats.is_image(p))
    images = images or sorted(filter(formats.is_netcdf, found))
    if not images:
        raise ValueError(f"there is no image in {path}")
    return images


def _last_is_mask(options: Namespace, groups: list[list[Path]]) -> bool:
    if options.mask or options.mask_alpha or getattr(options, "no_mask", False):
        return False
    if formats.is_netcdf(groups[-1][0]):
        return False
    if not options.mask_color or formats.is_image_name(Path(options.output)):
        return True

    # Frames that are each marked in the colour, or clean ones and one marked copy?
    last = groups[-1][0]
    if not formats.is_image(last):
        return False
    try:
        if looks_like_a_mask(last, options.max_pixels):
            return True
    except ValueError:
        return False  # one bad frame must not end the batch
    return not any(_has_colour(path, options) for group in groups[:-1] for path in group)


def _has_colour(path: Path, options: Namespace) -> bool:
    try:
        return any(
            masks.of_colour(frame.in_colour(), options.mask_color, options.color_tolerance).any()
            for frame in formats.read(path, options.max_pixels)
        )
    except ValueError:
        return False
