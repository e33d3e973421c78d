"""Failure probabilities by quadrature, sharing no code with hazardmap, and cases to try it on.

One strength is integrated exactly; the other variables lie on a fine grid of normal scores.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

Law = tuple[str, float, float]  # ("uniform", min, max), or a family with its mean and sd


class Case(NamedTuple):
    water: str
    values: dict[str, float | Law]
    analysis: str = "drained"
    correlation: float = 0.0  # of a lognormal cohesion and a normal friction angle


_SOIL: dict[str, float | Law] = {
    "cohesion": ("lognormal", 8, 3.2),
    "friction_angle": ("normal", 34, 3),
    "thickness": ("lognormal", 1.5, 0.45),
    "unit_weight": 19,
}
_SEEPAGE: dict[str, float | Law] = {"conductivity": ("lognormal", 1e-4, 5e-5), "recharge": 20}
_STORM = _SEEPAGE | {"recharge": 1, "rainfall": 150, "porosity": 0.2}
_HALF_WET: dict[str, float | Law] = {"saturation": ("normal", 0.5, 0.2)}

CASES = {
    "generic soil, storm": Case("storm", _SOIL | _STORM),
    "generic soil, steady": Case("steady", _SOIL | _SEEPAGE),
    "generic soil, fixed water": Case("fixed", _SOIL | _HALF_WET),
    "correlated strength, steady": Case("steady", _SOIL | _SEEPAGE, correlation=-0.5),
    "no cohesion, storm": Case(
        "storm", _SOIL | _STORM | {"cohesion": 0, "rainfall": ("gumbel", 90, 30)}
    ),
    "fixed cohesion, storm with run-off": Case(
        "storm",
        _SOIL | _STORM | {"cohesion": 4, "rainfall": ("gumbel", 120, 40), "curve_number": 60},
    ),
    "normal cohesion, steady": Case("steady", _SOIL | _SEEPAGE | {"cohesion": ("normal", 8, 3)}),
    "very uncertain conductivity": Case(
        "steady", _SOIL | {"conductivity": ("lognormal", 1e-3, 3e-3), "recharge": 5}
    ),
    "water table often below the soil": Case("table", _SOIL | {"table_depth": ("normal", 2, 0.6)}),
    "bounded strength": Case(
        "fixed",
        _SOIL | {"cohesion": ("uniform", 1, 10), "saturation": ("uniform", 0.2, 1)},
    ),
    "undrained clay": Case(
        "dry",
        _SOIL
        | {"undrained_strength": ("lognormal", 25, 6), "surcharge": ("lognormal", 5, 3)}
        | {"cohesion": 0},
        "undrained",
    ),
    "combined analysis": Case(
        "fixed", _SOIL | _HALF_WET | {"undrained_strength": ("lognormal", 35, 11)}, "combined"
    ),
    "uncertain slope and model": Case(
        "fixed",
        _SOIL
        | {"thickness": 1.5, "saturation": 0.6}
        | {"model_factor": ("normal", 1, 0.1), "slope_error": ("normal", 0, 2)},
    ),
}


def _frozen(law: Any) -> Any:
    family, first, second = law
    if family == "uniform":
        return stats.uniform(first, second - first)
    if family == "lognormal":
        spread = np.log1p((second / first) ** 2)
        return stats.lognorm(np.sqrt(spread), scale=first * np.exp(-spread / 2))
    if family == "gumbel":
        scale = second * np.sqrt(6) / np.pi
        return stats.gumbel_r(first - np.euler_gamma * scale, scale)
    return stats.norm(first, second)


def quadrature(case: Case, slopes: NDArray, lengths: NDArray, step: float = 0.2) -> NDArray:
    """The failure probability for each slope (degrees) and upslope length (m)."""
    exact = ("friction_angle", "undrained_strength")
    drawn = [k for k, law in case.values.items() if isinstance(law, tuple) and k not in exact]
    axis = np.arange(-7 + step / 3, 7, step)
    nodes = np.reshape(np.meshgrid(*[axis] * len(drawn)), (len(drawn), -1))
    nodes = nodes[:, (nodes**2).sum(axis=0) < 7**2]
    weights = (stats.norm.pdf(nodes) * step).prod(axis=0)
    scores = dict(zip(drawn, nodes, strict=True))
    x: dict[str, Any] = {"surcharge": 0, "model_factor": 1, "slope_error": 0} | case.values
    for name, score in scores.items():
        x[name] = _frozen(x[name]).ppf(special.ndtr(score))
        x[name] = x[name] if name == "slope_error" else np.maximum(x[name], 0)
    return np.array(
        [weights @ _given(case, x, scores, *cell) for cell in zip(slopes, lengths, strict=True)]
    )


def _given(case: Case, x: dict, scores: dict, slope: float, length: float) -> NDArray:
    """The probability that the exactly integrated strengths fall short, at each node."""
    angle = np.radians(np.maximum(slope + x["slope_error"], 1e-3))
    sin, cos, depth = np.sin(angle), np.cos(angle), x["thickness"]
    weight = x["unit_weight"] * depth + x["surcharge"]
    demand = weight * sin * cos / x["model_factor"]
    undrained = 0 if case.analysis == "drained" else _frozen(x["undrained_strength"]).cdf(demand)
    if case.analysis == "undrained":
        return np.asarray(undrained)
    normal = (weight - 9.81 * depth * _saturation(case.water, x, length, sin, cos)) * cos**2
    needed = np.degrees(np.arctan((demand - x["cohesion"]) / normal))
    _, mean, sd = x["friction_angle"]
    score = (needed - mean) / sd
    if case.correlation:
        cohesion: Any = case.values["cohesion"]
        cov = cohesion[2] / cohesion[1]
        r = case.correlation * cov / np.sqrt(np.log1p(cov**2))
        score = (score - r * scores["cohesion"]) / np.sqrt(1 - r**2)
    drained = special.ndtr(score)
    return drained + undrained - drained * undrained


def _saturation(water: str, x: dict, length: float, sin: Any, cos: Any) -> NDArray:
    if water == "fixed":
        return np.clip(x["saturation"], 0, 1)
    if water == "table":
        return np.clip(1 - x["table_depth"] / x["thickness"], 0, 1)
    transmissivity = x["conductivity"] * 86_400 * x["thickness"] * cos
    share = x["recharge"] / 1000 * length / (transmissivity * sin)
    if water == "storm":
        rain = x["rainfall"]
        if "curve_number" in x:
            start = 5080 / x["curve_number"] - 50.8
            rain = np.where(rain > start, rain - (rain - start) ** 2 / (rain + 4 * start), rain)
        share = share + rain / 1000 / (x["porosity"] * x["thickness"])
    return np.minimum(share, 1)
