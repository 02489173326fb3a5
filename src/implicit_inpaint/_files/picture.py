"""What a file holds, and what a format can hold."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .metadata import NAMES, Metadata

RAW = "it is a camera raw file, such as DNG; develop it first, and save it as TIFF or PNG"
_BLOCKS = ("exif", "xmp", "iptc", "comment")


class Voids(NamedTuple):
    """What the user has said about the cells that hold no data."""

    nodata: float | None = None
    each_band: bool = False  # whether nodata in one colour of three is a void too


@dataclass
class Picture:
    """Upright pixels at full depth, with channels last, and their metadata.

    Attributes
    ----------
    alpha : whether the last channel is opacity.
    lossy : whether compression has disturbed the values.
    maximum : the value of white, if the file declares one below the end of the dtype's range.
    stretched_for : the suffixes of the outputs in which that value becomes the end of the range.
    filled : the pixels that have been filled, if any have.
    void : for each colour channel, the cells that hold no data, if any do.
    raster : the layout of the file, if it is geographic.
    private : what only one format understands, under that format's name.
    notes : things to tell the user about the file.
    """

    pixels: Array
    alpha: bool = False
    cmyk: bool = False
    lossy: bool = False
    nodata: float | None = None
    metadata: Metadata = field(default_factory=Metadata)
    maximum: int | None = None
    stretched_for: tuple[str, ...] = ()
    filled: Array | None = None
    void: Array | None = None
    raster: Any = None
    private: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def colours(self) -> Array:
        """The channels other than alpha, as a view."""
        return self.pixels[..., :-1] if self.alpha else self.pixels

    @property
    def plain(self) -> Array:
        """The pixels, without a channel axis if there is one channel."""
        return self.pixels[..., 0] if self.pixels.shape[-1] == 1 else self.pixels

    @property
    def white(self) -> float:
        """The value of full intensity."""
        if self.pixels.dtype.kind not in "iu":
            return 1.0
        return float(self.maximum or np.iinfo(self.pixels.dtype).max)

    def stretched(self) -> "Picture":
        """Return the picture with white at the end of its dtype's range."""
        if self.maximum is None:
            return self
        factor = np.float32(np.iinfo(self.pixels.dtype).max / self.maximum)
        pixels = np.rint(np.minimum(self.pixels, self.maximum) * factor).astype(self.pixels.dtype)
        return replace(self, pixels=pixels, maximum=None)

    @property
    def translucent(self) -> bool:
        return self.alpha and bool(self.pixels[..., -1].min() < self.white)

    @property
    def classes(self) -> bool:
        """Whether the values are indices into a raster's colour table."""
        return self.raster is not None and self.raster.palette is not None

    def in_colour(self) -> "Picture":
        """Return classes as their colours, and any other picture as it is."""
        if not self.classes:
            return self
        return Picture(self.raster.palette.take(self.plain, axis=0, mode="clip")[..., :3])

    @property
    def is_photograph(self) -> bool:
        """Whether it is a plane of light, as opposed to a grid of measurements."""
        plain = self.nodata is None and self.raster is None and "npy" not in self.private
        return plain and self.pixels.dtype.kind == "u"


class Capacity(NamedTuple):
    """The limits of a format. Empty `dtypes` means that it holds any array."""

    dtypes: tuple[str, ...] = ()
    colours: tuple[int, ...] = (1, 3)
    alpha: bool = False
    cmyk: bool = False
    metadata: tuple[str, ...] = ()
    block: float = np.inf  # bytes of one kind of metadata

    def lacks(self, picture: Picture) -> str | None:
        if not self.dtypes:
            return None
        if picture.pixels.ndim != 3:
            return f"{picture.pixels.ndim - 1}-D data"
        if picture.pixels.dtype.name not in self.dtypes:
            return f"{picture.pixels.dtype.name} values"
        if picture.cmyk:
            return None if self.cmyk else "CMYK colours"
        if picture.colours.shape[-1] not in self.colours:
            return f"{picture.colours.shape[-1]} colour channels"
        return "transparency" if not self.alpha and picture.translucent else None

    def drops(self, picture: Picture) -> list[str]:
        metadata = picture.metadata
        if "comment" in self.metadata and "text" not in self.metadata:
            metadata = metadata.without_text()
        lost = [
            f"{text} ({', '.join(value)})" if name == "text" else text
            for name, text in NAMES.items()
            if (value := getattr(metadata, name))
            and (name not in self.metadata or (name in _BLOCKS and len(value) > self.block))
        ]
        if picture.raster is not None:
            lost.append("georeferencing")
        return lost


def equal(values: Array, nodata: float) -> Array:
    """Compare as the cells were stored: in floats, `nodata` was rounded as they were.

    An infinity stands for both.
    """
    if np.isinf(nodata):
        return np.isinf(values)
    with np.errstate(over="ignore"):
        return values == (values.dtype.type(nodata) if values.dtype.kind == "f" else nodata)


def check_size(pixels: int, max_pixels: int) -> None:
    if pixels > max_pixels:
        raise ValueError(
            f"it declares {pixels:,} pixels, above the limit of {max_pixels:,}; "
            "raise --max-pixels to allow it"
        )
    if pixels < 1:
        raise ValueError("it has no pixels")


def check_single(count: int, kind: str) -> None:
    if count > 1:
        raise ValueError(f"it has {count} {kind}, which are not filled together; split it first")


def channels_last(pixels: Array) -> Array:
    """Return a plane image with a channel axis, in the machine's byte order."""
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    return pixels[..., None] if pixels.ndim == 2 else pixels


def upright(pixels: Array, orientation: int | None) -> Array:
    """Undo an EXIF or TIFF orientation."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    rows = orientation in (3, 4, 7, 8)
    columns = orientation in (2, 3, 6, 7)
    return np.ascontiguousarray(pixels[:: -1 if rows else 1, :: -1 if columns else 1])


def straightened(pixels: Array) -> Array:
    """Divide premultiplied colours by their alpha."""
    opacity = _opacity(pixels)
    return _scaled(pixels, np.divide(1, opacity, out=np.ones_like(opacity), where=opacity > 0))


def premultiplied(pixels: Array) -> Array:
    return _scaled(pixels, _opacity(pixels))


def _opacity(pixels: Array) -> Array:
    return np.divide(pixels[..., -1:], Picture(pixels).white, dtype=np.float32)


def _scaled(pixels: Array, factor: Array) -> Array:
    colours = pixels[..., :-1] * factor
    out = pixels.copy()
    whole = pixels.dtype.kind != "f"
    out[..., :-1] = np.minimum(np.rint(colours), Picture(pixels).white) if whole else colours
    return out
