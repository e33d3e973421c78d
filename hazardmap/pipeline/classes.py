"""The lazy grids of classes: all that the scheme and the zones decide."""

from collections.abc import Mapping
from functools import partial, reduce

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.layers import NO_FLAGS
from hazardmap.pipeline import runout
from hazardmap.pipeline.blocks import Block, per_chunk
from hazardmap.pipeline.graph import Site
from hazardmap.pipeline.store import Store
from hazardmap.risk.classes import hazard_and_zone, risk_class

CLASS_GRIDS = ("hazard_class", "impact_zone", "consequence_class", "risk_class")


def class_grids(site: Site, grids: Mapping[str, da.Array]) -> dict[str, da.Array]:
    """From the grids of probabilities, whether these are yet to be computed or are stored."""
    return site.store.keep("classes", partial(_classes, site, grids), site.plan.known)


def _classes(site: Site, grids: Mapping[str, da.Array], store: Store) -> dict[str, da.Array]:
    plan, scheme, flags = site.plan, site.plan.scheme, grids["flags"]
    if scheme.by == "probability":
        names = {
            "own": "failure_probability",
            "overall": "impact_probability",
            "setback": "setback_probability",
        }
        measures = {key: grids[name] for key, name in names.items() if name in grids}
    else:
        measures = _safety_factors(site, store, grids["safety_factor"])

    def classify(block: Block) -> dict[str, NDArray]:
        values = block["own"], block["overall"], block.get("setback"), block["flags"]
        return dict(zip(CLASS_GRIDS, hazard_and_zone(*values, scheme), strict=False))

    inputs = {key: grid.rechunk(flags.chunks) for key, grid in measures.items()} | {"flags": flags}
    classes = per_chunk(classify, inputs, dict.fromkeys(CLASS_GRIDS[:2], np.uint8))
    if plan.zones:
        # Land with no mapped asset is class 1, and where assets overlap the highest class wins.
        zones = (zone.classes.rechunk(flags.chunks) for zone in plan.zones.values())
        classes["consequence_class"] = reduce(da.maximum, zones, np.uint8(1)) * (flags != NO_FLAGS)
        classes["risk_class"] = da.map_blocks(
            partial(risk_class, scheme=scheme),
            classes["hazard_class"],
            classes["consequence_class"],
            meta=np.empty((0, 0), np.uint8),
        )
    return classes


def _safety_factors(site: Site, store: Store, own: da.Array) -> dict[str, da.Array]:
    """A cell's own safety factor, and the lowest of the slopes that can hit it.

    Tracks carry the largest number, so 1/(1 + F) travels in the place of F.
    """
    plan, factors = site.plan, {"own": own, "overall": own}
    if not plan.scenario.runout.enabled:
        return factors
    wider = site.with_rim({"safety_factor": own})["safety_factor"]
    source = runout.as_sources(plan, (wider <= plan.scheme.limits[0]) / (1 + wider))
    for backward in runout.directions(plan):
        weakness = runout.probability_of(
            runout.threat_grid(plan, store, f"weakness-{backward}", source, backward, sharp=True)
        )
        factor = (1 / da.where(weakness > 0, weakness, np.nan) - 1).rechunk(own.chunks)
        factors["overall"] = da.fmin(factors["overall"], factor)
        if backward:
            factors["setback"] = factor
    return factors
