"""Shapes as cells of the grid."""

import warnings

import dask.array as da
import numpy as np
import shapely
from numpy.typing import DTypeLike, NDArray
from rasterio.errors import NotGeoreferencedWarning
from rasterio.features import rasterize

from hazardmap.grid import Grid

# rasterio silences this about its own scratch image, but in a way that fails between threads.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning, module="rasterio.features")


def burn(
    shapes: NDArray, values: NDArray, grid: Grid, dtype: DTypeLike, all_touched: bool = False
) -> da.Array:
    """Each cell gets the value of the last shape over it, or 0."""
    tree = shapely.STRtree(shapes)

    def burn_tile(tile: Grid) -> NDArray:
        cells = np.zeros(tile.shape, dtype)
        near = np.sort(tree.query(shapely.box(*tile.bounds)))
        if near.size:
            parts, owner = shapely.get_parts(shapes[near], return_index=True)
            pairs = zip(parts, values[near][owner].tolist(), strict=True)
            rasterize(pairs, out=cells, transform=tile.transform, all_touched=all_touched)
        return cells

    return grid.lazily(burn_tile, dtype)


def cells_of(outline: shapely.Geometry, grid: Grid, margin: float = 0.0) -> da.Array:
    """True in the cells that the outline touches, or comes within `margin` m of."""
    if margin:  # a buffer's arcs are chords, which fall a little short
        outline = outline.buffer(1.01 * margin)
    return burn(np.array([outline]), np.ones(1, int), grid, np.uint8, all_touched=True) > 0
