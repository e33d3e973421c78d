"""The run-out stage: the probability that debris or a retrogressive slide hits each cell."""

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.core.chunks import in_chunks
from hazardmap.core.grid import Grid
from hazardmap.pipeline.execution.blocks import only_in
from hazardmap.pipeline.execution.store import Grids, Store
from hazardmap.pipeline.hazards.shallow.energy_lines import (
    RunoutSetup,
    as_sources,
    below_voids,
    hits_beyond_max_distance,
    likeliest_hits,
    probability_of,
)
from hazardmap.pipeline.hazards.shallow.flows import Release, follow_flows
from hazardmap.pipeline.inputs import Inputs
from hazardmap.pipeline.parameters.shared_load import shared_variance
from hazardmap.pipeline.stability import IN_RENEWAL, Hillslopes
from hazardmap.rasters.declaration import NO_OFFSET
from hazardmap.rasters.flags import NO_FLAGS, Flag, has_flag
from hazardmap.risk.threats import MIN_IMPACT_ON_UNASSESSED_GROUND
from hazardmap.runout import reach
from hazardmap.scenario.model import steep_is_highest

_STEEP, _UNKNOWN = str(Flag.BELOW_TOO_STEEP.name), str(Flag.BELOW_NOT_ASSESSED.name)


def follow_debris(slopes: Hillslopes, failure: Grids, store: Store) -> Grids:
    """Compute the probability and source of a hit by debris or set-back, and their flags."""
    inputs = slopes.inputs
    if not inputs.scenario.runout.enabled:
        return {"debris_probability": failure["failure_probability"]}

    def impact(steps: Store) -> Grids:
        names = "failure_probability", "flags", "thickness", IN_RENEWAL
        wider = {name: failure[name] for name in names if name in failure}
        if inputs.source_margin is not None:
            assessed = inputs.known | inputs.source_margin
            wider = steps.keep(
                "source_margin", lambda _: slopes.with_source_margin(wider, store.chunk), assessed
            )
        return only_in(failure["flags"] != NO_FLAGS, _impact(slopes, steps, *wider.values()))

    return store.keep("reach", impact, inputs.known)


def _impact(
    slopes: Hillslopes,
    store: Store,
    failure: da.Array,
    flags: da.Array,
    thickness: da.Array,
    in_renewal: da.Array | None = None,
) -> Grids:
    """Follow the debris of all ground that may matter, and flag what is below unrated slopes."""
    inputs, setup = slopes.inputs, RunoutSetup.of(slopes.inputs)
    # Slopes without a probability shed debris too, so the ground below them is not known as safe.
    steep, unknown = has_flag(flags, Flag.TOO_STEEP), da.isnan(failure) & (flags != NO_FLAGS)
    unrated = {_STEEP: steep, _UNKNOWN: unknown & ~steep}
    if slopes.for_classes:  # which no other flag changes
        unrated = {_STEEP: steep} if steep_is_highest(inputs.scenario) else {}
    masks = store.keep("slopes", lambda _: unrated) if unrated else {}
    starts = {name: (as_sources(inputs, mask) > 0) & unknown for name, mask in masks.items()}
    starts = store.keep("starts", lambda _: starts | {"source": as_sources(inputs, failure)})
    source, release = starts["source"], Release(failure, starts["source"], thickness)
    if not slopes.for_classes:
        voids = store.keep_once(
            "below voids", repr(setup.runout), lambda steps: {"hit": below_voids(setup, steps)}
        )
        below_void = in_chunks(voids["hit"], flags.chunks)
        flags = flags | below_void * np.uint8(Flag.BELOW_NOT_ASSESSED)
        # What leaves a void may go on as a flow.
        from_void = below_void & has_flag(flags, Flag.NEAR_EDGE)
        release = release._replace(unknown=from_void | starts[_UNKNOWN])
    if inputs.scenario.runout.by_flows:
        if in_renewal is not None:
            share = inputs.soil_parameters.share_of_renewal
            release = release._replace(source=as_sources(inputs, in_renewal), share=share)
        grids = _by_flows(slopes, release, store)
        below_flows = grids.pop("below_unknown") & ~masks.get(_UNKNOWN, np.False_)
        flags = flags | below_flows * np.uint8(Flag.BELOW_NOT_ASSESSED)
    else:
        likeliest = likeliest_hits(setup, store, "debris", source)
        offsets = _offsets(likeliest, inputs.grid, "debris_source")
        grids = _with_own_failure(failure, probability_of(likeliest), offsets)
    if "setback" in setup.surfaces:
        behind = likeliest_hits(setup, store, "setback", source, retrogressive=True)
        names = "setback_probability", "shallow_setback_probability"
        grids |= dict.fromkeys(names, probability_of(behind))
        grids |= _offsets(behind, inputs.grid, "setback_source")
    for name, mask in masks.items():
        hits = likeliest_hits(setup, store, name, starts[name], use_median_angle=True)
        mark = Flag[name] if steep_is_highest(inputs.scenario) else Flag.BELOW_NOT_ASSESSED
        flags = flags | ((probability_of(hits) > 0) & ~mask) * np.uint8(mark)
    if not slopes.for_classes:
        either = starts[_STEEP] | starts[_UNKNOWN]
        grids["cut_off_probability"] = _cut_off(inputs, setup, source, either, store)
    return grids | {"flags": flags}


