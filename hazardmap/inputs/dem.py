"""The elevation model, in metres on a metric grid."""

from dataclasses import replace
from math import ceil, floor, hypot
from typing import NamedTuple

import dask.array as da
import numpy as np
import pyproj
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.warp import transform_bounds

from hazardmap.errors import InputError, ScenarioError
from hazardmap.grid import Grid
from hazardmap.inputs.frame import Frame, Warn, on_earth, parse_crs
from hazardmap.inputs.rasters import Raster
from hazardmap.scenario.sections import Terrain

_METRES_IN = {"m": 1.0, "cm": 0.01, "ft": 0.3048, "us-ft": 1200 / 3937}
_UNIT_NAMES = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "cm": ("cm", "centimetre", "centimetres", "centimeter", "centimeters"),
    "ft": ("ft", "foot", "feet"),
    "us-ft": ("us-ft", "us survey foot", "foot_us", "ftus"),
}
_FILLS: tuple[int, ...] = (-99999, -32768, -32767, -9999, -999)
_LARGEST_SCALE_ERROR = 0.01  # which changes a slope by at most 0.3°
_COARSEST_CELL = 30.5  # m; one second of arc passes
_MOST_CELLS = 2_000_000_000


class Dem(NamedTuple):
    frame: Frame
    elevation: da.Array


def open_dem(terrain: Terrain, warn: Warn) -> Dem:
    raster = Raster.open(terrain.dem, "terrain.dem", terrain.band, "terrain.band")
    crs = _crs(raster, terrain, warn)
    placed = replace(raster, crs=_horizontal(crs))
    grid = _metric_grid(placed, terrain.resolution, warn)
    to_metres = _metres_per_height_unit(raster, crs, terrain.z_unit)
    fills = _survey(raster, to_metres, grid, warn)

    def in_metres(heights: NDArray) -> NDArray:
        return np.where(_is_fill(heights, fills), np.nan, heights * to_metres)

    if max(grid.dx, grid.dy) > _COARSEST_CELL:
        warn(
            f"Cells of {max(grid.dx, grid.dy):.0f} m are too coarse for a stability model: they "
            "flatten slopes, so the hazard is understated. Use a DEM of 10 m or finer."
        )
    frame = Frame(grid, None if on_earth(raster.crs) else placed.crs)
    return Dem(frame, placed.lazily(grid, Resampling.cubic, in_metres))


def _crs(raster: Raster, terrain: Terrain, warn: Warn) -> CRS:
    if terrain.crs is None:
        if raster.crs is None:
            raise InputError(
                f"{raster.path.name} has no coordinate system. Name it with terrain.crs, as in "
                '--set terrain.crs=EPSG:3006, or use "local" for a grid in metres of unknown place.'
            )
        return raster.crs
    crs = parse_crs(terrain.crs, "terrain.crs")
    if raster.crs is not None and raster.crs != crs:
        warn(f"terrain.crs replaces the coordinate system that {raster.path.name} declares.")
    return crs


def _horizontal(crs: CRS) -> CRS:
    parts = pyproj.CRS(crs).sub_crs_list
    return CRS.from_wkt(parts[0].to_wkt()) if parts else crs


def _metres_per_height_unit(raster: Raster, crs: CRS, z_unit: str | None) -> float:
    if z_unit:
        return _METRES_IN[z_unit]
    for unit, names in _UNIT_NAMES.items():
        if (raster.unit or "").strip().lower() in names:
            return _METRES_IN[unit]
    axes = pyproj.CRS(crs).axis_info
    for axis in axes:
        if axis.direction == "up":
            return axis.unit_conversion_factor
    if not crs.is_geographic and axes[0].unit_conversion_factor != 1:
        raise InputError(
            f"{raster.path.name} has coordinates in the unit {axes[0].unit_name} and does not say "
            'what its heights are in. Set terrain.z_unit to "m", "ft" or "us-ft".'
        )
    return 1.0


