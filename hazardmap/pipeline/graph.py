"""The lazy graph from the DEM to the probabilities."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.layers import INPUT_COLOURS, NO_FLAGS, Flag, layer_named
from hazardmap.pieces import in_chunks
from hazardmap.pipeline.blocks import Block, per_chunk
from hazardmap.pipeline.boreholes import fit_boreholes
from hazardmap.pipeline.corrections import factor_of
from hazardmap.pipeline.ground import Ground
from hazardmap.pipeline.landform import (
    Catchments,
    landform,
    mean_thickness,
    needs_flow,
    thickness_inputs,
)
from hazardmap.pipeline.plan import Plan
from hazardmap.pipeline.runout import impact_grids
from hazardmap.pipeline.store import Grids, Store
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.variables import variables_in_use
from hazardmap.stability.infinite_slope import VARIABLES
from hazardmap.stability.probability import dominant_rows

_HIGHEST_SAFETY_FACTOR = 10
_HIGHEST_INDEX = 8
_STABILITY_GRIDS = dict.fromkeys(
    (
        "thickness",
        "safety_factor",
        "failure_probability",
        "failure_probability_error",
        "reliability_index",
    ),
    np.float32,
) | {"flags": np.uint8}


class Site(NamedTuple):
    """The lazy grids that the stability of a cell depends on, and others of the terrain."""

    plan: Plan
    inputs: dict[Any, da.Array]
    land: dict[Any, da.Array]
    store: Store
    catchments: Catchments
    boreholes: tuple[Callable[[da.Array], Grids], dict[str, Any]] | None  # their fit, and a report

    def stability(self, cells: da.Array) -> dict[str, da.Array]:
        inputs = self.inputs | {"known": self.with_slope(cells)}
        return per_chunk(partial(_stability, self.plan.ground), inputs, _STABILITY_GRIDS)

    def with_slope(self, cells: da.Array) -> da.Array:
        return cells.rechunk(self.land["slope"].chunks) & da.isfinite(self.land["slope"])

    def with_rim(self, grids: Mapping[str, da.Array]) -> dict[str, da.Array]:
        """Grids of stability, continued over the ground whose slides may reach the area."""
        grids = {name: in_chunks(grid, self.store.chunk) for name, grid in grids.items()}
        if self.plan.rim is None:
            return grids
        rim, outside = self.with_slope(self.plan.rim), self.stability(self.plan.rim)
        return {name: da.where(rim, outside[name], grid) for name, grid in grids.items()}


def build_site(
    plan: Plan, store: Store, earlier: Site | None = None, with_flow: bool = False
) -> Site:
    """`earlier` is the same site on another store, whose slow findings need not be repeated."""
    catchments = earlier.catchments if earlier else Catchments(plan.elevation, plan.grid)
    plan, scenario, area = _read_once(plan, store), plan.scenario, None
    if with_flow or needs_flow(scenario):
        water = store.keep("water", lambda steps: {"area": catchments.area(plan.elevation, steps)})
        area = water["area"]
    land = landform(plan.elevation, area, plan.grid, scenario)
    inputs: dict[Any, da.Array] = plan.maps | {
        "slope": land["slope"],
        "near_edge": land["near_edge"],
    }
    if "recharge" in variables_in_use(scenario):
        inputs["upslope_length"] = land["upslope_length"]
    if scenario.thickness.is_derived:
        needed = thickness_inputs(scenario, land, plan.maps)
        inputs.update(
            per_chunk(partial(mean_thickness, scenario), needed, {"thickness": np.float32})
        )
    if traits := {c.trait: land[c.trait] for c in scenario.correction if c.of == "model_factor"}:
        inputs.update(per_chunk(partial(_correction, scenario), traits, {"correction": np.float32}))
    boreholes = earlier.boreholes if earlier else None
    if plan.boreholes:
        boreholes = boreholes or fit_boreholes(inputs["thickness"], plan)
        inputs.update(boreholes[0](inputs["thickness"]).items())
    return Site(plan, inputs, land, store, catchments, boreholes)


def _correction(scenario: Scenario, block: Block) -> dict[str, NDArray]:
    return {"correction": np.asarray(factor_of("model_factor", scenario.correction, block))}


def _read_once(plan: Plan, store: Store) -> Plan:
    """The plan with its grids in the run's chunks, and from now on taken from the store."""
    own = {name: getattr(plan, name) for name in ("elevation", "known", "rim", "barriers")}
    own = {name: grid for name, grid in own.items() if grid is not None}
    given = own | {name: plan.maps[key] for key, name in plan.grid_names.items()}
    kept = store.keep(
        "terrain", lambda _: {n: grid.rechunk(store.chunk) for n, grid in given.items()}
    )
    maps = {key: kept[name] for key, name in plan.grid_names.items()}
    fields: dict[str, Any] = {name: kept[name] for name in own}
    return replace(plan, maps=maps, **fields)


