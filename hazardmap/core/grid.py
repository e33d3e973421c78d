"""The one metric, north-up grid on which a run takes place."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (gives xarray its .rio accessor)
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike, NDArray
from rasterio import Affine
from rasterio.crs import CRS

# Files are read, resampled and rasterised in tiles of this side whatever the chunk size, because
# GDAL's rounding depends on the window it is given.
# A grid keeps its CRS as WKT, so nothing is lost with the CF attributes of a Swiss one.
warnings.filterwarnings("ignore", "angle from rectified to skew grid", module="pyproj")

TILE = 512

Slices = tuple[slice, slice]


@dataclass(frozen=True)
class Grid:
    crs: CRS
    transform: Affine
    shape: tuple[int, int]

    @classmethod
    def of(cls, grids: xr.Dataset | xr.DataArray) -> Self:
        return cls(grids.rio.crs, grids.rio.transform(), grids.rio.shape)

    @property
    def dx(self) -> float:
        return self.transform.a

    @property
    def dy(self) -> float:
        return -self.transform.e

    @property
    def cell_area(self) -> float:
        return self.dx * self.dy

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        west, north = self.transform.c, self.transform.f
        return west, north - self.shape[0] * self.dy, west + self.shape[1] * self.dx, north

    def centres(self, rows: Any, cols: Any) -> tuple[Any, Any]:
        """The x and y of cells."""
        west, _, _, north = self.bounds
        return west + (cols + 0.5) * self.dx, north - (rows + 0.5) * self.dy

    def cells_at(self, x: ArrayLike, y: ArrayLike) -> NDArray:
        """The rows and the columns of points; -1 for both if a point lies beyond the grid."""
        west, _, _, north = self.bounds
        cells = np.floor([(north - np.ravel(y)) / self.dy, (np.ravel(x) - west) / self.dx])
        inside = ((cells >= 0) & (cells < np.reshape(self.shape, (2, 1)))).all(axis=0)
        return np.where(inside, cells, -1).astype(np.int64)

    def part(self, rows: slice, cols: slice) -> "Grid":
        west, north = self.bounds[0] + cols.start * self.dx, self.bounds[3] - rows.start * self.dy
        shape = (rows.stop - rows.start, cols.stop - cols.start)
        return Grid(self.crs, Affine(self.dx, 0, west, 0, -self.dy, north), shape)

    def coarser(self, step: int) -> "Grid":
        """With `step` cells to a side of each of its own."""
        (west, _, _, north), (rows, columns) = self.bounds, self.shape
        transform = Affine(step * self.dx, 0, west, 0, -step * self.dy, north)
        return Grid(self.crs, transform, (-(-rows // step), -(-columns // step)))

    def tiles(self, side: int = TILE) -> Iterator[Slices]:
        height, width = self.shape
        for row in range(0, height, side):
            for col in range(0, width, side):
                yield slice(row, min(row + side, height)), slice(col, min(col + side, width))

    def lazily(self, make: Callable[["Grid"], NDArray], dtype: DTypeLike) -> da.Array:
        """An array whose every tile is made when needed, from that tile's own grid."""

        def make_tile(block_info: dict) -> NDArray:
            rows, cols = block_info[None]["array-location"]
            return make(self.part(slice(*rows), slice(*cols))).astype(dtype, copy=False)

        chunks = da.core.normalize_chunks(TILE, self.shape)
        meta = np.empty((0, 0), dtype)
        return da.map_blocks(make_tile, chunks=chunks, meta=meta, name=f"read-{uuid4().hex}")

    def dataset(self, arrays: dict[str, da.Array]) -> xr.Dataset:
        """The arrays with their coordinates and CRS."""
        x, y = self.centres(*map(np.arange, self.shape))
        # The CRS is written first, since rioxarray is slow to mark each of many grids with it.
        frame = xr.Dataset(coords={"y": pd.Index(y), "x": pd.Index(x)})  # or xarray imports Pint
        frame = frame.rio.write_crs(self.crs).rio.write_transform(self.transform)
        mapping = {"grid_mapping": frame.rio.grid_mapping}
        variables = {
            name: xr.Variable(("y", "x"), array, encoding=dict(mapping))
            for name, array in arrays.items()
        }
        grids = xr.Dataset(variables, frame.coords)
        grids.encoding = mapping
        return grids
