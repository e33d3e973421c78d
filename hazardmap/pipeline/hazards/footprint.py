"""What a process does to each cell, and the one function that combines several processes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.errors import ScenarioError
from hazardmap.pipeline.execution.blocks import Block, per_chunk
from hazardmap.pipeline.execution.store import Grids
from hazardmap.rasters.flags import CUT_SHORT, NO_FLAGS, Flag
from hazardmap.risk.classes import class_of
from hazardmap.risk.threats import Threat, combined_impact, hazard_and_zone, with_awareness
from hazardmap.scenario.scheme import Scheme
from hazardmap.stability.renewal import over_time


class Footprint(NamedTuple):
    """All that the classes need of one process, as lazy grids."""

    threats: Sequence[Threat]
    source: Threat | None = None  # the cell's own failure, which is also among the threats
    # What the scheme's measure may be if a limit of the analysis has lowered it, by its flag.
    upper_limits: Mapping[Flag, da.Array] = {}
    # Whether its slides keep coming at a rate. If not, any one year has the whole probability.
    recurs: bool = False
    steep_is_highest: bool = False  # as the function of that name has it
    awareness: da.Array | None = None  # the mask of ground that it could take, but gives no rating


def in_one_year(footprint: Footprint, years: float) -> Footprint:
    """The footprint with its probabilities within `years` converted to those of one year."""

    def converted(threat: Threat) -> Threat:
        ratio = np.float32(1 / years)
        return threat._replace(
            probability=threat.probability.map_blocks(over_time, ratio, dtype=np.float32)
        )

    if not footprint.recurs or years == 1:
        return footprint
    source = footprint.source and converted(footprint.source)
    return footprint._replace(threats=[*map(converted, footprint.threats)], source=source)


def annual_grids(footprints: Sequence[Footprint], impact: da.Array, years: float) -> Grids:
    """Convert the probabilities of being hit and of failing within `years` to those of one year."""
    yearly = [in_one_year(footprint, years) for footprint in footprints]
    hits = (threat.probability.rechunk(impact.chunks) for own in yearly for threat in own.threats)
    failure = next(own.source.probability.rechunk(impact.chunks) for own in yearly if own.source)
    return {
        "annual_probability": da.where(da.isnan(impact), impact, reduce(da.fmax, hits)),
        "annual_failure_probability": failure,
    }


class Combination(NamedTuple):
    """How footprints combine, cell by cell: the arguments of `per_chunk`."""

    function: Callable[[Block], Mapping[str, NDArray]]
    read: Mapping[Any, da.Array]
    types: Mapping[str, Any]


def combine(footprints: Sequence[Footprint], flags: da.Array, scheme: Scheme) -> Grids:
    """Compute the impact probability, intensity, source, hazard class, zone and final flags."""
    return per_chunk(*combination(footprints, flags, scheme))


def combination(footprints: Sequence[Footprint], flags: da.Array, scheme: Scheme) -> Combination:
    """Plan what `combine` computes, so that it can also be done for only some cells."""
    source = next(footprint.source for footprint in footprints if footprint.source)
    threats = [threat for footprint in footprints for threat in footprint.threats]
    needed = "intensity" if scheme.by_intensity else scheme.by.replace("-", "_")
    if any(getattr(threat, needed) is None for threat in threats):
        raise ScenarioError(f'"{scheme.name}" reads the {needed}, which a kind of slide lacks.')
    read: dict[Any, da.Array] = {"flags": flags}
    for number, footprint in enumerate(footprints):
        read |= {(number, flag): grid for flag, grid in footprint.upper_limits.items()}
    constants = []
    for number, threat in enumerate((source, *threats)):
        lazy = {name: grid for name, grid in threat._asdict().items() if isinstance(grid, da.Array)}
        read |= {(number, name): grid for name, grid in lazy.items()}
        constants.append(threat._replace(**dict.fromkeys(lazy)))
    types: dict[str, Any] = dict.fromkeys(("hazard_class", "impact_zone", "flags"), np.uint8)
    types["impact_probability"] = np.float32
    if threats[0].source_east is not None:
        types |= dict.fromkeys(("source_east", "source_north"), np.int16)
    if all(threat.intensity is not None for threat in threats):
        types["intensity"] = np.uint8
    if unrated := [own.awareness for own in footprints if own.awareness is not None]:
        read["awareness"], types["awareness_zone"] = reduce(da.logical_or, unrated), np.uint8
    read = {key: grid.rechunk(flags.chunks) for key, grid in read.items()}
    steep_is_highest = any(footprint.steep_is_highest for footprint in footprints)
    return Combination(partial(_in_chunk, constants, scheme, steep_is_highest), read, types)


def _in_chunk(
    constants: Sequence[Threat], scheme: Scheme, steep_is_highest: bool, block: Block
) -> dict[str, NDArray]:
    """Combine the threats of one chunk. `constants` has their fields that are not in the block."""
    source, *threats = (
        Threat(*(block.get((number, name), value) for name, value in threat._asdict().items()))
        for number, threat in enumerate(constants)
    )
    hazard, zone = hazard_and_zone(threats, source, block["flags"], scheme, steep_is_highest)
    flags = block["flags"] & ~np.uint8(CUT_SHORT)  # those of a reused run were for its own scheme
    for key, limit in block.items():
        if isinstance(key[1], Flag):
            flags[(class_of(limit, scheme) > hazard) & (hazard > 0)] |= np.uint8(key[1])
    flags[block["flags"] == NO_FLAGS] = NO_FLAGS
    grids = combined_impact(threats) | {"hazard_class": hazard, "impact_zone": zone, "flags": flags}
    return with_awareness(grids, block["awareness"]) if "awareness" in block else grids
