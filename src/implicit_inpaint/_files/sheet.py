"""Labelled pictures side by side."""

from math import ceil, sqrt
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .._types import Array
from .atomic import replacing
from .formats import writing
from .picture import Picture
from .regions import Holes

_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg", ".webp")
_LARGEST = 1000  # pixels along a panel


class Sheet:
    """Panels on one scale: the whole range for 8 bits, and else that of the known values."""

    def __init__(self, picture: Picture, holes: Holes) -> None:
        self._panels: list[tuple[str, Array]] = []
        self._low = 0.0
        self.span = 255.0
        if picture.pixels.dtype != np.uint8:
            known = (
                ~holes.filled if holes.blank is None else ~(holes.filled | holes.blank.any(axis=-1))
            )
            values = np.ma.masked_invalid(picture.colours[known].astype(float))
            self._low = float(values.min())
            self.span = float(np.ptp(values.compressed())) or 1.0

    @staticmethod
    def check_name(path: Path) -> None:
        if path.suffix.lower() not in _SUFFIXES:
            raise ValueError(f"cannot write {path}: the name must end in {', '.join(_SUFFIXES)}")

    def add(self, title: str, picture: Picture, marked: Array | None = None) -> None:
        picture = picture.in_colour()
        every = np.s_[:: ceil(max(picture.pixels.shape[:2]) / _LARGEST)]
        values = (picture.colours[every, every].astype(float) - self._low) / self.span
        values = np.clip(np.nan_to_num(values), 0, 1)
        if picture.cmyk:
            values = (1 - values[..., :3]) * (1 - values[..., 3:4])
        rgb = values[..., [0, 1, 2] if values.shape[-1] >= 3 else [0, 0, 0]]
        if marked is not None:
            rgb[marked[every, every]] = 1, 0, 1
        self._panels.append((title, rgb))

    def save(self, path: Path) -> None:
        count = len(self._panels)
        height, width, _ = self._panels[0][1].shape
        columns = count if count <= 3 else ceil(sqrt(count))
        rows = ceil(count / columns)
        aspect = np.clip(height / width, 0.2, 3)
        figure = Figure((5 * columns, (5 * aspect + 0.5) * rows), layout="constrained")
        for k, (title, rgb) in enumerate(self._panels, 1):
            axes = figure.add_subplot(rows, columns, k, title=title)
            axes.imshow(rgb)
            axes.set_axis_off()
        with writing(path), replacing(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=max(100, width // 5))


def psnr(image: Array, truth: Array, holes: Array, span: float) -> float:
    """Return the peak signal-to-noise ratio over the holes, in dB."""
    error = np.mean(np.square(image[holes].astype(float) - truth[holes]))
    return float(10 * np.log10(span**2 / error)) if error else np.inf
