"""Which variables a scenario's models read, and which table gives each in a unit of ground."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hazardmap.reliability.correlation import Pair
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.quantities import Quantity, rasters_of
from hazardmap.scenario.sections import Values

_STRENGTH = {
    "drained": ("cohesion", "friction_angle", "root_cohesion"),
    "undrained": ("undrained_strength",),
    "combined": ("cohesion", "friction_angle", "root_cohesion", "undrained_strength"),
}
_WATER = {
    "dry": (),
    "fixed": ("saturation",),
    "table": ("table_depth",),
    "steady": ("recharge", "conductivity"),
    "storm": ("recharge", "conductivity", "rainfall", "porosity", "curve_number"),
}

# These describe the soil itself. Their defaults are generic, where the others' mean "none".
SOIL_PROPERTIES = (
    "cohesion",
    "friction_angle",
    "undrained_strength",
    "unit_weight",
    "conductivity",
    "porosity",
)


class Setting(NamedTuple):
    key: str  # where in the scenario, such as "soil.units.till.cohesion"
    quantity: Quantity
    is_default: bool


def water_model(scenario: Scenario) -> str:
    """The water model as the mechanics see it. Undrained strength takes no account of water."""
    water = scenario.water
    if scenario.soil.analysis == "undrained":
        return "dry"
    return "table" if water.model == "fixed" and water.table_depth is not None else water.model


def variables_in_use(scenario: Scenario) -> tuple[str, ...]:
    always = ("thickness", "unit_weight", "surcharge", "model_factor")
    return (*_STRENGTH[scenario.soil.analysis], *always, *_WATER[water_model(scenario)])


def settings(scenario: Scenario, soil: str | None, cover: str | None) -> dict[str, Setting]:
    """The quantities in one soil unit under one land cover; the more specific table wins.

    Thickness is absent where a model derives it from the terrain.
    """
    tables: dict[str, Values | None] = {
        "soil": scenario.soil,
        "water": scenario.water,
        f"soil.units.{soil}": scenario.soil.units.get(soil or ""),
        f"land_cover.units.{cover}": scenario.land_cover.units.get(cover or ""),
    }
    found = {}
    if "depth" in scenario.thickness.in_use():
        found["thickness"] = Setting("thickness.depth", scenario.thickness.in_use()["depth"], False)
    for prefix, table in tables.items():
        if table is not None:
            for name, quantity in table.quantities().items():
                found[name] = Setting(f"{prefix}.{name}", quantity, name not in table.given())
    return {name: found[name] for name in variables_in_use(scenario) if name in found}


def correlations(scenario: Scenario, soil: str | None) -> list[Pair]:
    """The pairs under [soil], and in a unit its own pairs, which replace those they repeat."""
    unit = scenario.soil.units.get(soil or "")
    pairs = [*scenario.soil.correlation, *(unit.correlation or [] if unit else [])]
    return list({frozenset(pair[:2]): pair for pair in pairs}.values())


def all_settings(scenario: Scenario) -> Iterator[Setting]:
    """Every quantity that the run may read, some more than once."""
    for name, quantity in scenario.thickness.in_use().items():
        yield Setting(f"thickness.{name}", quantity, name not in scenario.thickness.given())
    for soil in (None, *scenario.soil.units):
        yield from settings(scenario, soil, None).values()
    for cover in scenario.land_cover.units:
        yield from settings(scenario, None, cover).values()


def value_rasters(scenario: Scenario) -> dict[Path, str]:
    """Every raster of values, with a key that names it."""
    return {path: s.key for s in all_settings(scenario) for path in rasters_of(s.quantity)}
