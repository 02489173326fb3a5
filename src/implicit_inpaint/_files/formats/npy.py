"""numpy's own format, for grids of any dimension."""

from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..picture import Capacity, Picture, check_size


def read(path: Path, max_pixels: int) -> list[Picture]:
    """Three axes, of which the last has at most four entries, are taken for a colour image."""
    with path.open("rb") as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(file)
    coloured = len(shape) == 3 and shape[-1] <= 4
    check_size(prod(shape[:-1] if coloured else shape), max_pixels)
    if dtype.kind not in "biuf" or not shape:
        raise ValueError(f"it must hold an array of real numbers, not {dtype} of shape {shape}")
    if path.stat().st_size < prod(shape) * dtype.itemsize:
        raise ValueError("the file is truncated")
    pixels = np.ascontiguousarray(np.load(path), dtype.newbyteorder("="))
    return [Picture(pixels if coloured else pixels[..., None], private={"npy": shape})]


def capacity(suffix: str) -> Capacity:
    return Capacity()


def write(file: BinaryIO, frames: list[Picture], suffix: str) -> None:
    """Several frames are stacked along a new first axis."""
    arrays = [frame.plain.reshape(frame.private.get("npy", frame.plain.shape)) for frame in frames]
    if len({(array.shape, array.dtype) for array in arrays}) > 1:
        raise ValueError(".npy cannot hold pages that differ in size or type; use .tif")
    np.save(file, arrays[0] if len(arrays) == 1 else np.stack(arrays))
