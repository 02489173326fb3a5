"""From the names on the command line to images, each with its mask."""

import glob
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from .. import _io
from .console import say


class Inputs:
    """The images to fill. They are a `batch` if they go into a folder, however few they are.

    `has_colour` tells whether a file has the colour of --mask-color.
    """

    def __init__(self, options: Namespace, has_colour: Callable[[Path], bool]) -> None:
        groups = [_expand(path) for path in options.files]
        self._mask: Path | None = options.mask
        if getattr(options, "no_mask", False) and options.mask:
            raise ValueError("--mask and --no-mask contradict each other")
        if len(groups) > 1 and _last_is_mask(options, groups, has_colour):
            self._mask, groups = options.files[-1], groups[:-1]
        self._masks = [] if self._mask is None else _expand(self._mask)
        self.images = [path for group in groups for path in group]
        self.batch = len(self.images) > 1 or self.images != options.files[:1]
        if self.batch:
            self.images = [path for path in self.images if not self._is_passed_over(path)]
        if not self.images:
            raise ValueError("none of the files is an image to fill")
        self.sources = [*self.images, *self._masks, *filter(None, [options.exclude])]

    @property
    def common_mask(self) -> Path | None:
        return self._mask if self._masks == [self._mask] else None

    def mask_of(self, image: Path) -> Path | None:
        """A folder of masks is matched by the names of the files, without their suffixes."""
        if self._mask is None or self.common_mask:
            return self._mask
        found = [path for path in self._masks if path.stem == image.stem]
        if len(found) != 1:
            raise ValueError(f"{self._mask} has {len(found) or 'no'} masks named {image.stem}")
        return found[0]

    def _is_passed_over(self, path: Path) -> bool:
        if path in self._masks and self.common_mask:
            return True
        if path.exists() and not _io.is_image(path):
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
    images = sorted(p for p in found if not p.name.startswith(".") and _io.is_image(p))
    if not images:
        raise ValueError(f"there is no image in {path}")
    return images


def _last_is_mask(
    options: Namespace, groups: list[list[Path]], has_colour: Callable[[Path], bool]
) -> bool:
    if options.mask or options.mask_alpha or getattr(options, "no_mask", False):
        return False
    if not options.mask_color or _io.is_image_name(Path(options.output)):
        return True
    # Frames that are each marked in the colour, or clean ones and one marked copy?
    last, others = groups[-1][0], [path for group in groups[:-1] for path in group]
    if not _io.is_image(last):
        return False
    return _io.is_drawing(last, options.max_pixels) or not any(map(has_colour, others))
