"""Fill Zarr arrays with scattered holes, from store to store, and measure time and memory.

The largest is 30,000 × 30,000 float32, and needs 8 GB of temporary disk. The run is stopped if
the process ever holds more than 2 GB.
"""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask.array as da
import numpy as np
from harness import Array, Study, measured, plot, resident

from implicit_inpaint import inpaint

CAP = 2000  # MB
THREADS = 2


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("out_of_core", __doc__, argv, method={"default": "anisotropic"})
    chunk = study.choose(2500, 100)
    method = study.options.method
    rows = []
    inpaint(terrain((0, 200), (0, 200), holes=True), method=method)
    for side in study.choose([7_500, 15_000, 30_000], [200, 300]):
        with TemporaryDirectory() as folder, capped():
            source = Path(folder, "gappy.zarr")
            target = Path(folder, "filled.zarr")
            landscape(side, chunk, holes=True).to_zarr(source, compressors=None)
            _, seconds, _ = measured(partial(fill, source, target, method))
            peak = resident()
            gaps = da.isnan(da.from_zarr(source))
            error = da.from_zarr(target) - landscape(side, chunk, holes=False)
            count, squares = da.compute(gaps.sum(), (error**2).sum(), num_workers=THREADS)
        rows.append(
            {
                "side": side,
                "filled pixels": count,
                "seconds": seconds,
                "seconds per gigapixel": seconds * 1e9 / side**2,
                "peak MB": peak,
                "rms error": np.sqrt(squares / count),
            }
        )
    study.table(f"{method}, chunks of {chunk} × {chunk}, {THREADS} threads", rows)
    with study.figure(1, 1) as axes:
        plot(axes[0, 0], rows, "filled pixels", ["seconds", "peak MB"], "Store to store")


def fill(source: Path, target: Path, method: str) -> None:
    filled = inpaint(da.from_zarr(source), method=method)
    filled.to_zarr(target, compressors=None, compute=False).compute(num_workers=THREADS)


def landscape(side: int, chunk: int, holes: bool) -> da.Array:
    def block(block_info: Any) -> Array:
        return terrain(*block_info[None]["array-location"], holes)

    chunks = da.core.normalize_chunks(chunk, (side, side))
    return da.map_blocks(block, chunks=chunks, meta=np.empty((0, 0), np.float32))


def terrain(rows: tuple[int, int], columns: tuple[int, int], holes: bool) -> Array:
    """Rolling hills, with an 8 × 8 void somewhere in each square of 97 × 97."""
    y = np.arange(*rows, dtype=np.float32)[:, None]
    x = np.arange(*columns, dtype=np.float32)
    heights = 500 + 200 * np.sin(x / 310) * np.cos(y / 270) + 20 * np.sin(x / 17) * np.sin(y / 23)
    if holes:
        (i, down), (j, across) = (np.divmod(v.astype(np.int32), 97) for v in (y, x))
        heights[((down + 31 * j) % 97 < 8) & ((across + 17 * i) % 97 < 8)] = np.nan
    return heights


@contextmanager
def capped() -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            if resident() > CAP:
                print(f"The cap of {CAP} MB was exceeded.", file=sys.stderr)
                os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


if __name__ == "__main__":
    main()
