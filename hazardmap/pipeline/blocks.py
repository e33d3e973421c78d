"""Applying NumPy functions to chunked grids."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike, NDArray

Block = Mapping[Any, NDArray]  # one chunk of several grids, by name or by the path of their file


def _unique(function: Callable[..., Any]) -> str:
    # Naming the task spares Dask hashing the function and all that it holds.
    return f"{getattr(function, '__name__', 'block').strip('_<>')}-{uuid4().hex}"


def per_chunk(
    function: Callable[[Block], Mapping[str, NDArray]],
    grids: Mapping[Any, da.Array],
    outputs: Mapping[str, DTypeLike],
) -> dict[str, da.Array]:
    """Several grids from one call of `function` on each chunk of several others."""
    names: list[Hashable] = list(grids)

    def apply(*blocks: NDArray) -> Mapping[str, NDArray]:
        return function(dict(zip(names, blocks, strict=True)))

    meta = np.empty((0, 0), object)
    results = da.map_blocks(apply, *grids.values(), meta=meta, name=_unique(function))
    return {
        name: results.map_blocks(_pick, name, dtype, meta=np.empty((0, 0), dtype))
        for name, dtype in outputs.items()
    }


def _pick(results: Mapping[str, NDArray], name: str, dtype: DTypeLike) -> NDArray:
    return results[name].astype(dtype, copy=False)


def with_halo(
    function: Callable[[NDArray], NDArray], grid: da.Array, halo: int, dtype: DTypeLike
) -> da.Array:
    """For a function of each cell's neighbours, up to `halo` cells away."""
    depth = tuple(min(halo, side) for side in grid.shape)
    wider = da.overlap.overlap(grid, depth, boundary="none")
    mapped = wider.map_blocks(function, meta=np.empty((0, 0), dtype), name=_unique(function))
    return da.overlap.trim_overlap(mapped, depth, boundary="none").rechunk(grid.chunks)


def as_a_whole(function: Callable[..., NDArray], *grids: da.Array) -> da.Array:
    """For a function in which any cell may depend on any other."""
    whole = [grid.rechunk(-1) for grid in grids]
    meta = np.empty((0, 0), np.float32)
    return da.map_blocks(function, *whole, meta=meta, name=_unique(function)).rechunk(
        grids[0].chunks
    )
