"""The stability stage: each cell's safety factor and failure probability, by the infinite slope."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import dask.array as da
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hazardmap.core.chunks import in_chunks
from hazardmap.pipeline.execution.blocks import Block, CellGrids, only_in, per_chunk, with_halo
from hazardmap.pipeline.execution.store import Grids, Store
from hazardmap.pipeline.inputs import Inputs
from hazardmap.pipeline.parameters.corrections import factor_of
from hazardmap.pipeline.parameters.soil_parameters import SoilParameters
from hazardmap.pipeline.run_off import RUN_OFF_GRIDS, route_run_off
from hazardmap.rasters.flags import NO_FLAGS, Flag
from hazardmap.rasters.stability import INPUT_COLOURS
from hazardmap.rasters.storm import IN_TIME, at_hours
from hazardmap.scenario.learned import corrections_of
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.variables import is_routed
from hazardmap.stability.cells import mean_of
from hazardmap.stability.course import weakest_hours
from hazardmap.stability.critical_rainfall import critical_rainfall
from hazardmap.stability.probability import dominant_rows
from hazardmap.stability.variables import VARIABLES

HIGHEST_SAFETY_FACTOR = 10
IN_RENEWAL = "in_renewal"  # the grid of failure probability within 30 years, which is no raster
_STABILITY_GRIDS = dict.fromkeys(
    ("thickness", "safety_factor", "failure_probability", "failure_probability_error"), np.float32
) | {"flags": np.uint8}
_RELEASE_GRIDS = {n: _STABILITY_GRIDS[n] for n in ("thickness", "failure_probability", "flags")}


class Hillslopes(NamedTuple):
    """The lazy grids that the stability of a cell depends on."""

    inputs: Inputs
    terrain: CellGrids
    cells: CellGrids  # what the soil parameters and the equation read
    solved: Grids | None = None  # an earlier `stability`, and the mask of where it still `holds`
    for_classes: bool = False  # whether grids and flags that decide no class may be left out

    @classmethod
    def of(cls, inputs: Inputs, terrain: CellGrids, thickness: Grids) -> "Hillslopes":
        """Pick the grids that stability reads, and add the terrain's correction of the strength."""
        scenario = inputs.scenario
        read = ["slope", "cell_slope", "near_edge"]
        if is_routed(scenario):
            read.append("upslope_length")
        if "stood_slope" in terrain:
            read.append("stood_slope")
        cells: CellGrids = {**inputs.maps, **{name: terrain[name] for name in read}, **thickness}
        if "cliff_area" in terrain:  # Horn's slope is steep one cell beyond a face
            cells["on_cliff"] = with_halo(_at_or_beside, terrain["cliff_area"], 1, bool)
        corrections = (c for c in corrections_of(scenario) if c.of == "model_factor")
        if traits := {c.trait: terrain[c.trait] for c in corrections}:
            cells |= per_chunk(partial(_correction, scenario), traits, {"correction": np.float32})
        return cls(inputs, terrain, cells | route_run_off(inputs, cells))

    def with_run_off_in(self, store: Store) -> "Hillslopes":
        """Route the run-off once, for all the stages that read it."""
        if not (grids := {name: self.cells[name] for name in RUN_OFF_GRIDS if name in self.cells}):
            return self
        with store.stage("water"):
            kept = replace(store, stages=None).keep("run-off", lambda _: grids)
        return self._replace(cells=self.cells | kept)

    def kept_in(self, store: Store) -> "Hillslopes":
        """Store the slope and the thickness once for all the cases that share them."""
        scenario = self.inputs.scenario
        own = {*self.inputs.maps, *RUN_OFF_GRIDS}
        cells = {name: grid for name, grid in self.cells.items() if name not in own}
        identity = repr(
            [[*cells], scenario.thickness, [*corrections_of(scenario)], scenario.soil.is_learned]
        )
        kept = store.once("hillslopes", identity, cells)
        terrain = {name: kept[name] for name in ("slope", "cell_slope")}
        terrain |= {"hillslope": kept["slope"]} if "hillslope" in self.terrain else {}
        return self._replace(terrain=self.terrain | terrain, cells=self.cells | kept)

    def stability(self, wanted: da.Array) -> Grids:
        """Lazily compute the `wanted` cells' thickness, safety factor, probability and flags."""
        if earlier := self.solved:
            holds = wanted.rechunk(earlier["holds"].chunks) & earlier["holds"]
            anew = self._replace(solved=None).stability(wanted & ~holds)
            return {name: da.where(holds, earlier[name], grid) for name, grid in anew.items()}
        cells = self.cells | {"known": self.with_slope(wanted)}
        if (scars := self.inputs.scars) is not None:
            cells["scars"] = scars.rechunk(cells["known"].chunks)
            released = partial(_released, self.inputs.soil_parameters)
            return per_chunk(released, cells, _RELEASE_GRIDS)
        parameters, types = self.inputs.soil_parameters, dict(_STABILITY_GRIDS)
        if parameters.share_of_renewal is not None:
            types[IN_RENEWAL] = np.float32
        return per_chunk(partial(_stability, parameters), cells, types)

    def with_slope(self, wanted: da.Array) -> da.Array:
        """The mask of the wanted cells that have a slope."""
        return wanted.rechunk(self.terrain["slope"].chunks) & da.isfinite(self.terrain["slope"])

    def with_source_margin(self, grids: Grids, chunk: int) -> Grids:
        """Extend grids of stability over the ground outside the area whose slides may reach it."""
        grids = {name: in_chunks(grid, chunk) for name, grid in grids.items()}
        if self.inputs.source_margin is None:
            return grids
        source_margin = self.with_slope(self.inputs.source_margin)
        outside = self.stability(self.inputs.source_margin)
        return {name: da.where(source_margin, outside[name], grid) for name, grid in grids.items()}


