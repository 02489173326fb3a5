"""The task graph that fills a Dask array.

The mask is surveyed at once, to find the holes at the seams between chunks. The rest is lazy. A
first pass over the image takes the range of its values and the pixels round those holes, which
are then solved whole. A second pass pastes them in, and fills each chunk's own holes.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._grid.gaps import EVERY_GAP, Choice
from .._grid.runs import Runs
from .._types import Array
from .canvas import NOTHING_KNOWN
from .job import Job
from .layout import Layout
from .reread import reread
from .section import Inputs
from .tasks import Tasks, bounds_of, widest
from .tiling import Plan, Tile, Tiling

MAX_HOLE = 5_000_000  # pixels


def fill_lazily(inputs: Inputs, job: Job, axes: Any) -> da.Array:
    if job.fields:
        raise TypeError("solve needs an array in memory; use inpaint for a Dask array")
    if job.callback is not None:
        raise ValueError("callback cannot follow a Dask array; use Dask's own diagnostics")
    layout = Layout.of(inputs, axes)
    arranged = layout.arrange(inputs)
    depth = len(layout.slices)
    arrays = _aligned(arranged, depth, len(layout.space))
    job = (job if axes is None else layout.for_slice(job))._replace(workers=job.workers or 1)

    chunks = arrays[0].chunks[depth : depth + len(layout.space)]
    edges = tuple(np.cumsum((0, *sizes)) for sizes in chunks)
    limit = dask.config.get("implicit-inpaint.max-hole", MAX_HOLE)
    grid = job.grid(tuple(map(sum, chunks)))
    tiling = Tiling(grid, edges, job.footprint_with_start(grid), limit)
    tasks = Tasks(tiling, job._replace(choice=EVERY_GAP), depth, arranged.channel_axis)
    if job.choice != EVERY_GAP:
        left = _left_out(tasks, arrays, job.choice)
        arrays[2] = left if arrays[2] is None else left | (arrays[2] != 0)
    plans = _surveyed(tasks, arrays, tasks.survey, tiling.plan)
    filled = _graph(tasks, arrays, np.broadcast_to(plans, arrays[0].shape[:depth]))
    return layout.restore(filled).rechunk(inputs.image.chunks)


def _aligned(arranged: Inputs, depth: int, ndim: int) -> list[Any]:
    """Chunk all arrays as the image is, but with whole channels and no empty chunks."""
    chunks = [tuple(filter(None, sizes)) for sizes in arranged.image.chunks[: depth + ndim]]

    def align(array: Any) -> da.Array:
        sizes = (
            *(c if n > 1 else 1 for c, n in zip(chunks, array.shape)),
            *array.shape[len(chunks) :],
        )
        if isinstance(array, da.Array):
            return array.rechunk(sizes)
        return da.from_array(array, sizes, name=False)

    return [None if array is None else align(array) for array in arranged[:4]]


def _keys(arrays: list[Any], index: tuple[int, ...]) -> list[Any]:
    """Return each array's key for one chunk. What slices share has one chunk along their axes."""
    return [
        None if a is None else (a.name, *(i % n for i, n in zip((*index, 0), a.numblocks)))
        for a in arrays
    ]


def _slices(image: da.Array, layer: tuple[int, ...]) -> tuple[Any, ...]:
    """Return the index of the slices that a layer of chunks holds."""
    return (*(slice(sum(c[:i]), sum(c[: i + 1])) for c, i in zip(image.chunks, layer)), ...)


def _present(arrays: list[Any]) -> list[Any]:
    return [array for array in arrays if array is not None]


