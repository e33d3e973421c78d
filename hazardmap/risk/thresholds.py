"""The rainfall at which each asset enters each hazard class."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazardmap.scenario.scheme import Scheme
from hazardmap.stability.climate import Climate, storm_catching
from hazardmap.stability.daily import CAUGHT
from hazardmap.stability.renewal import cumulative_hazard

MOST_RAIN = 5000.0  # mm, beyond which no rain is taken to be enough
STEP = 0.1  # mm, to which thresholds are given


class Thresholds(NamedTuple):
    """The rainfall thresholds, by asset and by hazard class from the second."""

    rain: NDArray  # mm; infinite if no rain is enough, and NaN if that is not known
    source: NDArray  # the x and y at which it must fall


def first_warning(climate: Climate) -> float:
    """The rain in mm of the least storm that calls for a warning."""
    return float(np.floor(climate.rain_bringing(np.array(storm_catching(CAUGHT[0]))) / STEP) * STEP)


def scaled_thresholds(
    met: pd.DataFrame, at_once: NDArray, years: float, climate: Climate, scheme: Scheme
) -> NDArray:
    """The rain in mm at which each asset enters each class, from its worst cell within `years`.

    `at_once` is its probability of a hit with no rain, from a measure.
    Ground too steep for the model has the highest class in any storm that calls for a warning.
    """
    limits, hit = np.array(scheme.limits_at("high")), met.impact_probability.to_numpy(float)
    with np.errstate(divide="ignore"):
        left = cumulative_hazard(limits) - cumulative_hazard(at_once)[:, None]
        needed = years * left.clip(1e-30) / cumulative_hazard(hit)[:, None]
    is_unrated = met.too_steep.eq(True).to_numpy(bool)
    needed[is_unrated] = np.fmin(needed[is_unrated], storm_catching(CAUGHT[0]))
    rain = np.maximum(np.floor(climate.rain_bringing(needed) / STEP) * STEP, STEP).round(1)
    rain[(rain > MOST_RAIN) | np.isinf(needed)] = np.inf
    rain[left <= 0] = 0
    return np.where(met.hazard_class.to_numpy(float)[:, None] > 0, rain, np.nan)


def threshold_fields(rain: NDArray) -> pd.DataFrame:
    """Name the columns of thresholds in mm, from `rainfall_class_2` up."""
    return pd.DataFrame(rain, columns=[f"rainfall_class_{n + 2}" for n in range(rain.shape[1])])


def class_in_rain(thresholds: NDArray, rain: NDArray) -> NDArray:
    """Each asset's hazard class, given the rain in mm at each threshold's source; 0 if unknown."""
    numbers = np.arange(2, thresholds.shape[1] + 2)
    reached = np.max(numbers * ((thresholds <= rain) | (thresholds == 0)), axis=1, initial=1)
    unknown = np.isnan(thresholds) | (np.isnan(rain) & np.isfinite(thresholds))
    return np.where((unknown & (numbers > reached[:, None])).any(axis=1), 0, reached)
