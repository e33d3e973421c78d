"""Lazy grids on larger cells, and back."""

from collections.abc import Callable
from functools import reduce
from math import ceil
from uuid import uuid4

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.core.chunks import in_chunks
from hazardmap.core.grid import TILE


def shrunk(grid: da.Array, step: int, pick: Callable, nodata: float = np.nan) -> da.Array:
    """One cell for each square of `step`, by a function of two such as np.fmax. NaN for nodata."""
    blocks = in_chunks(grid, step * ceil(TILE / step))
    chunks = tuple(tuple(ceil(size / step) for size in sizes) for sizes in blocks.chunks)

    def shrink(block: NDArray) -> NDArray:
        values = block.astype(np.float32)
        values[block == nodata] = np.nan
        if step == 1:
            return values
        values = np.pad(values, [(0, -size % step) for size in block.shape], constant_values=np.nan)
        rows = reduce(pick, (values[first::step] for first in range(step)))
        return reduce(pick, (rows[:, first::step] for first in range(step)))

    meta = np.empty((0, 0), np.float32)
    return blocks.map_blocks(shrink, chunks=chunks, meta=meta, name=f"shrunk-{uuid4().hex}")


def total(first: NDArray, second: NDArray) -> NDArray:
    """For `shrunk`: the sum of the values that are known."""
    return np.nan_to_num(first) + np.nan_to_num(second)


def averaged(grid: da.Array, step: int) -> da.Array:
    """The mean of the known values in each square of `step`; NaN where there are none."""
    cells = shrunk(da.isfinite(grid), step, total)
    return shrunk(grid, step, total) / da.where(cells > 0, cells, np.float32(np.nan))


def enlarged(coarse: da.Array, step: int, like: da.Array) -> da.Array:
    """Each cell repeated over its square, in the shape and the chunks of the finer grid."""
    blocks = in_chunks(coarse, ceil(TILE / step))
    chunks = tuple(tuple(step * size for size in sizes) for sizes in blocks.chunks)
    fine = blocks.map_blocks(
        lambda block: block.repeat(step, 0).repeat(step, 1), chunks=chunks, meta=blocks._meta
    )
    return fine[: like.shape[0], : like.shape[1]].rechunk(like.chunks)
