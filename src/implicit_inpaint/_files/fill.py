"""`fill_file`: from one file to another."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import prod
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._catalog import MAX_PIXELS, name_of
from .._engine.machine import release_pages
from .._engine.record import Record
from .._engine.result import CONVERGED, Result, worst
from .._models.base import Model
from .._notice import warn
from .._problems.steps import Status
from .._types import Array
from . import formats, masks, netcdf, widths, windowed
from .advice import leaves_a_blot
from .picture import Picture, Voids
from .regions import Holes, Marks, Region, Regions
from .restore import arguments, choices, half_widths, restore
from .targets import Protected

Name = str | os.PathLike[str]
Note = Callable[[str], object]
Targets = tuple[Path, Path | None]  # of the fill, and of its uncertainty

_LARGE = 50e6  # bytes of pixels, for which writing may take as much again


@dataclass(frozen=True)
class Report:
    """What `fill_file` did.

    Attributes
    ----------
    method : the name of the method that ran.
    filled, pixels : how many pixels were filled, and how many there are, in all frames.
    converged, status, history : as in `Result`. A raster that was filled by windows has no history.
    seconds : the time of the fill.
    advice : another method, if one would suit these holes better than the default.
    """

    method: str
    filled: int
    pixels: int
    status: Status
    history: Sequence[Record] = field(repr=False)
    seconds: float
    advice: str | None = None

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED

    @property
    def iterations(self) -> int:
        """The number of outer steps."""
        return len(self.history)


def fill_file(
    source: Name,
    target: Name,
    *,
    mask: Name | ArrayLike | None = None,
    method: str | Model | None = None,
    exclude: Name | ArrayLike | None = None,
    variable: str | Sequence[str] = (),
    dims: str | Sequence[str] = (),
    nodata: float | None = None,
    each_band: bool = False,
    invert_mask: bool = False,
    mask_alpha: bool = False,
    keep_alpha: bool = False,
    mask_color: str | None = None,
    exclude_color: str | None = None,
    color_tolerance: float | None = None,
    dilate: int = 0,
    allow_unmarked: bool = False,
    max_pixels: int = MAX_PIXELS,
    uncertainty: Name | None = None,
    overwrite: bool = False,
    note: Note = warn,
    **keywords: Any,
) -> Report:
    """Fill the holes of an image, a stack or a raster, and write it with its metadata.

    This is what the command's ``fill`` does for one file, and the keywords are its flags. The
    target is written whole or not at all. A raster too large for memory is filled by windows.

    Parameters
    ----------
    source, target : path
        The suffix of `target` chooses its format.
    mask, exclude : path or array, optional
        White is filled, or left out. Without a mask, NaN and nodata cells are filled.
    method : str or Model, optional
        By default ``"anisotropic"``, or ``"nearest"`` for a raster of classes.
    variable, dims : str or sequence of str, optional
        For NetCDF: the variables to fill, by default all that have gaps; and the dimensions that
        are filled together, by default the horizontal ones.
    nodata : float, optional
        Cells of this value hold no data. An infinity stands for both.
    each_band : bool
        In RGB, nodata in one colour is a void. Otherwise all three must hold it.
    invert_mask : bool
        Black is filled.
    mask_alpha, keep_alpha : bool
        Fill what is transparent; and leave alpha as it was.
    mask_color, exclude_color : str, optional
        Fill, or leave out, this colour of the mask, or else of the image.
    color_tolerance : float, optional
        How far each channel may be off that colour, of 255. By default 0, or 48 in a lossy file.
    dilate : int
        Grow the holes by so many pixels.
    allow_unmarked : bool
        Copy a file that lacks the colour, alpha or nodata that should mark its holes.
    max_pixels : int
        Refuse a larger file unread.
    uncertainty : path, optional
        Also write the half-widths of 90% intervals round the fill.
    overwrite : bool
        Allow the target to replace the source or a mask.
    note : callable
        Takes each remark, such as on metadata that the target cannot hold. By default it warns.
    **keywords
        Those of `solve`, such as `tol` or `max_distance`.

    Returns
    -------
    report
        With `method`, `filled`, `pixels`, `converged`, `status`, `history` and `seconds`.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import fill_file
    >>> np.save("gappy.npy", [1.0, np.nan, 3.0])
    >>> fill_file("gappy.npy", "whole.npy", method="harmonic").filled
    1
    >>> np.load("whole.npy").round(3)
    array([1., 2., 3.])
    """
    if not isinstance(dilate, Integral) or dilate < 0:
        raise ValueError(f"dilate must be a whole number of at least 0, not {dilate!r}")
    if nodata is not None and not isinstance(nodata, Real):
        raise TypeError(f"nodata must be a number, not {nodata!r}")
    source = Path(source)
    target = Path(target)
    marks = Marks(
        max_pixels,
        _region(mask),
        _region(exclude),
        Voids(nodata, each_band),
        invert_mask,
        mask_alpha,
        keep_alpha,
        mask_color,
        exclude_color,
        color_tolerance,
        dilate,
        allow_unmarked,
    )
    inputs = [path for path in (source, marks.mask, marks.exclude) if isinstance(path, Path)]
    Protected(inputs).check(target, overwrite)
    bars = None if uncertainty is None else Path(uncertainty)
    if bars is not None:
        Protected(inputs).check(bars, overwrite=False)
        if bars.resolve() == target.resolve():
            raise ValueError(f"the fill and its uncertainty would both be {target}")
    if formats.is_netcdf(source):
        selection = _selection(variable, dims, marks)
        return _netcdf(source, (target, bars), selection, keywords | {"method": method}, note)
    if variable or dims:
        raise ValueError(f"--variable and --dims are for NetCDF, which {source} is not")

    raster = formats.raster(source, max_pixels, marks.voids)
    keywords["method"] = _method(method, raster, note)
    if bars is not None:
        widths.check(bars, raster)
    if windowed.is_needed(raster, target, marks):
        report = _by_windows(raster, (target, bars), marks, keywords, note)
    else:
        with formats.reading(source):
            frames = [] if raster is None else [raster.picture()]
        frames = frames or formats.read(source, max_pixels, marks.voids)
        report = _whole(source, frames, (target, bars), marks, keywords, note, method is None)
    if raster is not None and raster.partly_void:
        note("cells that hold nodata in only some colours are kept; to fill them, add --each-band")
    return report


def _region(given: Any) -> Region:
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        return Path(given)
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"a mask must be a path, or hold booleans or numbers, not {values.dtype}")
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise ValueError("the mask holds NaN; make it boolean, for instance with np.isnan")
    return values != 0 if values.dtype == bool else values


def _method(method: str | Model | None, raster: Any, note: Note) -> str | Model:
    classes = raster is not None and raster.palette is not None
    if method is None:
        return "nearest" if classes else "anisotropic"
    if classes and name_of(method) != "nearest":
        note(f"it holds classes, whose numbers {name_of(method)} will average")
    return method


def _selection(variables: Any, dims: Any, marks: Marks) -> netcdf.Selection:
    """A mask has the shape of a variable's last two filled dimensions, in the file's order."""
    if marks.mask_alpha or marks.mask_color or marks.exclude_color or marks.dilate:
        raise ValueError("a NetCDF file takes no --mask-alpha, --dilate or colours; give a mask")

    def flags(region: Region, invert: bool) -> Array | None:
        if isinstance(region, Path):
            return masks.marked(formats.read_one(region, marks.max_pixels), invert)
        return None if region is None else (region != 0) != invert

    given = flags(marks.mask, marks.invert_mask), flags(marks.exclude, False)

    def regions(shape: tuple[int, ...]) -> tuple[Array | None, Array | None]:
        for region in given:
            if region is not None and region.shape != shape:
                raise ValueError(f"a mask has shape {region.shape}, but a slice has {shape}")
        return given

    variables, dims = (n.split(",") if isinstance(n, str) else n or () for n in (variables, dims))
    masked = marks.mask is not None
    return netcdf.Selection(variables, dims, marks.voids.nodata, regions, masked, marks.max_pixels)


def _netcdf(
    source: Path,
    targets: Targets,
    selection: netcdf.Selection,
    keywords: dict[str, Any],
    note: Note,
) -> Report:
    began = time.perf_counter()
    once = cache(lambda text: note(text))
    results, filled, cells = netcdf.fill(source, *targets, selection, keywords, once)
    name = name_of(keywords["method"] or "anisotropic")
    for text in choices(results) if name == "auto" else ():
        once(text)
    name = name_of(results[0].model) if results else name
    history = tuple(record for result in results for record in result.history)
    status = worst(result.status for result in results)
    return Report(name, filled, cells, status, history, time.perf_counter() - began)


def _by_windows(
    raster: Any, targets: Targets, marks: Marks, keywords: dict[str, Any], note: Note
) -> Report:
    target, bars = targets
    for text in formats.check_output(target, [Picture(np.empty(0), raster=raster)]):
        note(text)
    began = time.perf_counter()
    name = name_of(keywords["method"])
    filled, status = windowed.fill(raster, target, marks, keywords, name == "nearest", bars)
    seconds = time.perf_counter() - began
    return Report(name, filled, prod(raster.shape[:2]), status, (), seconds)


def _whole(
    source: Path,
    frames: list[Picture],
    targets: Targets,
    marks: Marks,
    keywords: dict[str, Any],
    note: Note,
    advise: bool,
) -> Report:
    target, bars = targets
    regions = Regions(source, len(frames), marks)
    holes = [regions.of(index, frame) for index, frame in enumerate(frames)]
    remarks = formats.check_output(target, frames) + _remarks(source, holes, marks)
    _tell(note, frames, remarks)
    spans = [half_widths(arguments(*pair, keywords)) for pair in zip(frames, holes) if bars]

    began = time.perf_counter()
    results: list[Result] = []
    for frame, own in zip(frames, holes):
        if len(frames) > 1 and own.filled.all():
            frame.notes.append("a frame with no known pixel is left as it was")
        else:
            results.append(restore(frame, own, keywords, marks.keep_alpha))
    seconds = time.perf_counter() - began
    name = name_of(keywords["method"])
    _tell(note, frames, choices(results) if name == "auto" else [])
    name = name_of(results[0].model) if results else name
    report = Report(
        name,
        sum(int(np.count_nonzero(frame.filled)) for frame in frames if frame.filled is not None),
        sum(prod(frame.pixels.shape[:-1]) for frame in frames),
        worst(result.status for result in results),
        tuple(record for result in results for record in result.history),
        seconds,
        "exemplar" if advise and leaves_a_blot(frames[0], holes[0].filled) else None,
    )
    del holes, regions, results
    if sum(frame.pixels.nbytes for frame in frames) > _LARGE:
        release_pages()
    formats.write(target, frames, classes=name == "nearest")
    if bars is not None:
        widths.write(bars, frames, spans)
    return report


def _tell(note: Note, frames: list[Picture], remarks: list[str]) -> None:
    """Pass on each remark once, with those that the frames have gathered."""
    for text in dict.fromkeys([*remarks, *(text for frame in frames for text in frame.notes)]):
        note(text)
    for frame in frames:
        frame.notes.clear()


def _remarks(source: Path, holes: list[Holes], marks: Marks) -> list[str]:
    """Raise if there is nothing to fill from; else return what the user should know."""
    regions = [own.filled for own in holes]
    count = sum(np.count_nonzero(region) for region in regions)
    size = sum(region.size for region in regions)
    if all(own.blank is not None and own.blank.all() for own in holes):
        raise ValueError(f"every cell of {source} is nodata, so there is nothing to fill from")
    if count == size and holes[0].mask is not None:
        hint = "" if marks.mask is None else "; if black marks the holes, add --invert-mask"
        raise ValueError(
            f"every pixel of {source} is masked, so there is nothing to fill from{hint}"
        )
    if count > size / 2 and isinstance(marks.mask, Path):
        fix = "leave out" if marks.invert_mask else "add"
        return [f"the mask covers most of the image; if that is wrong, {fix} --invert-mask"]
    return [] if count else ["nothing is masked"]