def _metric_grid(raster: Raster, resolution: float | None, warn: Warn) -> Grid:
    """The file's own grid if its distances are true metres; otherwise one in UTM."""
    t, crs, bounds = raster.transform, raster.crs, raster.bounds
    dx, dy = hypot(t.a, t.d), hypot(t.b, t.e)
    if dx < 0.005 and not (crs and crs.is_geographic):
        raise InputError(
            f"{raster.path.name} has cells of {dx:.2g}, which look like degrees. "
            'Name its real coordinate system, as in terrain.crs = "EPSG:4326".'
        )
    if on_earth(crs):
        longitude, latitude, scale_x, scale_y = _place_and_scale(raster)
        if max(abs(scale_x - 1), abs(scale_y - 1)) > _LARGEST_SCALE_ERROR:
            crs = CRS.from_epsg(
                (32601 if latitude >= 0 else 32701) + int(longitude + 180) % 360 // 6
            )
            bounds = transform_bounds(raster.crs, crs, *bounds)
            dx = dy = float(f"{np.sqrt(dx * scale_x * dy * scale_y):.3g}")
            warn(f"Distances in {raster.path.name} are not true metres; the maps are in {crs}.")
    dx, dy = (resolution, resolution) if resolution else (dx, dy)
    west, south, east, north = bounds
    if crs != raster.crs:
        west, north = floor(west / dx) * dx, ceil(north / dy) * dy
    shape = (ceil((north - south) / dy - 1e-6), ceil((east - west) / dx - 1e-6))
    if min(shape) < 2 or shape[0] * shape[1] > _MOST_CELLS:
        raise ScenarioError(
            f"Cells of {dx:g} m give a grid of {shape[1]:,} by {shape[0]:,}; it must be from "
            f"2 by 2 to {_MOST_CELLS:,} cells. Check the DEM, and terrain.resolution in metres."
        )
    return Grid(crs, Affine(dx, 0, west, 0, -dy, north), shape)


def _place_and_scale(raster: Raster) -> tuple[float, float, float, float]:
    """Longitude and latitude of the middle, and metres on the ground per unit of x and of y."""
    west, south, east, north = raster.bounds
    x, y, step = (west + east) / 2, (south + north) / 2, (east - west) / raster.shape[1]
    to_degrees = pyproj.Transformer.from_crs(raster.crs, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform([x, x + step, x], [y, y, y + step])
    if not (np.abs(lon).max() <= 360 and np.abs(lat).max() <= 90):
        raise InputError(
            f"The coordinates of {raster.path.name} (x {x:.0f}, y {y:.0f}) cannot be in its "
            "coordinate system. Name the right one with terrain.crs."
        )
    *_, metres = pyproj.Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])
    return lon[0], lat[0], metres[0] / step, metres[1] / step


def _is_fill(heights: NDArray, fills: tuple[int, ...]) -> NDArray:
    return np.isin(heights, fills) | (np.abs(heights) > 1e20)


def _survey(raster: Raster, to_metres: float, grid: Grid, warn: Warn) -> tuple[int, ...]:
    """Read the heights once to judge them, and return the values that stand for no data."""
    name, fills = raster.path.name, _FILLS
    filled = zeros = 0
    lowest, highest, whole = np.inf, -np.inf, True
    for window in raster.windows():
        heights = raster.values(window)
        is_fill = _is_fill(heights, fills)
        filled, zeros = filled + is_fill.sum(), zeros + (heights == 0).sum()
        heights = heights[~is_fill & np.isfinite(heights) & (heights != 0)] * to_metres
        lowest, highest = heights.min(initial=lowest), heights.max(initial=highest)
        whole &= bool((heights == heights.round()).all())
    if lowest > highest and not zeros:
        raise InputError(f"{name} holds no heights: every cell is nodata. Check the file.")
    if lowest < -11_000 or highest > 9000:
        raise InputError(
            f"{name} has heights from {lowest:.0f} to {highest:.0f} m, which no land has. Set "
            "terrain.z_unit if they are not metres, or declare the file's nodata value."
        )
    # A coast or a slope comes down to its zeros; a fill lies far below all the real ground.
    if zeros and max(2 * grid.dx, 2 * grid.dy, 30) < lowest < np.inf:
        fills, filled = (*fills, 0), filled + zeros
    if filled:
        warn(f"{filled:,} cells of {name} hold an undeclared fill value and are taken as nodata.")
    if whole and lowest < highest and min(grid.dx, grid.dy) < 20:
        warn(
            f"The heights in {name} are whole metres, which makes gentle slopes look stepped. "
            "Use a DEM with finer heights, or a coarser terrain.resolution."
        )
    return fills
