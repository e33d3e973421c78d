"""The deaths in simulated periods, from the hits and each asset's presence and lethality."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazardmap.core.compiled import bare_kernel, step
from hazardmap.risk.periods import Periods

REPEATS = 8  # draws of who is present and who dies, in each period
_MANY_HITS = 50  # in a period
# Where assets with at most so many people each expect so many deaths in all, their sum is normal.
_FEW_PEOPLE, _MANY_DEATHS = 20, 50


class Victims(NamedTuple):
    """The events that can kill, sorted by asset, and the people in those assets."""

    chance: NDArray  # of each event
    asset: NDArray
    risk: NDArray  # that it kills someone who is in the struck part of its asset
    whole_risk: NDArray  # or in the rest
    struck: NDArray  # people in that part of each asset
    occupants: NDArray
    presence: NDArray

    @classmethod
    def of(cls, events: pd.DataFrame, exposure: pd.DataFrame) -> Self:
        """Gather the figures of the `deadly` events from their assets' exposure."""
        _, starts, asset = np.unique(events.feature, return_index=True, return_inverse=True)
        own, share = exposure.iloc[events.feature], events.share.to_numpy(float)
        occupants, presence, lethality = own[["occupants", "presence", "lethality"]].to_numpy().T
        risk = lethality * np.where(events.setback, own.setback_share.fillna(1), 1)
        struck = occupants[starts] * np.minimum.reduceat(share, starts)
        figures = risk, risk * (share == 1), struck, occupants[starts], presence[starts]
        chance = events.chance.to_numpy(float, copy=True)
        return cls(chance, asset.astype(np.uint32), *(np.array(f, float) for f in figures))


class _Hits(NamedTuple):
    """The assets that are hit in some periods, with the worst risks of their events."""

    period: NDArray
    asset: NDArray
    risk: NDArray
    whole_risk: NDArray


def draw_deaths(batch: Periods, victims: Victims, random: np.random.Generator) -> NDArray:
    """Draw the deaths by period and repeat: asset by asset, or as one sum where they are many."""
    size = len(batch.failed) * len(victims.occupants) + 1
    hits = _Hits(*np.empty((2, size), np.uint32), *np.empty((2, size)))
    moments, room = (
        np.zeros((2, len(batch.failed), 1)),
        np.empty(len(victims.chance) + 1, np.uint32),
    )
    mobility = np.array(batch.mobility)
    count = _find_hits(batch.failed, mobility, victims, float(_MANY_DEATHS), room, hits, moments)
    scores = random.standard_normal((len(batch.failed), REPEATS))
    summed = np.rint(moments[0] + np.sqrt(moments[1]) * scores).clip(0)
    alone = _asset_by_asset(_Hits(*(part[:count] for part in hits)), len(summed), victims, random)
    return (summed + alone).astype(int)


@bare_kernel
def _find_hits(
    failed: NDArray,
    mobility: NDArray,
    victims: Victims,
    many: float,
    room: NDArray,
    hits: _Hits,
    moments: NDArray,
) -> int:
    """List each period's hits, and return their number.

    Where small assets expect `many` deaths, they give the mean and variance of those instead.
    """
    count = 0
    for period in range(len(failed)):
        own, found, first = failed[period, -len(victims.chance) :], np.uint32(0), count
        for event in range(len(own)):  # with no branch, for speed
            room[found] = event
            found += np.uint32(own[event] & (mobility[period] < victims.chance[event]))
        risk = whole_risk = mean = variance = 0.0
        for n in range(found):
            event, asset = room[n], victims.asset[room[n]]
            is_same = (n > 0) & (victims.asset[room[max(n - 1, 0)]] == asset)
            risk = max(risk * is_same, victims.risk[event])
            whole_risk = max(whole_risk * is_same, victims.whole_risk[event])
            count -= is_same
            _put(hits, count, period, asset, risk, whole_risk)
            count += 1
        for n in range(first, count):
            if _is_small(victims, hits, n):
                its_mean, its_variance = _moments(victims, hits, n)
                mean, variance = mean + its_mean, variance + its_variance
        if mean >= many:
            moments[0, period, 0], moments[1, period, 0], last, count = mean, variance, count, first
            for n in range(first, last):
                if not _is_small(victims, hits, n):
                    _put(hits, count, period, hits.asset[n], hits.risk[n], hits.whole_risk[n])
                    count += 1
    return count


@step
def _put(hits: _Hits, n: int, period: int, asset: int, risk: float, whole_risk: float) -> None:
    hits.period[n], hits.asset[n], hits.risk[n], hits.whole_risk[n] = (
        period,
        asset,
        risk,
        whole_risk,
    )


@step
def _is_small(victims: Victims, hits: _Hits, n: int) -> bool:
    """Whether a hit threatens so few people that it may be part of a normal sum."""
    struck, occupants = victims.struck[hits.asset[n]], victims.occupants[hits.asset[n]]
    return bool((occupants if hits.whole_risk[n] else struck) <= _FEW_PEOPLE)


@step
def _moments(victims: Victims, hits: _Hits, n: int) -> tuple[float, float]:
    """The mean and the variance of one hit's deaths. Fractions of people are rounded at random."""
    asset, risk, whole_risk = hits.asset[n], hits.risk[n], hits.whole_risk[n]
    struck, occupants, presence = (
        victims.struck[asset],
        victims.occupants[asset],
        victims.presence[asset],
    )
    within, beside = struck * risk, (occupants - struck) * whole_risk
    part, whole = struck - np.floor(struck), occupants - np.floor(occupants)
    rounding = (risk - whole_risk) ** 2 * part * (1 - part) + whole_risk**2 * whole * (1 - whole)
    rounding += 2 * (risk - whole_risk) * whole_risk * (min(part, whole) - part * whole)
    variance = within * (1 - risk) + beside * (1 - whole_risk) + rounding
    mean = within + beside
    return presence * mean, presence * (variance + (1 - presence) * mean**2)


def _asset_by_asset(
    hits: _Hits, periods: int, victims: Victims, random: np.random.Generator
) -> NDArray:
    """Draw who is in each asset that is hit, and who dies there."""
    # Among many hits the luck of each evens out, and one draw serves for all the repeats.
    repeats = 1 if len(hits.asset) > _MANY_HITS * periods else REPEATS
    rounding, moment = random.random((2, len(hits.asset), repeats))
    is_in = moment < victims.presence[hits.asset, None]
    struck = (victims.struck[hits.asset, None] + rounding).astype(int) * is_in
    killed = random.binomial(struck, hits.risk[:, None])
    if hits.whole_risk.any():
        present = (victims.occupants[hits.asset, None] + rounding).astype(int) * is_in
        killed += random.binomial(present - struck, hits.whole_risk[:, None])
    return np.column_stack([np.bincount(hits.period, column, periods) for column in killed.T])
