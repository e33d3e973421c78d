"""Shallow slides: the infinite slope in every cell, and their debris, flows and set-backs."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import ceil, hypot, inf
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from hazardmap.core.coarsening import shrunk
from hazardmap.core.grid import TILE, Grid
from hazardmap.core.messages import Message
from hazardmap.core.words import significant
from hazardmap.pipeline.execution.store import Grids, Store
from hazardmap.pipeline.hazards.events import worst_cell_events
from hazardmap.pipeline.hazards.footprint import Footprint
from hazardmap.pipeline.hazards.process import Layers, Process, Step
from hazardmap.pipeline.hazards.shallow.flow_events import debris_events
from hazardmap.pipeline.hazards.shallow.patch_events import asset_events, parcel_events
from hazardmap.pipeline.hazards.shallow.runout import follow_debris, safety_factors_in_reach
from hazardmap.pipeline.inputs import Inputs
from hazardmap.pipeline.stability import IN_RENEWAL, Hillslopes, failure_probability
from hazardmap.rasters.flags import NO_FLAGS, Flag
from hazardmap.rasters.runout import ImpactZone
from hazardmap.rasters.shallow import SHALLOW
from hazardmap.risk.threats import Threat
from hazardmap.runout.channels import GAP
from hazardmap.runout.flow_model import cells_per_square
from hazardmap.runout.intensity import HIGH
from hazardmap.scenario.model import Scenario, steep_is_highest
from hazardmap.scenario.variables import steps_every_draw
from hazardmap.stability.water.transient import TRANSIENT
from hazardmap.terrain.voids import MOST_SEARCHED, voids_in

# In s on one core: for each cell, each cell that is sampled, each track, and each square of flows.
_PER_CELL = {"probability": 8e-7, "reach": 8e-7}
_PER_CELL_SAMPLED, _PER_TRACK, _PER_SQUARE = 5e-6, 2e-6, 3.5e-6
_REACHED_BY = {
    ImpactZone.REACH: "cell_reached",
    ImpactZone.SETBACK: "cell_retrogressed_to",
    ImpactZone.FLOW: "cell_reached_by_flow",
}


class ShallowSlides(Process):
    @cached_property
    def _slopes(self) -> Hillslopes:
        return self.ground.kept_in(self.store)

    @cached_property
    def _failure(self) -> Grids:
        return failure_probability(self._slopes, self.store)

    def _fail(self, grids: Grids) -> Grids:
        """Compute each cell's failure probability."""
        return {name: grid for name, grid in self._failure.items() if name != IN_RENEWAL}

    def _run_out(self, grids: Grids) -> Grids:
        """Follow the debris of the cells that may fail."""
        return follow_debris(self._slopes, self._failure, self.store)

    kind = SHALLOW
    steps = (
        Step("probability", "Computing the probabilities", _fail),
        Step("reach", "Following the debris", _run_out),
    )

    @staticmethod
    def depends_on_rain(scenario: Scenario) -> bool:
        return True

    @staticmethod
    def recurs(scenario: Scenario) -> bool:
        return scenario.water.is_renewed

    @staticmethod
    def describe(scenario: Scenario) -> Message:
        if scenario.runout.enabled and not scenario.runout.by_flows:
            return Message("mapped_runout", distance=scenario.runout.max_distance)
        return Message("mapped_flows" if scenario.runout.enabled else "mapped_sources")

    def footprint(self, grids: Grids, store: Store) -> Footprint:
        """The debris, which includes the cell's own failure, and in clay the set-back."""
        failure, hit, limits = grids["failure_probability"], grids["debris_probability"], {}
        intensity, mechanism = grids.get("debris_intensity"), np.uint8(ImpactZone.REACH)
        if (flow := grids.get("flow_probability")) is not None:
            is_mostly_flow = (flow > (hit - da.nan_to_num(failure)) / 2) & (flow > 0)
            mechanism = da.where(is_mostly_flow, np.uint8(ImpactZone.FLOW), mechanism)
        source = Threat(failure, ImpactZone.SOURCE, intensity)
        threats = [Threat(hit, mechanism, intensity, *_offsets(grids, "debris_source"))]
        if (behind := grids.get("shallow_setback_probability")) is not None:
            offsets = _offsets(grids, "setback_source")
            threats.append(Threat(behind, ImpactZone.SETBACK, HIGH, *offsets))
        cut_off = grids.get("cut_off_probability")
        if self.ground.inputs.scheme.by != "probability":
            factors, cut_off = safety_factors_in_reach(self._slopes, grids, store)
            source = source._replace(safety_factor=grids["safety_factor"])
            threats = [t._replace(safety_factor=f) for t, f in zip(threats, factors, strict=True)]
        elif (error := grids.get("failure_probability_error")) is not None:
            is_rough = error > failure / 4
            limits[Flag.TOO_FEW_SAMPLES] = da.where(is_rough, failure + 2 * error, np.float32(0))
        if cut_off is not None:
            limits[Flag.BEYOND_MAX_DISTANCE] = cut_off
        scenario = self.ground.inputs.scenario
        return Footprint(threats, source, limits, self.recurs(scenario), steep_is_highest(scenario))

    def events(self, grids: Grids, shapes: NDArray) -> pd.DataFrame:
        """Return the slides that can hit each asset, as debris or by retrogression."""
        inputs = self.ground.inputs
        if not inputs.scenario.runout.by_flows:
            return asset_events(self.ground, grids["failure_probability"], shapes)
        debris, *setback = self.footprint(grids, Store(TILE)).threats
        behind = (worst_cell_events(threat, shapes, inputs.grid) for threat in setback)
        return pd.concat(
            [debris_events(debris, grids, inputs.elevation, shapes, inputs.grid), *behind]
        )

    def starts(self, grids: Grids, polygons: NDArray) -> pd.DataFrame:
        return parcel_events(self.ground.inputs, grids["failure_probability"], polygons)

    @staticmethod
    def seconds(inputs: Inputs) -> dict[str, float]:
        scenario, cells = inputs.scenario, inputs.elevation.size
        water, runout = scenario.water, scenario.runout
        effort = max(scenario.reliability.draws_per_cell / 4000, 1)
        of_water = min(
            water.declaration.effort, inf if steps_every_draw(scenario) else TRANSIENT.effort
        )
        effort *= 60 if scenario.variability.weakest_plane else of_water
        effort *= (
            2 if water.is_renewed else 17 if water.years_survived else 7 if water.design_life else 1
        )
        sampling = 0 if inputs.soil_parameters.interpolated else effort * _PER_CELL_SAMPLED
        per_square = _PER_SQUARE / cells_per_square(inputs.grid.dx, inputs.grid.dy) ** 2
        reach = _PER_CELL["reach"] + (per_square if runout.by_flows else _PER_TRACK)
        return {
            "probability": cells * (_PER_CELL["probability"] + sampling),
            "reach": cells * reach if runout.enabled else 0,
        }

    @staticmethod
    def findings(scenario: Scenario, grids: xr.Dataset, layers: Layers) -> Iterator[Message]:
        """Warn of holes in the DEM that are wide enough to end a flow."""
        if scenario.runout.by_flows and not scenario.terrain.area and (area := _wide_gaps(grids)):
            yield Message("gaps_end_flows", area=significant(area, 2))

    @staticmethod
    def explain(cell: Mapping[Any, Any], x: float, y: float) -> Iterator[Message]:
        """Say where the debris or the set-back that is likeliest to hit the cell starts."""
        east, north = cell.get("source_east", 0), cell.get("source_north", 0)
        zone = cell["impact_zone"]
        if (east or north) and cell["impact_probability"] > 0 and zone in _REACHED_BY:
            yield Message(
                _REACHED_BY[zone],
                area=significant(cell.get("catchment_area", 0), 3),
                distance=hypot(east, north),
                x=x + east,
                y=y + north,
                probability=cell["impact_probability"],
            )


def _offsets(grids: Grids, name: str) -> tuple[da.Array | None, da.Array | None]:
    """The grids of m east and north to a threat's source, or None for those that are missing."""
    return grids.get(f"{name}_east"), grids.get(f"{name}_north")


def _wide_gaps(grids: xr.Dataset) -> float:
    """The m² of the holes in the data that the flow model does not bridge."""
    grid = Grid.of(grids)
    square = cells_per_square(grid.dx, grid.dy)
    step = max(square, ceil(max(grid.shape) / MOST_SEARCHED))
    known = shrunk(grids.flags.data != NO_FLAGS, step, np.fmax).compute() > 0
    if known.all():
        return 0.0
    side = ceil(2 * GAP * square / step)
    holes = voids_in(known, step * grid.dx)
    return float(ndimage.grey_opening(holes, side).sum() * step**2 * grid.cell_area)
