"""Rainfall thresholds from the maps of a few trial storms.

Between two storms, an asset's probability rises as that of the slides which threaten it does. So
only the source cells that are likeliest to hit it in either storm are solved for the rains between.
Where those two tell different stories, another storm is mapped.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.risk.thresholds import MOST_RAIN, STEP, Thresholds
from hazardmap.scenario.scheme import Scheme

_USUAL_RAIN = 150.0  # mm, of a first storm if the scenario has none of its own
_DRIZZLE = 20.0  # mm; rains are spaced evenly in the logarithm of their sum with this
_RUNG, _FINEST = 0.18, 0.02  # in that logarithm: between the rains solved, and those told apart
_FEWEST_RUNGS = 5
# Up to so many storms: of the assets that rain threatens, the share in doubt in any one rain.
_TOLERATED = {18: 0.02, 40: 0.06}
_RAREST = 1e-7  # a probability nearer to 0 or 1 does not tell how near a limit is
_SURE = 0.9  # among sources so likely to fail, the likeliest need not have been the first
_LEAST_RISE = 0.02  # of a source's normal score, below which rain does not move it


class TrialStorm(NamedTuple):
    """The class, probability and source at each asset's worst cell, in one rainfall in mm."""

    rain: float
    hazard: NDArray  # 0 where it is not assessed
    probability: NDArray
    source: NDArray  # the x and y of the slide that is likeliest to hit


class Crossings(NamedTuple):
    """The thresholds between two storms, each with the rains in mm that it may lie between."""

    assets: NDArray
    classes: NDArray  # 0 for the second
    rain: NDArray
    earliest: NDArray
    latest: NDArray


# The failure probability at places [n, 2] in some rainfalls, as [n, rainfall]; NaN if unknown.
FailureAt = Callable[[NDArray, NDArray], NDArray]


def find_thresholds(
    storm_of: Callable[[float], TrialStorm],
    failure_at: FailureAt,
    rains: Iterable[float],
    scheme: Scheme,
) -> Thresholds:
    """Find the rainfall in mm at which each asset enters each hazard class.

    `storm_of` maps one rainfall, and `rains` are among the first that it is asked for.
    """
    storms = [*map(storm_of, sorted({0.0, *([*rains] or [_USUAL_RAIN]), MOST_RAIN}))]
    threatened = max(int(np.sum(storms[-1].hazard > storms[0].hazard)), 1)
    known: dict[tuple, Crossings] = {}
    while True:
        steps, crossings = [*pairwise(_never_falling(storms))], []
        for low, high in steps:
            # A new storm can raise the next ones' classes, where sampling makes those waver.
            key = (low.rain, high.rain, low.hazard.sum(), high.hazard.sum())
            if key not in known:
                known[key] = _crossings(low, high, failure_at, scheme)
            crossings.append(known[key])
        count, rain = max(map(_most_in_doubt, steps, crossings))
        shares = (share for most, share in _TOLERATED.items() if len(storms) < most)
        if count <= min(shares, default=np.inf) * threatened:
            return _gathered(steps, crossings, scheme)
        storms = sorted([*storms, storm_of(rain)], key=lambda storm: storm.rain)


def _never_falling(storms: Sequence[TrialStorm]) -> list[TrialStorm]:
    """The storms, each with the highest class and probability of any up to it."""
    hazards = np.maximum.accumulate([storm.hazard for storm in storms])
    hits = np.maximum.accumulate([np.nan_to_num(storm.probability) for storm in storms])
    return [
        storm._replace(hazard=hazard, probability=hit)
        for storm, hazard, hit in zip(storms, hazards, hits, strict=True)
    ]


def _spaced(low: float, high: float, spacing: float, fewest: int = 1) -> NDArray:
    """Rains from one to another, no farther apart in their logarithm than `spacing`."""
    steps = max(ceil(np.log((high + _DRIZZLE) / (low + _DRIZZLE)) / spacing), fewest)
    return (np.geomspace(low + _DRIZZLE, high + _DRIZZLE, steps + 1) - _DRIZZLE).clip(low, high)


def _score(probability: NDArray) -> NDArray:
    return special.ndtri(np.clip(probability, _RAREST, 1 - _RAREST, dtype=float))


