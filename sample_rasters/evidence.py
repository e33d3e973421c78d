"""What the synthetic town has measured: rain, soil depths and laboratory tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from grid import CELL, HEIGHT, Array
from scipy import ndimage

FIRST_YEAR, LAST_YEAR, BROKEN_YEAR = 1981, 2020, 1994
BOREHOLES = 60
TESTS = {"alluvium": 8, "till": 14, "colluvium": 12, "weathered shale": 24}


def daily_rain(rng: np.random.Generator) -> pd.DataFrame:
    """Wet on a third of the days, and wettest in autumn. The gauge is broken for half a year."""
    days = pd.date_range(f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31")
    season = 1 + 0.3 * np.cos(2 * np.pi * (days.day_of_year - 280) / 365)
    rain = (rng.random(len(days)) < 1 / 3) * rng.gamma(0.7, 14 * season)
    rain[(days.year == BROKEN_YEAR) & (days.month > 6)] = np.nan
    return pd.DataFrame({"date": days, "rain_mm": rain.round(1)})


def boreholes(elevation: Array, rng: np.random.Generator) -> list[tuple]:
    """On the slopes around the town, where the depth strays smoothly from the scenario's model."""
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(elevation, CELL))))
    field = ndimage.gaussian_filter(rng.normal(size=elevation.shape), 60 / CELL)
    depth = 2.2 * np.exp(-0.01 * slope) * (1 + 0.25 * field / field.std())
    y, x = (np.indices(elevation.shape) + 0.5) * CELL
    near_town = (np.abs(x - 1250) < 450) & (np.abs(y - HEIGHT / 2 - 270) < 170) & (slope > 12)
    chosen = rng.choice(np.flatnonzero(near_town), BOREHOLES, replace=False)
    measured = depth.flat[chosen] + rng.normal(0, 0.08, BOREHOLES)
    places = shapely.points(x.flat[chosen], y.flat[chosen])
    return [(f"B{n + 1}", round(measured[n], 2), places[n]) for n in range(BOREHOLES)]


def soil_tests(soils: Path, rng: np.random.Generator) -> pd.DataFrame:
    """Samples from the distributions in the soil table."""
    tables = []
    for soil in pd.read_csv(soils).to_dict("records"):
        scores = rng.normal(size=(4, TESTS[soil["unit"]]))

        def lognormal(mean: float, cov: float, score: Array) -> Array:
            variance = np.log1p(cov**2)
            return mean * np.exp(np.sqrt(variance) * score - variance / 2)

        friction = soil["friction_angle_sd"] * (-0.5 * scores[0] + np.sqrt(0.75) * scores[1])
        conductivity = lognormal(soil["conductivity"], soil["conductivity_cov"], scores[3])
        results = {
            "unit": soil["unit"],
            "cohesion (kPa)": lognormal(soil["cohesion"], soil["cohesion_cov"], scores[0]).round(1),
            "friction_angle (deg)": (soil["friction_angle"] + friction).round(1),
            "unit_weight (kN/m3)": (soil["unit_weight"] + 0.6 * scores[2]).round(1),
            "conductivity (m/s)": [f"{value:.1e}" for value in conductivity],
        }
        tables.append(pd.DataFrame(results))
    return pd.concat(tables)
