"""Filling a raster that is too large for memory, window by window, through Dask."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from math import prod
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from .. import _io
from .._api import inpaint
from .._core import machine
from .._core.result import ConvergenceWarning, Result
from .._linalg.types import Array
from .._schemes.loop import Progress, watched
from .progress import reporting
from .regions import check_fit, check_place, marked
from .restore import Restored, on_grid, step_aside

MEMORY = 1.3e9  # bytes that one raster may take, at most, before it is filled by windows
WINDOW = 1 << 22  # values
_UNSUITED = ("mask_color", "exclude_color", "mask_alpha")

Window = tuple[tuple[int, int], ...]


def is_needed(raster: Any, target: Path, options: Namespace) -> bool:
    """Whether to go by windows. If that is not possible, a raster that fits is read whole."""
    if raster is None:
        return False
    need, free = prod(raster.shape) * (2 * raster.dtype.itemsize + 7), machine.free_memory(1)
    if need < min(MEMORY, free / 2):
        return False
    if flags := [name for name in _UNSUITED if getattr(options, name)]:
        remedy = f"give a mask file in place of --{flags[0].replace('_', '-')}"
    elif target.suffix.lower() not in _io.geo.DRIVERS:
        remedy = "write a .tif"
    elif find_spec("dask") is None:
        remedy = "install Dask: pip install 'implicit-inpaint[dask]'"
    else:
        return True
    if need < free:
        return False
    raise ValueError(f"{raster.path} is too large for memory. To fill it by windows, {remedy}")


def fill(
    raster: Any, mask: Path | None, target: Path, keywords: dict[str, Any], options: Namespace
) -> Restored:
    """The bands of an RGB raster are filled together, and any others one by one."""
    import dask
    import dask.array as da

    from .._io.geo.writing import writing

    began, workers = time.perf_counter(), keywords["workers"] or min(machine.cores(), 8)
    layout: dict[str, Any] = {"channel_axis": -1} if raster.rgb else {"axes": (0, 1)}
    classes = type(keywords["method"]).__name__ == "Nearest"
    with ExitStack() as stack:
        source = _Source(raster, stack.enter_context(raster.opened()), options.nodata)
        data = _lazy(source.image, (*_chunks(raster), (source.bands,)), raster.dtype)
        holes, exclude = (
            _region(stack, path, invert, raster, options.max_pixels) if path else None
            for path, invert in ((mask, options.invert_mask), (options.exclude, False))
        )
        if options.dilate:
            holes = da.ma.getmaskarray(data).any(axis=-1) if holes is None else holes
            holes = _dilated(holes, options.dilate)
        if holes is not None:  # the mask of the result then tells what was left
            data = da.map_blocks(_hidden, data, holes[..., None], meta=_meta(3, raster.dtype))

        watch = stack.enter_context(reporting(raster.path.name, options.quiet))
        stack.enter_context(_counting_tasks(watch.progress))
        stack.enter_context(dask.config.set(scheduler="threads", num_workers=workers))
        keywords = on_grid(raster, keywords | {"workers": 1})
        filled = inpaint(data, holes, exclude=exclude, **layout, **keywords)
        with writing(target, raster, source.nodata, classes, large=True) as cells:
            store, before = partial(source.store, cells), da.ma.getmaskarray(data)
            counts = da.map_blocks(store, filled, before, chunks=(1, 1, 1), meta=_meta(3, int))
            count = int(counts.sum().compute())
        converged = not any(issubclass(w.category, ConvergenceWarning) for w in watch.warnings)
    return Restored(Result(None, converged, ()), time.perf_counter() - began, count)


class _Source:
    """An open raster, whose transparent cells are void too."""

    def __init__(self, raster: Any, file: Any, nodata: float | None) -> None:
        self._read = partial(raster.read, file, nodata=nodata)
        self._alpha, self._opacities = raster.alpha, {0}
        self.bands = raster.shape[2] - raster.alpha
        self.nodata = raster.nodata if nodata is None else nodata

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
        window = tuple(block_info[0]["array-location"][:2])
        (values, void), done = self._cells(window), before & ~np.ma.getmaskarray(result)
        values[..., : self.bands] = result
        if self.nodata is not None:
            step_aside(values[..., : self.bands], done, self.nodata)
        if self._alpha:
            values[done.any(axis=-1) & (values[..., -1] == 0), -1] = max(self._opacities)
        cells.put(values, void & ~done, window)
        return np.full((1, 1, 1), np.count_nonzero(done.any(axis=-1)))


@contextmanager
def _counting_tasks(progress: Progress) -> Iterator[None]:
    """Have the progress bar follow Dask, and not the fills in its tasks."""
    from dask.callbacks import Callback

    def count(_key: Any, _result: Any, _graph: Any, state: Any, _thread: Any) -> None:
        done, rest = len(state["finished"]), len(state["waiting"]) + len(state["ready"])
        progress.finished, progress.tasks = done, done + rest

    token = watched.set(None)
    try:
        with Callback(posttask=count):
            yield
    finally:
        watched.reset(token)


def _chunks(raster: Any) -> tuple[tuple[int, ...], ...]:
    """Take whole blocks of the file, so that each is decoded once in a pass."""
    (height, width, bands), (rows, columns) = raster.shape, raster.block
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


def _region(stack: ExitStack, path: Path, invert: bool, raster: Any, max_pixels: int) -> Any:
    """Return a mask as a Dask array. One that is an ordinary picture is read whole."""
    import dask.array as da

    if (own := _io.raster(path, max_pixels)) is None:
        flags = _io.masks.painted(_io.read(path, max_pixels), invert)
        check_fit(path, flags.shape, raster.path, raster.shape[:2])
        return da.from_array(flags, _chunks(raster), name=False)
    check_fit(path, own.shape[:2], raster.path, raster.shape[:2])
    check_place(path, raster.path, raster, max_pixels)
    file = stack.enter_context(own.opened())

    def read(window: Window) -> Array:
        values, void = own.read(file, window)
        return marked(values[..., : void.shape[-1]], void, invert)

    return _lazy(read, _chunks(raster), bool)


def _hidden(data: Any, holes: Array) -> Array:
    return np.ma.MaskedArray(data.data, data.mask | holes)


def _dilated(holes: Any, reach: int) -> Any:
    from scipy.ndimage import maximum_filter

    grown = holes.map_overlap(maximum_filter, reach, "none", size=2 * reach + 1, dtype=bool)
    return grown.rechunk(holes.chunks)