def failure_probability(slopes: Hillslopes, store: Store) -> Grids:
    """Compute each cell's safety factor and failure probability, and the grids behind them."""
    return store.keep("probability", lambda _: _own_grids(slopes), slopes.inputs.known)


def _at_or_beside(area: NDArray) -> NDArray:
    """The cells that have some area, or a neighbour that has."""
    return ndimage.maximum_filter(area > 0, 3)


def _correction(scenario: Scenario, block: Block) -> dict[str, NDArray]:
    """The factor on a chunk's strength from the scenario's and the learned corrections."""
    return {"correction": np.asarray(factor_of("model_factor", corrections_of(scenario), block))}


def _own_grids(slopes: Hillslopes) -> Grids:
    """The lazy grids of stability, with the terrain, inputs and extras that a result keeps."""
    inputs, scenario = slopes.inputs, slopes.inputs.scenario
    known, grids = slopes.with_slope(inputs.known), slopes.stability(inputs.known)
    if scenario.reliability.method != "monte-carlo":
        grids.pop("failure_probability_error", None)
    if slopes.for_classes:
        return grids
    cells = slopes.cells | {"known": known}
    available = slopes.terrain | per_chunk(
        partial(_dominant_input, inputs.soil_parameters), cells, {"dominant_input": np.uint8}
    )
    available |= per_chunk(
        partial(_critical_rainfall, inputs.soil_parameters),
        cells,
        {"critical_rainfall": np.float32},
    )
    wanted = ("hillshade", "hillslope", *scenario.output.extra)
    shown = {name: available[name] for name in wanted if name in available}
    shown["slope"] = cells["cell_slope"]
    # With these a result can explain any of its cells, wherever the inputs have gone.
    names = inputs.grid_names | {
        name: name for name in ("upslope_length", "thickness_cov", "correction", "stood_slope")
    }
    shown |= {name: cells[key] for key, name in names.items() if key in cells}
    shown |= {name: cells[name] for name in RUN_OFF_GRIDS if name in cells}
    return grids | only_in(known, shown | _in_time(inputs, cells))


def _in_time(inputs: Inputs, cells: CellGrids) -> Grids:
    """The lazy grids of a storm that is followed: the weakest time, and the chosen moments."""
    parameters = inputs.soil_parameters
    if not parameters.storm or inputs.scars is not None:
        return {}
    grids = per_chunk(partial(_weakest_time, parameters), cells, {"weakest_time": np.float32})
    for hours in inputs.scenario.output.times:
        then = partial(_stability, replace(parameters, at_hours=hours))
        found = per_chunk(then, cells, dict.fromkeys(IN_TIME, np.float32))
        grids |= {at_hours(name, hours): grid for name, grid in found.items()}
    return grids


