"""The lazy grids that follow from the DEM alone."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.errors import ScenarioError
from hazardmap.grid import Grid
from hazardmap.pipeline.blocks import Block, as_a_whole, per_chunk, with_halo
from hazardmap.scenario.sections import Terrain, Thickness
from hazardmap.terrain import flow, surface, thickness

# The grids that each thickness model reads.
THICKNESS_NEEDS = {
    "given": ("slope",),
    "exponential": ("slope",),
    "linear": ("slope",),
    "curvature": ("curvature",),
    "wetness": ("slope", "upslope_length"),
    "stream-base": ("above_streams",),
}


def landform(elevation: da.Array, grid: Grid, terrain: Terrain) -> dict[str, da.Array]:
    """Every grid that may be asked for; Dask computes only those that are."""
    cell: dict[str, Any] = {"dx": grid.dx, "dy": grid.dy}
    length = terrain.curvature_length

    def upslope_area(heights: NDArray) -> NDArray:
        return flow.route(heights, **cell).area

    def above_streams(heights: NDArray, area: NDArray) -> NDArray:
        streams = area >= terrain.stream_area
        if not streams.any():
            raise ScenarioError(
                f"The stream-base thickness needs streams, but no cell drains the "
                f"{terrain.stream_area:,.0f} m² of terrain.stream_area; the most is "
                f"{np.nanmax(area):,.0f} m². Lower it, or choose another thickness model."
            )
        return thickness.above_streams(heights, streams, **cell)

    area = as_a_whole(upslope_area, elevation)
    width = with_halo(partial(surface.contour_width, **cell), elevation, 1, np.float32)
    curvature = partial(surface.curvature, length=length, **cell)
    return {
        "slope": with_halo(partial(surface.slope, **cell), elevation, 1, np.float32),
        "hillshade": with_halo(partial(surface.hillshade, **cell), elevation, 1, np.uint8),
        "near_edge": with_halo(surface.beside_missing_data, elevation, 1, bool),
        "curvature": with_halo(
            curvature, elevation, surface.curvature_halo(length, **cell), np.float32
        ),
        "upslope_area": area,
        "upslope_length": area / width,
        "streams": (area >= terrain.stream_area).astype(np.uint8),
        "above_streams": as_a_whole(above_streams, elevation, area),
    }


def derived_thickness(
    section: Thickness, land: Mapping[str, da.Array], rasters: Mapping[Path, da.Array]
) -> da.Array:
    """The mean thickness by the scenario's model."""
    keys: dict[str, Any] = section.in_use()

    def mean_thickness(block: Block) -> dict[str, NDArray]:
        value = {key: block[v] if isinstance(v, Path) else v for key, v in keys.items()}
        low, high = value.get("min", 0), value.get("max", np.inf)
        if np.any(low > high):
            raise ScenarioError("thickness.min is above thickness.max in some cells. Check both.")
        return {"thickness": np.clip(_unlimited(section.model, block, value), low, high)}

    grids = {name: land[name] for name in THICKNESS_NEEDS[section.model]}
    files = {path: rasters[path] for path in keys.values() if isinstance(path, Path)}
    return per_chunk(mean_thickness, {**grids, **files}, {"thickness": np.float32})["thickness"]


def _unlimited(model: str, land: Block, value: Mapping) -> NDArray:
    match model:
        case "given":
            return value["depth"] + 0 * land["slope"]
        case "exponential":
            return thickness.exponential(land["slope"], value["flat_depth"], value["decay"])
        case "linear":
            return thickness.linear(
                land["slope"], value["min"], value["max"], value["min_at_slope"]
            )
        case "curvature":
            depth, gain = value["planar_depth"], value["curvature_gain"]
            return thickness.from_curvature(land["curvature"], depth, gain)
        case "wetness":
            factor = value["wetness_factor"]
            return thickness.from_wetness(land["upslope_length"], land["slope"], factor)
        case _:
            return land["above_streams"]