def probability_grids(site: Site) -> Grids:
    """Every grid that depends on neither the scheme nor the zones."""
    plan, store = site.plan, site.store
    grids = store.keep("probability", lambda _: _own_grids(site), plan.known)
    if not plan.scenario.runout.enabled:
        return grids | {"impact_probability": grids["failure_probability"]}

    def reach(steps: Store) -> Grids:
        wider = {name: grids[name] for name in ("failure_probability", "flags")}
        if plan.rim is not None:
            wider = steps.keep("rim", lambda _: site.with_rim(wider), plan.known | plan.rim)
        return _only_in(grids["flags"] != NO_FLAGS, impact_grids(plan, steps, *wider.values()))

    return grids | store.keep("reach", reach, plan.known)


def _own_grids(site: Site) -> Grids:
    """What each cell has in itself."""
    plan, scenario = site.plan, site.plan.scenario
    known, grids = site.with_slope(plan.known), site.stability(plan.known)
    if scenario.reliability.method != "monte-carlo":
        del grids["failure_probability_error"]
    inputs = site.inputs | {"known": known}
    land = site.land | per_chunk(
        partial(_dominant_input, plan.ground), inputs, {"dominant_input": np.uint8}
    )
    shown = {name: land[name] for name in ("hillshade", "slope", *scenario.output.extra)}
    # With these a result can explain any of its cells, wherever the inputs have gone.
    names = plan.grid_names | {
        name: name for name in ("upslope_length", "thickness_cov", "correction")
    }
    shown |= {name: inputs[key] for key, name in names.items() if key in inputs}
    return grids | _only_in(known, shown)


def _only_in(cells: da.Array, grids: Grids) -> Grids:
    return {
        name: da.where(cells, grid, grid.dtype.type(layer_named(name).nodata))
        for name, grid in grids.items()
    }


def _stability(ground: Ground, block: Block) -> dict[str, NDArray]:
    scenario, known = ground.scenario, block["known"]
    result = ground.stability(block)
    too_steep = block["slope"] > scenario.terrain.max_slope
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
    return {
        "thickness": result.thickness,
        "safety_factor": np.minimum(result.safety_factor, _HIGHEST_SAFETY_FACTOR),
        "failure_probability": result.probability,
        "failure_probability_error": result.error,
        "reliability_index": -special.ndtri(result.probability).clip(
            -_HIGHEST_INDEX, _HIGHEST_INDEX
        ),
        "flags": np.where(known, flags, NO_FLAGS),
    }


def _dominant_input(ground: Ground, block: Block) -> dict[str, NDArray]:
    classes = np.zeros(block["known"].shape, np.uint8)
    for patch in ground.assessed_patches(block):
        variables, pairs = ground.variables(block, patch), ground.correlations(patch)
        rows = dominant_rows(variables, pairs, ground.mechanics, ground.storm)
        for number, name in enumerate(INPUT_COLOURS, start=1):
            classes.flat[patch.cells[rows == VARIABLES.index(name)]] = number
    classes[block["slope"] > ground.scenario.terrain.max_slope] = 0
    return {"dominant_input": classes}
