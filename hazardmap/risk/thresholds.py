"""The rainfall at which each asset enters each hazard class."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import special

from hazardmap.scenario.scheme import Scheme
from hazardmap.stability.climate import Climate, storm_catching
from hazardmap.stability.daily import CAUGHT
from hazardmap.stability.renewal import cumulative_hazard

_FIRST_RAINS = (0.0, 40.0, 80.0, 150.0, 300.0, 600.0, 5000.0)  # mm
# Up to so many storms, the share of the assets whose class may be in uncertainty between any two.
_TOLERATED = {18: 0.005, 40: 0.02}
_LEAST_UNCERTAINTY = 0.03  # of a step, for the sampling error and for kinks between the storms
_NARROWEST = 0.02  # of its rain, a step that is not divided
_ENDS = (1e-7, 1 - 1e-7)  # a probability beyond these does not tell how near a limit is
_STEP = 0.1  # mm, to which thresholds are given
_SHARES = np.linspace(0, 1, 33)  # of the way from one storm to the next


class TrialStorm(NamedTuple):
    """The class, probability and source at each asset's worst cell, in one rainfall in mm."""

    rain: float
    hazard: NDArray  # 0 where it is not assessed
    probability: NDArray
    source: NDArray  # the x and y of the slide that is likeliest to hit


class Thresholds(NamedTuple):
    """The rainfall thresholds, by asset and by hazard class from the second."""

    rain: NDArray  # mm; infinite if no rain is enough, and NaN if that is not known
    source: NDArray  # the x and y at which it must fall
    above: NDArray = np.empty(0)  # the first trial storm in the class
    uncertainty: NDArray = np.empty(0)  # as a share of the step below that storm


def first_warning(climate: Climate) -> float:
    """The rain in mm of the least storm that calls for a warning."""
    return float(
        np.floor(climate.rain_bringing(np.array(storm_catching(CAUGHT[0]))) / _STEP) * _STEP
    )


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
    rain = np.maximum(np.floor(climate.rain_bringing(needed) / _STEP) * _STEP, _STEP).round(1)
    rain[(rain > _FIRST_RAINS[-1]) | np.isinf(needed)] = np.inf
    rain[left <= 0] = 0
    return np.where(met.hazard_class.to_numpy(float)[:, None] > 0, rain, np.nan)


def find_thresholds(
    storm_of: Callable[[float], TrialStorm], rains: Iterable[float], scheme: Scheme
) -> Thresholds:
    """Find the rainfall in mm at which each asset enters each hazard class.

    `storm_of` maps one rainfall. Storms are added between those where most thresholds are
    uncertain, and `rains` are among the first.
    """
    storms = [*map(storm_of, sorted({*_FIRST_RAINS, *rains}))]
    while True:
        found, rainfalls = interpolated(storms, scheme), np.array([storm.rain for storm in storms])
        uncertainties = np.bincount(found.above.ravel(), found.uncertainty.ravel(), len(storms))[1:]
        uncertainties[np.diff(rainfalls) < np.maximum(_NARROWEST * rainfalls[1:], 1)] = 0
        tolerated = min(
            (share for most, share in _TOLERATED.items() if len(storms) < most), default=np.inf
        )
        if uncertainties.max() <= tolerated * len(found.rain):
            return found
        low, high = rainfalls[uncertainties.argmax() :][:2]
        rain = round(float(np.sqrt(low * high) if low else high / 2), 1)
        storms.insert(int(uncertainties.argmax()) + 1, storm_of(rain))


def interpolated(storms: Sequence[TrialStorm], scheme: Scheme) -> Thresholds:
    """Interpolate each threshold between the trial storms, by the asset's reliability index.

    Where the probability jumps, it is put just above the lower storm, which errs on the safe side.
    """
    rainfalls, hazard, probability, sources = map(np.array, zip(*storms, strict=True))
    reached = np.maximum.accumulate(hazard)[..., None] >= np.arange(2, len(scheme.hazard) + 1)
    above, everyone = reached.argmax(axis=0), np.arange(hazard.shape[1])[:, None]
    rain = np.where(reached[0], 0, np.where(hazard[0] > 0, np.inf, np.nan)[:, None])
    assets, classes = np.nonzero(above)
    upper, uncertainty = above[assets, classes], np.zeros(above.shape)
    scores = special.ndtri(np.maximum.accumulate(np.nan_to_num(probability)).clip(*_ENDS))
    share, uncertainty[assets, classes] = np.zeros(len(assets)), 0.5
    if scheme.by == "probability" and len(assets):
        limits = special.ndtri(np.array(scheme.limits))[classes]
        first, last = scores[upper - 1, assets], scores[upper, assets]
        ends = special.ndtri(_ENDS)
        smooth = (ends[0] < first) & (first < limits) & (limits <= last) & (last < ends[1])
        curved = _crossings(rainfalls, scores[:, assets], upper, limits)
        straight = (limits - first) / (last - first).clip(1e-9)
        share = np.where(smooth, curved, 0)
        uncertainty[assets, classes] = np.where(
            smooth, np.abs(curved - straight) + _LEAST_UNCERTAINTY, 0.5
        )
    low, high = rainfalls[upper - 1], rainfalls[upper]
    rain[assets, classes] = np.clip(
        (low + share * (high - low)).round(1), (low + _STEP).round(1), high
    )
    # Ground that is not assessed gets only the highest class, and is unknown until then.
    rain[hazard[0] == 0, :-1] = np.nan
    return Thresholds(rain, sources[above, everyone], above, uncertainty)


def _crossings(rainfalls: NDArray, scores: NDArray, upper: NDArray, limits: NDArray) -> NDArray:
    """Find where a monotone cubic through each column meets its limit, as a share of that step."""
    columns = np.arange(len(upper))
    cubics = scipy.interpolate.PchipInterpolator(rainfalls, scores).c[:, upper - 1, columns]
    curves = np.polyval(cubics, _SHARES[:, None] * np.diff(rainfalls)[upper - 1])
    after = (curves < limits).sum(axis=0).clip(1, len(_SHARES) - 1)
    first, last = curves[after - 1, columns], curves[after, columns]
    return _SHARES[after - 1] + _SHARES[1] * (limits - first) / (last - first).clip(1e-12)


def threshold_fields(rain: NDArray) -> pd.DataFrame:
    """Name the columns of thresholds in mm, from `rainfall_class_2` up."""
    return pd.DataFrame(rain, columns=[f"rainfall_class_{n + 2}" for n in range(rain.shape[1])])


def class_in_rain(thresholds: NDArray, rain: NDArray) -> NDArray:
    """Each asset's hazard class, given the rain in mm at each threshold's source; 0 if unknown."""
    numbers = np.arange(2, thresholds.shape[1] + 2)
    reached = np.max(numbers * ((thresholds <= rain) | (thresholds == 0)), axis=1, initial=1)
    unknown = np.isnan(thresholds) | (np.isnan(rain) & np.isfinite(thresholds))
    return np.where((unknown & (numbers > reached[:, None])).any(axis=1), 0, reached)