def _crossings(
    low: TrialStorm, high: TrialStorm, failure_at: FailureAt, scheme: Scheme
) -> Crossings:
    """Find the thresholds between two storms.

    One that no source explains is put just above the lower storm, which errs on the safe side.
    """
    numbers = np.arange(2, len(scheme.hazard) + 1)
    is_entered = (low.hazard[:, None] < numbers) & (numbers <= high.hazard[:, None])
    assets, classes = np.nonzero(is_entered)
    found = np.repeat([[low.rain], [low.rain], [high.rain]], len(assets), axis=1)
    if scheme.by == "probability" and not scheme.by_intensity:
        hits = np.array([low.probability, high.probability])[:, assets]
        limits = np.array(scheme.limits)[classes]
        if (by_chance := (hits[0] < limits) & (limits <= hits[1])).any():
            rains = _spaced(low.rain, high.rain, _RUNG, _FEWEST_RUNGS)
            places = np.array([low.source, high.source])[:, assets[by_chance]]
            failures = failure_at(places.reshape(-1, 2), rains).reshape(2, -1, len(rains))
            followed = _by_sources(rains, failures, hits[:, by_chance], limits[by_chance])
            found[:, by_chance] = np.where(np.isnan(followed), found[:, by_chance], followed)
    return Crossings(assets, classes, *found)


def _by_sources(rains: NDArray, failures: NDArray, hits: NDArray, limits: NDArray) -> NDArray:
    """The best, earliest and latest rain at which each hit reaches its limit; NaN if not known.

    `failures` are by storm, asset and rain, and `hits` by storm and asset.
    """
    failures = np.maximum.accumulate(np.nan_to_num(failures), axis=2)
    sources, (first, last) = _score(failures), _score(hits)[..., None]
    rises = sources[..., -1:] - sources[..., :1]
    tells = (rises > _LEAST_RISE) & (hits[..., None] > _RAREST)
    tells[1] &= tells[0] | (failures[1, :, -1:] < _SURE)
    # The hit gains as either source does...
    shares = np.where(tells, sources - sources[..., :1], 0) / rises.clip(_LEAST_RISE)
    mean = shares.sum(axis=0) / tells.sum(axis=0).clip(1)
    curves = [first + (last - first) * share for share in (mean, *np.where(tells, shares, mean))]
    # ...and comes no later than one of them would bring it alone.
    own = np.array([failures[0, :, :1], failures[1, :, -1:]])
    alone = hits[..., None] * np.where(own > 0, failures / own.clip(1e-30), 0)
    by_both, *by_either, by_one = (
        _reaching(rains, curve, special.ndtri(limits))
        for curve in (*curves, _score(alone.max(axis=0)))
    )
    earliest, latest = np.min([*by_either, by_one], axis=0), np.max(by_either, axis=0)
    found = np.minimum(by_both, by_one), earliest, latest
    return np.where(tells.any(axis=0).T, found, np.nan)


def _reaching(rains: NDArray, curves: NDArray, limits: NDArray) -> NDArray:
    """The rain at which each rising row reaches its limit, straight between its points."""
    after = (curves < limits[:, None]).sum(axis=1).clip(1, len(rains) - 1)
    below, above = np.take_along_axis(curves, np.column_stack([after - 1, after]), axis=1).T
    share = ((limits - below) / (above - below).clip(1e-12)).clip(0, 1)
    return rains[after - 1] + share * np.diff(rains)[after - 1]


def _most_in_doubt(step: Sequence[TrialStorm], crossings: Crossings) -> tuple[int, float]:
    """The most thresholds in doubt in any rain between two storms, and the middle of that doubt."""
    rains = _spaced(step[0].rain, step[1].rain, _FINEST)[1:-1].round(1)
    is_wide = crossings.latest + _DRIZZLE > (1 + _FINEST) * (crossings.earliest + _DRIZZLE)
    begun, ended = (
        np.searchsorted(np.sort(ends[is_wide]), rains)
        for ends in (crossings.earliest, crossings.latest)
    )
    if not (counts := begun - ended).any():
        return 0, step[0].rain
    return int(counts.max()), float(rains[np.searchsorted(counts.cumsum(), counts.sum() / 2)])


def _gathered(
    steps: Sequence[Sequence[TrialStorm]], crossings: Sequence[Crossings], scheme: Scheme
) -> Thresholds:
    """Put the thresholds of all the steps into one table, each with its upper storm's source."""
    dry = steps[0][0]
    is_in = dry.hazard[:, None] >= np.arange(2, len(scheme.hazard) + 1)
    rain = np.where(is_in, 0, np.where(dry.hazard > 0, np.inf, np.nan)[:, None])
    source = np.repeat(dry.source[:, None], rain.shape[1], axis=1)
    for (low, high), (assets, classes, found, *_) in zip(steps, crossings, strict=True):
        rain[assets, classes] = found.round(1).clip(round(low.rain + STEP, 1), high.rain)
        source[assets, classes] = high.source[assets]
    # Ground that is not assessed gets only the highest class, and is unknown until then.
    rain[dry.hazard == 0, :-1] = np.nan
    return Thresholds(rain, source)