def _surveyed(
    tasks: Tasks, arrays: list[Any], look: Callable[..., Any], join: Callable[[list[Any]], Any]
) -> Array:
    """Now `look` at each tile of the mask, and return for each slice what those `join` to.

    Slices with one mask share an axis of length one.
    """
    image, mask, exclude, _ = arrays
    tiles = list(np.ndindex(tasks.tiling.counts))
    if mask is not None:  # the image is not needed, nor the slices that repeat a mask
        varies = [
            any(a.shape[axis] > 1 for a in _present([mask, exclude])) for axis in range(tasks.depth)
        ]
        chunks = [c if keep else (1,) for c, keep in zip(image.chunks, varies)]
        chunks += image.chunks[tasks.depth :]
        image = da.zeros(tuple(map(sum, chunks)), chunks=tuple(chunks), dtype=bool)
    arrays = [image, mask, exclude, None]
    name = f"inpaint-survey-{uuid4().hex}"
    layers = list(np.ndindex(image.numblocks[: tasks.depth]))
    graph: dict[Any, Any] = {
        (name, *layer, *tile): (partial(look, tile), _keys(arrays, layer + tile))
        for layer in layers
        for tile in tiles
    }
    graph[name] = [[(name, *layer, *tile) for tile in tiles] for layer in layers]
    surveys = Delayed(
        name, HighLevelGraph.from_collections(name, graph, _present(arrays))
    ).compute()
    if not any(survey.any_known for layer in surveys for chunk in layer for survey in chunk):
        raise ValueError(NOTHING_KNOWN)

    joined = np.empty(image.shape[: tasks.depth], object)
    for layer, chunks in zip(layers, surveys):
        part = joined[_slices(image, layer)]
        for index, of_slice in zip(np.ndindex(part.shape), zip(*chunks)):
            part[index] = join(list(of_slice))
    return joined


def _left_out(tasks: Tasks, arrays: list[Any], choice: Choice) -> da.Array:
    """Return the masked cells that are not chosen. A gap is judged whole, across the seams."""
    left = _surveyed(tasks, arrays, tasks.outline, partial(tasks.tiling.left_out, choice))
    image = arrays[0]
    name = f"inpaint-left-{uuid4().hex}"
    chunks = [c if n > 1 else (1,) for c, n in zip(image.chunks, left.shape)]
    chunks += image.chunks[tasks.depth :][: len(tasks.tiling.counts)]
    like = da.empty(tuple(map(sum, chunks)), chunks=tuple(chunks))
    graph = {}
    for index in np.ndindex(like.numblocks):
        tile = index[tasks.depth :]
        own = left[_slices(like, index[: tasks.depth])]
        runs = [parts.get(tile) for parts in own.flat]
        graph[name, *index] = (partial(tasks.tiling.flags, tile, own.shape, runs),)
    flags = da.Array(graph, name, like.chunks, dtype=bool)
    return flags if tasks.channel_axis is None else flags[..., None]


def _graph(tasks: Tasks, arrays: list[Any], plans: Array) -> da.Array:
    image = arrays[0]
    name = f"inpaint-{uuid4().hex}"
    tiles = list(np.ndindex(tasks.tiling.counts))
    read, local, overall, seams = (
        f"{step}-{name}" for step in ("read", "range", "bounds", "seams")
    )
    first = [a if a is None or len(tiles) == 1 else reread(a) for a in arrays]
    graph: dict[Any, Any] = {}
    for layer in np.ndindex(image.numblocks[: tasks.depth]):
        wanted, sources = _needs(list(plans[_slices(image, layer)].flat))
        bounds = (overall, *layer, 0)
        graph[bounds] = (widest, [(local, *layer, *tile) for tile in tiles])
        for leader, needed in sources.items():
            readings = [(read, *layer, *tile) for tile in needed]
            graph[seams, *layer, *leader] = (partial(tasks.solve_seams, leader), bounds, readings)
        for tile in tiles:
            index = layer + tile
            solved = [(seams, *layer, *leader) for leader in wanted[tile]]
            graph[read, *index] = (partial(tasks.read, tile, wanted[tile]), _keys(first, index))
            graph[local, *index] = (bounds_of, (read, *index))
            key = (name, *index, 0)[: 1 + image.ndim]
            graph[key] = (partial(tasks.finish, tile), bounds, solved, _keys(arrays, index))
    whole = HighLevelGraph.from_collections(name, graph, _present(arrays + first))
    return da.Array(whole, name, image.chunks, meta=np.empty((0,) * image.ndim, image.dtype))


def _needs(
    plans: list[Plan],
) -> tuple[dict[Tile, dict[Tile, dict[int, Runs]]], dict[Tile, list[Tile]]]:
    """Return what each tile must give to each leader, by slice; and each leader's sources."""
    wanted: dict[Tile, dict[Tile, dict[int, Runs]]] = defaultdict(dict)
    sources = defaultdict(list)
    for k, plan in enumerate(plans):
        for leader, parts in plan.items():
            for tile, runs in parts.items():
                if leader not in wanted[tile]:
                    sources[leader].append(tile)
                wanted[tile].setdefault(leader, {})[k] = runs
    return wanted, sources
