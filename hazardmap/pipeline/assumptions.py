"""What a run assumed without being told, and what it was told but did not use."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from hazardmap.inputs.zones import Zone
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.sections import Values
from hazardmap.scenario.variables import SOIL_PROPERTIES, variables_in_use, water_model


def defaults_in_use(
    scenario: Scenario, quantities: Mapping[str, Any], zones: Mapping[str, Zone]
) -> dict[str, Any]:
    """By key, as JSON values: the default quantities, and every other default that had a say."""
    model, extra = scenario.thickness.model, scenario.output.extra
    choices = {
        "terrain.max_slope": True,
        "terrain.curvature_length": model == "curvature" or "curvature" in extra,
        "terrain.stream_area": model == "stream-base" or "streams" in extra,
        "thickness.model": True,
        "soil.analysis": True,
        "water.model": water_model(scenario) != "dry",
        "terrain.error_length": scenario.terrain.vertical_error > 0,
        "risk.scheme": True,
    }
    defaults = dict(quantities)
    for key, matters in choices.items():
        table, name = key.split(".")
        section = getattr(scenario, table)
        if matters and name not in section.model_fields_set:
            defaults[key] = getattr(section, name)
    for name, value in scenario.reliability.in_use().items():
        if name not in scenario.reliability.model_fields_set:
            defaults[f"reliability.{name}"] = value
    for number, (entry, zone) in enumerate(
        zip(scenario.consequence, zones.values(), strict=True), 1
    ):
        for name in {"buffer", *["default"] * zone.uses_default} - entry.model_fields_set:
            defaults[f"consequence.{number}.{name}"] = getattr(entry, name)
    return {
        key: value.model_dump(exclude_none=True) if isinstance(value, BaseModel) else value
        for key, value in sorted(defaults.items())
    }


def generic_soil(defaults: Mapping[str, Any]) -> list[str]:
    """The soil properties for which generic values stood in."""
    return [name for name in SOIL_PROPERTIES if f"soil.{name}" in defaults]


def caveats(scenario: Scenario, defaults: Mapping[str, Any]) -> Iterator[str]:
    if generic := generic_soil(defaults):
        yield (
            f"This is a screening map: it uses generic values for {', '.join(generic)}. "
            "Give local values under [soil] before deciding anything from it."
        )
    method = scenario.reliability
    if method.uses_moments:
        yield (
            f"The {method.method} method sees only means and standard deviations. Below 0.01 its "
            "probabilities can be wrong by orders of magnitude; check them with monte-carlo."
        )
    if idle := sorted(method.model_fields_set - method.in_use().keys()):
        keys = ", ".join(f"reliability.{key}" for key in idle)
        yield f"Not used by the {method.method} method: {keys}."
    if scenario.terrain.error_length and not scenario.terrain.vertical_error:
        yield "terrain.error_length is not used without terrain.vertical_error."
    used = {*variables_in_use(scenario)}
    tables: dict[str, list[Values]] = {
        "soil": [scenario.soil, *scenario.soil.units.values()],
        "land_cover": [*scenario.land_cover.units.values()],
        "water": [scenario.water],
    }
    unused = {f"{t}.{k}" for t in tables for s in tables[t] for k in s.given().keys() - used}
    thickness = scenario.thickness
    unused |= {f"thickness.{k}" for k in thickness.given().keys() - thickness.in_use().keys()}
    if unused:
        yield (
            f"Not used by {scenario.soil.analysis} analysis with {thickness.model} thickness and "
            f"{scenario.water.model} water: {', '.join(sorted(unused))}."
        )
