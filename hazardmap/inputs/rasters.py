"""One band of a raster file, read onto any grid."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import ceil, floor
from pathlib import Path
from typing import Self

import dask.array as da
import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT
from rasterio.warp import transform_bounds
from rasterio.windows import Window

from hazardmap.errors import InputError
from hazardmap.grid import TILE, Grid
from hazardmap.inputs.frame import Frame, declared_crs
from hazardmap.scenario.text import require_file

Convert = Callable[[NDArray], NDArray]

_KERNEL_REACH = 3  # source cells beyond a tile that resampling may look at


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with rasterio.open(path) as file:
            yield file
    except RasterioError as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise InputError(
            f"{path.name} cannot be read as a raster ({reason}). "
            "Check that the file is whole, or export it again as a GeoTIFF."
        ) from None


@dataclass(frozen=True)
class Raster:
    path: Path
    band: int
    crs: CRS | None
    transform: Affine
    shape: tuple[int, int]
    unit: str | None

    @classmethod
    def open(cls, path: Path, key: str, band: int | None = None, band_key: str = "") -> Self:
        require_file(path, key)
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            _opened(path) as file,
        ):
            if file.transform.is_identity:
                raise InputError(
                    f"{path.name} is not georeferenced, so its place and cell size are unknown. "
                    "Export it again as a GeoTIFF."
                )
            if (band is None and file.count != 1) or (band or 1) > file.count:
                fix = f"Choose one with {band_key}" if band_key else "Save the right one on its own"
                raise InputError(f"{path.name} has {file.count} band(s). {fix}.")
            band = band or 1
            crs = declared_crs(file.crs)
            return cls(path, band, crs, file.transform, file.shape, file.units[band - 1])

    @classmethod
    def in_frame(
        cls, path: Path, key: str, frame: Frame, crs: str | None = None, crs_key: str | None = None
    ) -> Self:
        """Open a raster that accompanies the DEM. One on the DEM's very grid needs no CRS."""
        raster, grid = cls.open(path, key), frame.grid
        twin = raster.shape == grid.shape and raster.transform.almost_equals(grid.transform)
        declared = raster.crs or (grid.crs if twin else None)
        return replace(raster, crs=frame.crs_of(path, declared, crs, crs_key))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return _envelope(self.transform, (0, 0, self.shape[1], self.shape[0]))

    def windows(self) -> Iterator[Window]:
        for row in range(0, self.shape[0], 2 * TILE):
            for col in range(0, self.shape[1], 2 * TILE):
                yield Window(col, row, 2 * TILE, 2 * TILE)

    def values(self, window: Window) -> NDArray:
        """The file's own cells in a window, scaled, and NaN where it has no data."""
        with _opened(self.path) as file:
            values = file.read(self.band, window=window, masked=True).astype(float).filled(np.nan)
            values = values * file.scales[self.band - 1] + file.offsets[self.band - 1]
        values[np.isinf(values)] = np.nan
        return values

    def read(self, tile: Grid, resampling: Resampling, convert: Convert = np.asarray) -> NDArray:
        """The values on a grid, passed through `convert` before any resampling."""
        result = np.full(tile.shape, np.nan)
        offset = self._offset_in_cells(tile)
        window = self._window_over(tile, _KERNEL_REACH if offset is None else 0)
        if window is None:
            return result
        values = convert(self.values(window))
        if offset is None:
            return self._warp(values, window, tile, resampling)
        row, col = window.row_off - offset[0], window.col_off - offset[1]
        result[row : row + window.height, col : col + window.width] = values
        return result

    def lazily(self, grid: Grid, enlarge: Resampling, convert: Convert = np.asarray) -> da.Array:
        """A continuous field on a grid: averaged where the file is finer, else interpolated."""
        west, south, east, north = self._bounds_in_cells(grid)
        finer = (east - west) * (north - south) > 3 * grid.shape[0] * grid.shape[1]
        resampling = Resampling.average if finer else enlarge
        return grid.lazily(lambda tile: self.read(tile, resampling, convert), np.float32)

    def _bounds_in_cells(self, grid: Grid) -> tuple[float, float, float, float]:
        bounds = grid.bounds
        if grid.crs != self.crs:
            bounds = transform_bounds(grid.crs, self.crs, *bounds)
        return _envelope(~self.transform, bounds)

    def _offset_in_cells(self, tile: Grid) -> tuple[int, int] | None:
        """The row and column at which the tile starts, if its cells are the file's own."""
        t = self.transform
        if tile.crs != self.crs or t.b or t.d or t.a < 0 or t.e > 0:
            return None
        bounds = np.array(self._bounds_in_cells(tile))
        left, top, right, bottom = whole = bounds.round().astype(int)
        aligned = np.abs(bounds - whole).max() < 1e-3 and (bottom - top, right - left) == tile.shape
        return (top, left) if aligned else None

    def _window_over(self, tile: Grid, margin: int) -> Window | None:
        bounds = self._bounds_in_cells(tile)
        if not np.isfinite(bounds).all():
            return None
        left, top = (max(floor(edge + 1e-3) - margin, 0) for edge in bounds[:2])
        right = min(ceil(bounds[2] - 1e-3) + margin, self.shape[1])
        bottom = min(ceil(bounds[3] - 1e-3) + margin, self.shape[0])
        inside = left < right and top < bottom
        return Window(left, top, right - left, bottom - top) if inside else None

    def _warp(self, values: NDArray, window: Window, tile: Grid, resampling: Resampling) -> NDArray:
        transform = rasterio.windows.transform(window, self.transform)
        source = {"height": window.height, "width": window.width, "transform": transform}
        target = {"height": tile.shape[0], "width": tile.shape[1], "transform": tile.transform}
        with rasterio.MemoryFile() as memory:
            with memory.open(
                "GTiff", count=1, dtype=float, crs=self.crs, nodata=np.nan, **source
            ) as f:
                f.write(values, 1)
            # GDAL's default tolerance shifts rows by up to 1/8 cell, which stripes the slope.
            with (
                memory.open() as file,
                WarpedVRT(file, crs=tile.crs, resampling=resampling, tolerance=1e-4, **target) as w,
            ):
                return w.read(1)


def _envelope(transform: Affine, box: tuple[float, ...]) -> tuple[float, float, float, float]:
    """The smallest upright box around a transformed one."""
    x, y = np.array(box)[[0, 0, 2, 2]], np.array(box)[[1, 3, 1, 3]]
    a, b, c, d, e, f = transform[:6]
    with np.errstate(invalid="ignore"):
        x, y = a * x + b * y + c, d * x + e * y + f
    return x.min(), y.min(), x.max(), y.max()
