"""Everything that is worked out for a section, as JSON can hold it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from hazardmap.reliability.distributions import Distribution
from hazardmap.scenario.limits import LIMITS
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.tables import Reliability
from hazardmap.stability import slices
from hazardmap.stability.cells import mean_of
from hazardmap.studies.section.analysis import Analysis, along_slope
from hazardmap.studies.section.bank import Bank, with_measure
from hazardmap.studies.section.caveats import caveats
from hazardmap.studies.section.profile import Profile
from hazardmap.studies.section.setback import setback
from hazardmap.words import finite

FACTOR_DIGITS = 5
_SAMPLES = 2048
_USUAL_TARGETS = {"drained": 1.35, "combined": 1.35, "undrained": 1.5}  # in Swedish practice


def safety_factors(analysis: Analysis) -> dict[str, float | None]:
    methods = enumerate(slices.METHODS)
    return {name: finite(analysis.by_method(method), FACTOR_DIGITS) for method, name in methods}


def describe(analysis: Analysis, bank: Bank, scenario: Scenario) -> dict[str, Any]:
    profile, slip = analysis.profile, analysis.slip
    own, settings = scenario.section, scenario.reliability
    names = dict.fromkeys(("monte-carlo", "form", "point-estimate", settings.method))
    methods = {name: _answer(analysis, name, settings) for name in names}
    probability = methods[settings.method]["probability"]
    index = None if probability is None else -special.ndtri(probability)
    depths = np.interp(slip.x, profile.x, profile.ground) - slip.y
    base = np.interp(slip.x, profile.x, profile.at_means[slices.BOTTOM - slices.PER_LAYER])
    report: dict[str, Any] = {
        "basis": scenario.water.model_copy(update={"years_survived": 0}).basis,
        "analysis": scenario.soil.analysis,
        "safety_factor": safety_factors(analysis),
        "failure_probability": probability,
        "reliability_index": finite(index, 4),
        "methods": methods,
        "length_effect": None,
        "length": round(float(profile.x[-1]), 2),
        "bank": {key: round(getattr(bank, key), 2) for key in (*bank._fields, "angle")},
        "circle": {
            "centre": [round(value, 2) for value in slip.centre],
            "radius": round(slip.radius, 2),
            "ends": slip.x[[0, -1]].round(2).tolist(),
            "depth": round(float(depths.max()), 2),
            "on_base": round(float((slip.y < base + 1e-6).mean()), 2),
        },
        "setbacks": [*_setbacks(analysis, bank, scenario)],
        "measures": [],
        "shares": analysis.shares,
        "inputs": dict(sorted(dict(_inputs(profile, analysis.narrowing)).items())),
    }
    scale = scenario.variability.horizontal_scale
    if own.slope_length and scale and probability is not None:
        anywhere = finite(along_slope(probability, own.slope_length, scale), 4)
        report["length_effect"] = {"slope_length": own.slope_length, "probability": anywhere}
    for measure in own.measure:
        changed = with_measure(profile, bank, measure)
        after = Analysis(changed, analysis.averaging)
        moved = np.abs(changed.ground - profile.ground).sum() * profile.conditions.spacing
        report["measures"].append(
            {
                "name": measure.title,
                "safety_factor": finite(after.safety_factor, FACTOR_DIGITS),
                "failure_probability": _answer(after, settings.method, settings)["probability"],
                "earthworks_m3_per_m": round(float(moved), 1),
            }
        )
    return report | {"warnings": [*caveats(report, profile, scenario)]}


def _answer(analysis: Analysis, method: str, settings: Reliability) -> dict[str, float | None]:
    error = None
    if method == "monte-carlo":
        found = analysis.monte_carlo(settings.samples or _SAMPLES, settings.seed)
        probability, error = found.probability, found.error
    elif method == "form":
        probability = np.nan if analysis.index is None else special.ndtr(-analysis.index)
    else:
        probability = float(analysis.moments(method).probability(1, settings.fit))
    return {"probability": finite(probability, 4), "error": finite(error, 2)}


def _setbacks(analysis: Analysis, bank: Bank, scenario: Scenario) -> Iterator[dict[str, Any]]:
    own = scenario.section
    factor = own.target_safety_factor or _USUAL_TARGETS[scenario.soil.analysis]
    found = setback(analysis, bank, lambda some: some.safety_factor >= factor)
    yield {"of": "safety_factor", "target": factor, **found._asdict()}
    if index := own.target_index:
        found = setback(analysis, bank, lambda some: (some.index or 0) >= index)
        yield {"of": "reliability_index", "target": index, **found._asdict()}


def _inputs(profile: Profile, factors: Mapping[str, float]) -> Iterator[tuple[str, dict]]:
    """Each value's mean and standard deviation, as their averages along the line."""
    for key, name, _, _, value, is_generic in profile.stretches:
        if name in ("slope", "upslope_length") or (is_generic and np.max(mean_of(value)) == 0):
            continue
        yield (
            key,
            {
                "mean": finite(np.mean(mean_of(value)), 4),
                "sd": finite(np.mean(value.sd), 4) if isinstance(value, Distribution) else 0.0,
                "unit": LIMITS[name.removeprefix("section_")].unit,
                "is_default": is_generic,
                "averaging": round(factors.get(key, 1.0), 3),
            },
        )