def _stability(parameters: SoilParameters, block: Block) -> dict[str, NDArray]:
    """Compute one chunk's thickness, safety factor, failure probability and flags."""
    scenario, known = parameters.scenario, block["known"]
    result = parameters.stability(block)
    # A cliff is left to rockfall, which gives it a probability.
    too_steep = (block["cell_slope"] > scenario.terrain.max_slope) & ~block.get(
        "on_cliff", np.False_
    )
    flags = (
        Flag.TOO_STEEP.value * too_steep
        + Flag.UNSTABLE_WHEN_DRY.value * (result.dry_safety_factor < 1)
        + Flag.NEAR_EDGE.value * block["near_edge"]
        + Flag.NOT_CONVERGED.value * (np.isnan(result.probability) & ~np.isnan(result.thickness))
    )
    # On ground too steep for colluvium the model can show failure, but it cannot show safety.
    withheld = too_steep & ~(result.probability >= 0.5)
    for grid in (result.safety_factor, result.probability, result.error):
        grid[withheld] = np.nan
    result.unscaled[too_steep & ~(result.unscaled >= 0.5)] = np.nan
    return {
        "thickness": result.thickness,
        "safety_factor": np.minimum(result.safety_factor, HIGHEST_SAFETY_FACTOR),
        "failure_probability": result.probability,
        "failure_probability_error": result.error,
        "flags": np.where(known, flags, NO_FLAGS),
        IN_RENEWAL: result.unscaled,
    }


def _released(parameters: SoilParameters, block: Block) -> dict[str, NDArray]:
    """One chunk's grids for known scars, which fail for certain while nothing else does."""
    known, thickness = block["known"], np.full(block["known"].shape, np.nan)
    for group in parameters.assessed_groups(block):
        thickness.flat[group.cells] = mean_of(parameters.variables(block, group)["thickness"])
    return {
        "thickness": thickness,
        "failure_probability": np.where(known, block["scars"] > 0, np.nan),
        "flags": np.where(known, Flag.NEAR_EDGE.value * block["near_edge"], NO_FLAGS),
    }


def _critical_rainfall(parameters: SoilParameters, block: Block) -> dict[str, NDArray]:
    """The storm rainfall in mm at which each cell's safety factor at the mean values is 1."""
    rain = np.full(block["known"].shape, np.nan)
    for group in parameters.assessed_groups(block):
        means = parameters.design_means(block, group)
        rain.flat[group.cells] = critical_rainfall(means, parameters.mechanics, parameters.storm)
    # On ground that is too steep, the model cannot show that a lesser rain is safe.
    rain[(block["cell_slope"] > parameters.scenario.terrain.max_slope) & (rain > 0)] = np.nan
    return {"critical_rainfall": rain}


def _weakest_time(parameters: SoilParameters, block: Block) -> dict[str, NDArray]:
    """The hours into the storm at which each cell's safety factor at the mean values is least."""
    assert parameters.storm
    hours = np.full(block["known"].shape, np.nan)
    for group in parameters.assessed_groups(block):
        means = parameters.design_means(block, group)
        hours.flat[group.cells] = weakest_hours(means, parameters.mechanics, parameters.storm)
    return {"weakest_time": hours}


def _dominant_input(parameters: SoilParameters, block: Block) -> dict[str, NDArray]:
    """The number of the input whose uncertainty matters most in each cell; 0 for none."""
    classes = np.zeros(block["known"].shape, np.uint8)
    for group in parameters.assessed_groups(block):
        variables, pairs = parameters.variables(block, group), parameters.correlations(group)
        rows = dominant_rows(variables, pairs, parameters.mechanics, parameters.storm)
        for number, name in enumerate(INPUT_COLOURS, start=1):
            classes.flat[group.cells[rows == VARIABLES.index(name)]] = number
    classes[block["cell_slope"] > parameters.scenario.terrain.max_slope] = 0
    return {"dominant_input": classes}
