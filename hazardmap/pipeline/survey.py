"""One pass over the inputs before any work: what covers the DEM, and are the values possible?"""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from hazardmap.errors import InputError, ParameterError, ScenarioError
from hazardmap.inputs.frame import Frame
from hazardmap.pipeline.blocks import Block
from hazardmap.pipeline.ground import Ground, Patch
from hazardmap.reliability.distributions import lognormal
from hazardmap.scenario.limits import LIMITS, USUAL
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.soil import LandCover, Soil
from hazardmap.scenario.variables import SOIL_PROPERTIES, Setting, variables_in_use
from hazardmap.stability.cells import correlated_groups, is_random, pack
from hazardmap.words import area_in_words

_MAY_BE_ZERO = ("cohesion", "root_cohesion", "undrained_strength", "recharge", "decay")


def tally(count: Callable[[Block], Counter], grids: Mapping[Any, da.Array]) -> Counter:
    """The sum of what `count` finds in each chunk."""

    def count_chunk(*blocks: NDArray) -> Counter:
        return count(dict(zip(grids, blocks, strict=True)))

    chunks = zip(*(grid.to_delayed().ravel() for grid in grids.values()), strict=True)
    return sum(dask.compute(*(dask.delayed(count_chunk)(*c) for c in chunks)), Counter())


def check_units(
    scenario: Scenario,
    table: str,
    names: tuple[str, ...],
    codes: da.Array,
    known: da.Array,
    frame: Frame,
) -> bool:
    """Refuse units without values. Says whether ground outside the map can be assessed.

    Where a table describes the soil, generic defaults never stand in for its gaps.
    """
    spec: Soil | LandCover = getattr(scenario, table)
    assert spec.map is not None
    cells = da.bincount(codes[known], minlength=len(names) + 1).compute()
    if not cells[1:].any():
        raise frame.missed_by(spec.map)
    described = {name for unit in spec.units.values() for name in unit.given()}
    needed = described & {*SOIL_PROPERTIES} & {*variables_in_use(scenario)} - {"diffusivity"}
    needed -= scenario.soil.given().keys()
    source, kind = spec.table.name if spec.table else "The scenario", table.replace("_", "-")
    for name, count in zip(names, cells[1:], strict=True):
        unit = spec.units.get(name)
        lacking = ", ".join(sorted(needed - (unit.given().keys() if unit else set())))
        area = area_in_words(count * frame.grid.cell_area)
        what = f'{kind} unit "{name}" ({area} of {spec.map.name})'
        if count and lacking:
            fault = f"gives no {lacking} for" if unit else "has no row for"
            raise InputError(
                f"{source} {fault} {what}.\nAdd it, or give {lacking} under [soil] to use "
                "wherever the table is silent."
            )
        if count and unit is None:
            frame.warn(
                f"{source} has no row for {what}; the scenario's general values are used there."
            )
    if cells[0]:
        outcome = (
            f"It is not assessed unless you give {', '.join(sorted(needed))} under [soil]"
            if needed
            else "The scenario's general values are used there"
        )
        area = area_in_words(cells[0] * frame.grid.cell_area)
        frame.warn(f"{spec.map.name} leaves {area} of the DEM uncovered. {outcome}.")
    return not needed


def check_values(ground: Ground, grids: Mapping[Any, da.Array], frame: Frame) -> list[Setting]:
    """Refuse impossible values, report gaps, and return the settings that are in use."""

    def inspect(block: Block) -> Counter:
        found: Counter = Counter()
        for patch in ground.patches(block, block["known"]):
            for path, missing in ground.gaps(block, patch).items():
                found.update({("gap", path): int(missing.sum()), ("needed", path): len(missing)})
            patch = ground.complete(block, patch)
            if len(patch.cells):
                found.update(_unusual(ground, block, patch))
                found["patch", (patch.soil, patch.cover, patch.measures)] += len(patch.cells)
                found.update(
                    ("correlated", pair) for pair in _effective_pairs(ground, block, patch)
                )
        return found

    found = tally(inspect, grids)

    def of_kind(kind: str) -> dict[Any, int]:
        return {key: count for (k, key), count in sorted(found.items(), key=str) if k == kind}

    for path, count in of_kind("gap").items():
        if count == found["needed", path]:
            raise frame.missed_by(path)
        area = area_in_words(count * frame.grid.cell_area)
        frame.warn(f"{path.name} has no value on {area} of the DEM. That ground is not assessed.")
    for (key, name, path), count in of_kind("unusual").items():
        frame.warn(
            f"{path.name} is 0 or outside the usual {USUAL[name][0]:g} to {USUAL[name][1]:g} "
            f"{LIMITS[name].unit} for {key} on {area_in_words(count * frame.grid.cell_area)}. "
            "Check its unit, and that no fill value is undeclared."
        )
    patches = [Patch(soil, cover, works, np.empty(0)) for soil, cover, works in of_kind("patch")]
    if not patches:
        raise InputError("No cell has all the values it needs. Check that the inputs overlap.")
    asked = {pair[:2] for patch in patches for pair in ground.correlations(patch)}
    for first, second in sorted(asked - of_kind("correlated").keys()):
        frame.warn(
            f"The correlation of {first} and {second} has no effect: one is fixed or not used."
        )
    in_use = [setting for patch in patches for setting in ground.settings(patch).values()]
    return list({setting.key: setting for setting in in_use}.values())


def _unusual(ground: Ground, block: Block, patch: Patch) -> dict[Any, int]:
    """The cells in which each raster of means has a value that suggests another unit."""
    counts = {}
    for name, setting in ground.settings(patch).items():
        path = getattr(setting.quantity, "mean", setting.quantity)
        if isinstance(path, Path) and name in USUAL:
            values, (low, high) = block[path].ravel()[patch.cells], USUAL[name]
            # No cohesion is common, but no soil at all would pass for safe ground.
            odd = np.where(values == 0, name not in _MAY_BE_ZERO, (values < low) | (values > high))
            counts["unusual", (setting.key, name, path)] = int(odd.sum())
    return counts


def _effective_pairs(ground: Ground, block: Block, patch: Patch) -> list[tuple[str, str]]:
    """The correlations that act in a patch, once its values and they are known to be possible."""
    values = ground.values(block, patch)
    if not ground.correlations(patch):
        return []
    if "thickness" not in values:  # its mean is not known yet, and does not affect a correlation
        values["thickness"] = lognormal(1.0, cov=values["cov"])  # type: ignore[arg-type]
    try:
        cells = pack(values | {"slope": np.zeros(len(patch.cells))})
        list(correlated_groups(cells, ground.correlations(patch)))
    except ParameterError as error:
        where = f' in soil unit "{patch.soil}"' if patch.soil else ""
        raise ScenarioError(f"soil.correlation{where}: {error}.") from None
    random = {name for name, value in values.items() if is_random(value)}
    return [pair[:2] for pair in ground.correlations(patch) if random.issuperset(pair[:2])]