def _cut_off(
    inputs: Inputs, setup: RunoutSetup, source: da.Array, unrated: da.Array, store: Store
) -> da.Array:
    """The probability of a hit that max_distance leaves out; 1 from slopes that have no rating."""
    cut = hits_beyond_max_distance(setup, store, "far-unrated", unrated, use_median_angle=True)
    by_flows = inputs.scenario.runout.by_flows
    if not (directions := [back for back in setup.directions if back or not by_flows]):
        return cut
    # Beyond the source margin of an area no probability is known, and so every slope may fail.
    if inputs.source_margin is not None:
        beyond = da.isfinite(inputs.elevation) & ~(inputs.known | inputs.source_margin)
        source = da.maximum(source, beyond)
    far = hits_beyond_max_distance(setup, store, "far", source, directions=directions)
    return da.maximum(cut, far)


def _by_flows(slopes: Hillslopes, release: Release, store: Store) -> Grids:
    """Compute the grids of the flow model, with nodata where the probability is not known."""
    inputs = slopes.inputs
    shared = shared_variance(inputs.soil_parameters, slopes.cells, release.failure)
    grids = follow_flows(inputs, release, shared, store)
    if "speed" not in inputs.scenario.output.extra:
        del grids["speed"]
    offsets = {name: grid for name, grid in grids.items() if name.startswith("debris_source")}
    known = _with_own_failure(release.failure, grids["debris_probability"], offsets)
    below = {"below_unknown": grids.pop("below_unknown")}
    return only_in(da.isfinite(known["debris_probability"]), grids) | known | below


def _offsets(likeliest: da.Array, grid: Grid, name: str) -> Grids:
    """Unpack the metres north and east from each cell to the source of its likeliest hit."""

    def metres(likeliest: NDArray, axis: int, block_info: dict) -> NDArray:
        places = np.ogrid[*(slice(*ends) for ends in block_info[0]["array-location"])][axis]
        cells = reach.source_offsets(likeliest, places, axis)
        return np.rint(cells * (-grid.dy, grid.dx)[axis]).astype(np.int16)

    meta, ways = np.empty((0, 0), np.int16), enumerate(("north", "east"))
    return {f"{name}_{way}": likeliest.map_blocks(metres, axis, meta=meta) for axis, way in ways}


def _with_own_failure(failure: da.Array, hit: da.Array, offsets: Grids) -> Grids:
    """The likelier of a cell's own failure and a hit from elsewhere, with the offsets to that."""
    elsewhere = da.where(da.isnan(failure), hit >= MIN_IMPACT_ON_UNASSESSED_GROUND, hit > failure)
    either = da.where(elsewhere, hit, failure)
    return {"debris_probability": either} | {
        name: da.where(da.isnan(either), np.int16(NO_OFFSET), offset * elsewhere)
        for name, offset in offsets.items()
    }


def safety_factors_in_reach(
    slopes: Hillslopes, grids: Grids, store: Store
) -> tuple[list[da.Array], da.Array | None]:
    """Find the lowest safety factor that can hit each cell, as debris and in clay as a set-back.

    With them comes the lowest from beyond max_distance. Tracks carry the largest number, so
    1/(1 + F) travels in the place of F.
    """
    inputs, in_place = slopes.inputs, grids["safety_factor"]
    if not inputs.scenario.runout.enabled:
        return [in_place], None
    wider = slopes.with_source_margin({"safety_factor": in_place}, store.chunk)["safety_factor"]
    source = as_sources(inputs, (wider <= inputs.scheme.limits[0]) / (1 + wider))
    setup = RunoutSetup.of(inputs)

    def factor_of(weakness: da.Array) -> da.Array:
        return (1 / da.where(weakness > 0, weakness, np.nan) - 1).rechunk(in_place.chunks)

    debris, *setback = (
        factor_of(probability_of(likeliest_hits(setup, store, f"weak-{back}", source, back, True)))
        for back in setup.directions
    )
    factors = [da.fmin(in_place, debris), *setback]
    if slopes.for_classes:
        return factors, None
    # Ground with no safety factor shows in the probability, as a slide that is sure to come.
    unknown = grids["cut_off_probability"].rechunk(source.chunks) >= 1
    far = hits_beyond_max_distance(setup, store, "weak-far", source, use_median_angle=True)
    return factors, factor_of(da.maximum(far, unknown))
