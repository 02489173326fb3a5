"""Filling a raster that is too large for memory, window by window, through Dask."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import pairwise, product
from math import prod
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from .._api import inpaint
from .._engine import machine
from .._engine.result import worst
from .._notice import warn
from .._problems.steps import Status
from .._progress import Progress, watched
from .._types import Array
from . import formats, geo, masks
from .picture import Picture
from .regions import Marks, check_fit, check_place, read_mask
from .restore import half_widths, on_grid, step_aside
from .widths import raster_writer

MEMORY = 1.3e9  # bytes that one raster may take, at most, before it is filled by windows
WINDOW = 1 << 22  # values
_UNSUITED = ("mask_color", "exclude_color", "mask_alpha")

Window = tuple[tuple[int, int], ...]


def is_needed(raster: Any, target: Path, marks: Marks) -> bool:
    """Whether to go by windows. If that is not possible, a raster that fits is read whole."""
    if raster is None:
        return False
    need = prod(raster.shape) * (2 * raster.dtype.itemsize + 7)
    free = machine.free_memory(1)
    if need < min(MEMORY, free / 2):
        return False
    if flags := [name for name in _UNSUITED if getattr(marks, name)]:
        remedy = f"give a mask file in place of --{flags[0].replace('_', '-')}"
    elif target.suffix.lower() not in geo.DRIVERS:
        remedy = "write a .tif"
    elif find_spec("dask") is None:
        remedy = "install Dask: pip install 'implicit-inpaint[dask]'"
    else:
        return True
    if need < free:
        return False
    raise ValueError(f"{raster.path} is too large for memory. To fill it by windows, {remedy}")


def fill(
    raster: Any,
    target: Path,
    marks: Marks,
    keywords: dict[str, Any],
    classes: bool,
    bars: Path | None,
) -> tuple[int, Status]:
    """Return how many pixels were filled, and the status of the solves.

    The bands of an RGB raster are filled together, and any others one by one. The half-widths
    go to `bars`.
    """
    import dask
    import dask.array as da

    from .._engine.tasks import gathering_statuses
    from .geo.writing import writing

    if marks.invert_mask and marks.mask is None:
        raise ValueError("--invert-mask needs a mask file or --mask-color")
    workers = keywords.get("workers") or min(machine.cores(), 8)
    layout: dict[str, Any] = {"channel_axis": -1} if raster.rgb else {"axes": (0, 1)}
    with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
        warnings.simplefilter("always", UserWarning)
        stack.enter_context(_counting_tasks(watched.get() or Progress()))
        stack.enter_context(dask.config.set(scheduler="threads", num_workers=workers))

        statuses = stack.enter_context(gathering_statuses())
        source = _Source(raster, stack.enter_context(raster.opened()), marks.keep_alpha)
        data = _lazy(source.image, (*_chunks(raster), (source.bands,)), raster.dtype)
        holes = _region(stack, marks.mask, marks.invert_mask, raster, marks.max_pixels)
        exclude = _region(stack, marks.exclude, False, raster, marks.max_pixels)
        if marks.dilate:
            holes = da.ma.getmaskarray(data).any(axis=-1) if holes is None else holes
            holes = _dilated(holes, marks.dilate)
        if holes is not None:  # the mask of the result then tells what was left
            data = da.map_blocks(_hidden, data, holes[..., None], meta=_meta(3, raster.dtype))

        keywords = on_grid(raster, keywords | {"workers": 1})
        call = {"image": data, "mask": holes, "exclude": exclude} | layout | keywords
        filled = inpaint(**call)
        spans = None if bars is None else half_widths(call)
        with formats.writing(target), writing(target, raster, classes) as cells:
            store = partial(source.store, cells)
            before = da.ma.getmaskarray(data)
            counts = da.map_blocks(store, filled, before, chunks=(1, 1, 1), meta=_meta(3, int))
            count = int(counts.sum().compute())
        if bars is not None:
            _write_widths(bars, raster, spans)

    for message, category in {str(w.message): w.category for w in caught}.items():
        warn(message, category)
    return count, worst(statuses)


def _write_widths(path: Path, raster: Any, spans: Any) -> None:
    with raster_writer(path, raster, spans.shape[-1]) as put:

        def store(block: Array, block_info: Any = None) -> Array:
            put(block, tuple(block_info[0]["array-location"][:2]))
            return np.zeros((1, 1, 1), int)

        spans.map_blocks(store, chunks=(1, 1, 1), meta=_meta(3, int)).compute()


class _Source:
    """An open raster, whose transparent cells are void too."""

    def __init__(self, raster: Any, file: Any, keep_alpha: bool) -> None:
        self._read = partial(raster.read, file)
        self._keep_alpha = keep_alpha
        self._alpha = raster.alpha
        self._opacities = {0}
        self.bands = raster.shape[2] - raster.alpha
        self.nodata = raster.nodata

    def _cells(self, window: Window) -> tuple[Array, Array]:
        values, void = self._read(window)
        if self._alpha:
            self._opacities.add(values[..., -1].max())
            void = void | (values[..., -1:] == 0)
        return values, void

    def image(self, window: Window) -> Array:
        values, void = self._cells(window)
        return np.ma.MaskedArray(values[..., : self.bands], void)

    def store(self, cells: Any, result: Array, before: Array, block_info: Any) -> Array:
        """Write one window of the result; return how many of its pixels were filled."""
        window = tuple(tuple(block_info[0]["array-location"][:2]))
        values, void = self._cells(window)
        done = before & ~np.ma.getmaskarray(result)
        values[..., : self.bands] = result
        if self.nodata is not None:
            step_aside(values[..., : self.bands], done, self.nodata)
        if self._alpha and not self._keep_alpha:
            values[done.any(axis=-1) & (values[..., -1] == 0), -1] = max(self._opacities)
        cells.put(values, void & ~done, window)
        return np.full((1, 1, 1), np.count_nonzero(done.any(axis=-1)))


@contextmanager
def _counting_tasks(progress: Progress) -> Iterator[None]:
    """Have the progress bar follow Dask, and not the fills in its tasks."""
    from dask.callbacks import Callback

    def count(_key: Any, _result: Any, _graph: Any, state: Any, _thread: Any) -> None:
        done = len(state["finished"])
        rest = len(state["waiting"]) + len(state["ready"])
        progress.finished = done
        progress.tasks = done + rest

    token = watched.set(None)
    try:
        with Callback(posttask=count):
            yield
    finally:
        watched.reset(token)


def _chunks(raster: Any) -> tuple[tuple[int, ...], ...]:
    """Take whole blocks of the file, so that each is decoded once in a pass."""
    height, width, bands = raster.shape
    rows, columns = raster.block
    across = min(max(int((WINDOW / bands) ** 0.5) // columns, 1) * columns, width)
    down = max(WINDOW // (bands * across), 1)
    down = down // rows * rows or down
    return tuple(
        (step,) * (n // step) + (n % step,) * (n % step > 0)
        for n, step in ((height, down), (width, across))
    )


def _meta(ndim: int, dtype: Any) -> Array:
    return np.empty((0,) * ndim, dtype)


def _lazy(read: Callable[[Window], Array], chunks: Any, dtype: Any) -> Any:
    import dask.array as da

    def block(block_info: Any) -> Array:
        return read(tuple(block_info[None]["array-location"][:2]))

    name = f"read-{uuid4().hex}"
    return da.map_blocks(block, chunks=chunks, meta=_meta(len(chunks), dtype), name=name)


def _region(stack: ExitStack, source: Any, invert: bool, raster: Any, max_pixels: int) -> Any:
    """Return a mask as a Dask array. It is read whole, unless it is a raster of a few levels."""
    import dask.array as da

    if source is None:
        return None
    own = formats.raster(source, max_pixels) if isinstance(source, Path) else None
    if own is not None:
        check_fit(source, own.shape[:2], raster.path, raster.shape[:2])
        check_place(source, raster.path, raster, max_pixels)
        read = partial(own.read, stack.enter_context(own.opened()))
        if (lookup := _by_level(own, read, invert)) is not None:
            return _lazy(lookup, _chunks(raster), bool)
    frames = read_mask(source, max_pixels)
    if len(frames) > 1:
        raise ValueError(f"the mask {source} has {len(frames)} frames, but {raster.path} has 1")
    flags = masks.marked(frames[0], invert)
    check_fit(source, flags.shape, raster.path, raster.shape[:2])
    return da.from_array(flags, _chunks(raster), name=False)


def _by_level(mask: Any, read: Any, invert: bool) -> Callable[[Window], Array] | None:
    """Ask the reader of masks about each level once; return what marks a window by its levels."""
    if mask.lossy or mask.shape[2] > 1:
        return None
    levels = np.empty(0, mask.dtype)
    any_void = False
    rows, columns = (np.cumsum((0, *sizes)).tolist() for sizes in _chunks(mask))
    for window in product(pairwise(rows), pairwise(columns)):
        values, void = read(window)
        levels = np.union1d(levels, values[~void])
        any_void |= bool(void.any())
        if len(levels) > masks.FEW:
            return None

    sample = np.append(levels, levels.dtype.type(0)) if any_void else levels
    sample = sample.repeat(8)[None, :, None]  # as flat regions, which no one takes for noise
    void = (np.arange(sample.size) >= 8 * len(levels)).reshape(sample.shape)
    picture = Picture(sample, void=void if any_void else None, raster=mask)
    verdicts = masks.marked(picture, invert)[0, ::8]

    def lookup(window: Window) -> Array:
        values, void = (array[..., 0] for array in read(window))
        return np.where(void, verdicts[-1], np.isin(values, levels[verdicts[: len(levels)]]))

    return lookup


def _hidden(data: Any, holes: Array) -> Array:
    return np.ma.MaskedArray(data.data, data.mask | holes)


def _dilated(holes: Any, reach: int) -> Any:
    from scipy.ndimage import maximum_filter

    grown = holes.map_overlap(maximum_filter, reach, "none", size=2 * reach + 1, dtype=bool)
    return grown.rechunk(holes.chunks)
