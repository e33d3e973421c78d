"""The lazy grids that follow from the DEM alone."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.errors import ScenarioError
from hazardmap.grid import TILE, Grid
from hazardmap.pieces import Stored, in_chunks, scratch, stored_as
from hazardmap.pipeline import routing
from hazardmap.pipeline.blocks import Block, with_halo
from hazardmap.pipeline.corrections import factor_of, trait_grids
from hazardmap.pipeline.store import Grids, Store
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.variables import variables_in_use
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


class Catchments:
    """The upslope area, worked out at most once however many graphs ask for it."""

    def __init__(self, elevation: da.Array, grid: Grid) -> None:
        self._elevation, self._grid, self._folder = elevation, grid, uuid4().hex

    def area(self, elevation: da.Array, store: Store) -> da.Array:
        grid, stored = self._grid, stored_as(elevation)
        if max(grid.shape) <= routing.SIDE:
            whole = dask.delayed(flow.route)(
                elevation.rechunk(-1).to_delayed()[0, 0], grid.dx, grid.dy
            )
            return da.from_delayed(whole.area, grid.shape, np.float32).rechunk(store.chunk)
        folder = scratch() / self._folder
        if stored and store.folder and not (folder / "water" / "done.json").exists():
            return _area(stored, store.folder, grid, store.chunk)
        # In a lazy graph one task does it all, on disk, and every chunk waits for that.
        ready = dask.delayed(partial(self._on_scratch, folder), pure=False)()
        meta, name = np.empty((0, 0), np.float32), f"upslope-{uuid4().hex}"
        return da.map_blocks(_read, ready, chunks=elevation.chunks, meta=meta, name=name)

    def _on_scratch(self, folder: Path) -> Stored | None:
        store = Store(TILE, folder, scheduler="sync")

        def route(steps: Store) -> Grids:
            stored = stored_as(steps.keep("dem", lambda _: {"z": self._elevation})["z"])
            assert stored and steps.folder
            return {"area": _area(stored, steps.folder, self._grid, TILE, scheduler="sync")}

        return stored_as(store.keep("water", route)["area"])


def _area(elevation: Stored, folder: Path, grid: Grid, chunk: int, **options: Any) -> da.Array:
    cells = routing.upslope_cells(elevation, folder, grid.dx, grid.dy, **options).lazily(chunk)
    return da.where(cells > 0, cells * grid.cell_area, np.nan).astype(np.float32)


def _read(stored: Stored, block_info: dict) -> NDArray:
    return stored.read(*(slice(*ends) for ends in block_info[None]["array-location"]))


def _above_streams(elevation: da.Array, area: da.Array, grid: Grid, least: float) -> da.Array:
    """Only the stream cells are gathered in one place. Fixed tiles make the rounding the same."""
    elevation, area = in_chunks(elevation, TILE), in_chunks(area, TILE)

    def beds(heights: NDArray, drained: NDArray, corner: tuple[int, int]) -> tuple[NDArray, ...]:
        streams = drained >= least
        places = (np.argwhere(streams) + corner) * (grid.dy, grid.dx)
        return places, heights[streams], np.fmax.reduce(drained.ravel(), keepdims=True)

    def base(parts: list[tuple[NDArray, ...]]) -> thickness.StreamBase:
        places, levels, most = map(np.concatenate, zip(*parts, strict=True))
        if not len(levels):
            raise ScenarioError(
                f"The stream-base thickness needs streams, but no cell drains the "
                f"{least:,.0f} m² of terrain.stream_area; the most is "
                f"{np.nanmax(most):,.0f} m². Lower it, or choose another thickness model."
            )
        return thickness.StreamBase(places, levels)

    def above(heights: NDArray, surface: thickness.StreamBase, block_id: Any) -> NDArray:
        corner = block_id[0] * TILE, block_id[1] * TILE
        return surface.height_above(heights, corner, grid.dx, grid.dy)

    tiles = zip(elevation.to_delayed().flat, area.to_delayed().flat, grid.tiles(), strict=True)
    parts = [dask.delayed(beds)(z, a, (rows.start, cols.start)) for z, a, (rows, cols) in tiles]
    meta, name = np.empty((0, 0), np.float32), f"above-{uuid4().hex}"
    return elevation.map_blocks(above, dask.delayed(base)(parts), meta=meta, name=name)


def needs_flow(scenario: Scenario) -> bool:
    return (
        "recharge" in variables_in_use(scenario)
        or bool({"upslope_length", "above_streams"} & {*THICKNESS_NEEDS[scenario.thickness.model]})
        or bool({"upslope_area", "streams"} & {*scenario.output.extra})
        or any(c.by == "upslope_length" for c in scenario.correction)
    )


def landform(
    elevation: da.Array, area: da.Array | None, grid: Grid, scenario: Scenario
) -> dict[Any, da.Array]:
    """Every grid that may be asked for; Dask computes only those that are."""
    terrain = scenario.terrain
    cell: dict[str, Any] = {"dx": grid.dx, "dy": grid.dy}
    length = terrain.curvature_length
    width = with_halo(partial(surface.contour_width, **cell), elevation, 1, np.float32)
    curvature = partial(surface.curvature, length=length, **cell)
    land: dict[Any, da.Array] = {
        "slope": with_halo(partial(surface.slope, **cell), elevation, 1, np.float32),
        "hillshade": with_halo(partial(surface.hillshade, **cell), elevation, 1, np.uint8),
        "near_edge": with_halo(surface.beside_missing_data, elevation, 1, bool),
        "curvature": with_halo(
            curvature, elevation, surface.curvature_halo(length, **cell), np.float32
        ),
    }
    if area is not None:
        land |= {"upslope_area": area, "upslope_length": area / width}
        land["streams"] = (area >= terrain.stream_area).astype(np.uint8)
        if scenario.thickness.model == "stream-base":
            above = _above_streams(elevation, area, grid, terrain.stream_area)
            land["above_streams"] = above.rechunk(elevation.chunks)
    traits = (correction.trait for correction in scenario.correction)
    return land | trait_grids(traits, elevation, land, grid)


def thickness_inputs(
    scenario: Scenario, land: Mapping[Any, da.Array], maps: Mapping[Any, da.Array]
) -> dict[Any, da.Array]:
    """The grids that `mean_thickness` reads."""
    spec = scenario.thickness
    names = [*THICKNESS_NEEDS[spec.model], *(c.trait for c in scenario.correction)]
    files = {path: maps[path] for path in spec.in_use().values() if isinstance(path, Path)}
    return {name: land[name] for name in names} | files


def mean_thickness(scenario: Scenario, block: Block) -> dict[str, NDArray]:
    """By the scenario's model, with its corrections."""
    keys: dict[str, Any] = scenario.thickness.in_use()
    value = {key: block[v] if isinstance(v, Path) else v for key, v in keys.items()}
    low, high = value.get("min", 0), value.get("max", np.inf)
    if np.any(low > high):
        raise ScenarioError("thickness.min is above thickness.max in some cells. Check both.")
    depth = _unlimited(scenario.thickness.model, block, value)
    return {
        "thickness": np.clip(depth * factor_of("thickness", scenario.correction, block), low, high)
    }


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
        case "stream-base":
            return land["above_streams"]
    raise AssertionError(f"the thickness model {model} has no formula")
