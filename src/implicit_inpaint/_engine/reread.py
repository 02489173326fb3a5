"""A second copy of a Dask array's tasks.

If two passes over an array used the same chunks, Dask would keep them all in memory in between.
Dask's own `clone` loses keys of many graphs (its issue 12455). So no task is rewritten here: each
runs unchanged, inside a task of another name.
"""

import sys
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.core import istask
from dask.optimization import cull


def reread(array: da.Array) -> da.Array:
    """Return an equal array whose chunks are computed anew. Stored data are shared."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and distributed.futures_of(array):
        return array  # it lies on a cluster already
    keys = [(array.name, *index) for index in np.ndindex(array.numblocks)]
    graph, needs = cull(dict(array.__dask_graph__()), keys)
    name = f"reread-{uuid4().hex}"
    copies = {
        key: (f"step-{name}", k) for k, key in enumerate(graph) if needs[key] or istask(graph[key])
    }
    tasks = {key: value for key, value in graph.items() if key not in copies}
    for key, copy in copies.items():
        needed = list(needs[key])
        tasks[copy] = (partial(_run, key, graph[key], needed), [copies.get(k, k) for k in needed])
    for key in keys:
        tasks[name, *key[1:]] = (_same, copies.get(key, key))
    return da.Array(tasks, name, array.chunks, dtype=array.dtype)


def _run(key: Any, task: Any, needed: list[Any], values: list[Any]) -> Any:
    given = {name: (partial(_same, value),) for name, value in zip(needed, values)}
    return dask.get(given | {key: task}, key, callbacks=())


def _same(value: Any) -> Any:
    return value
