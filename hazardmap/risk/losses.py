"""From simulated periods to the chance of being hit, expected losses and the fN curve."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from hazardmap.core.words import significant
from hazardmap.record.results import FnCurve, LineVerdict
from hazardmap.reliability.random_fields.fields import Field, Part
from hazardmap.risk.deaths import REPEATS, Victims, draw_deaths
from hazardmap.risk.periods import (
    Events,
    Periods,
    Sources,
    both_fail,
    joint_weights,
    limits_of,
    simulate,
)
from hazardmap.scenario.exposure.consequence import AMOUNTS, SHARES
from hazardmap.scenario.exposure.losses import AcceptanceLine

_CURVE_POINTS = 60

EXPOSURE = [*AMOUNTS, *SHARES, "has_curve"]  # the columns that a simulation reads
# What is found for each feature, with the values of one that nothing can hit.
_CHANCES = {
    "probability": 0.0,  # of a hit
    "error": 0.0,  # of that probability
    "direct": 0.0,  # the probability of a hit that is no set-back
    "damage": 0.0,  # the expected share of its value times its vulnerability that is lost
    "share": 1.0,  # of it, that debris strikes
    "peak_share": 1.0,  # of the debris's hits, that take its most exposed spot
    "whole_probability": 0.0,  # as `probability`, of the events that take all of it
    "whole_direct": 0.0,  # as `direct`, of those
}


class Outcome(NamedTuple):
    chances: pd.DataFrame  # by feature, with the columns of _CHANCES
    losses: NDArray  # by period, and weighted
    deaths: NDArray  # by period and repeat
    weights: NDArray  # of those periods

    @classmethod
    def of_no_slides(cls, exposure: pd.DataFrame) -> Self:
        """The outcome for features that nothing can hit."""
        chances = pd.DataFrame(_CHANCES, exposure.index)
        return cls(chances, np.zeros(1), np.zeros((1, REPEATS), int), np.array([joint_weights()]))

    def joined(self, other: Self) -> Self:
        """Merge with the outcome of the same periods for other features."""
        return type(self)(
            pd.concat([self.chances, other.chances]),
            self.losses + other.losses,
            self.deaths + other.deaths,
            joint_weights(self.weights, other.weights),
        )

    @property
    def total_error(self) -> float:
        """The standard error of the total expected loss."""
        return float(self.losses.std() / np.sqrt(len(self.losses)))

    def at_least(self, deaths: NDArray) -> tuple[NDArray, NDArray]:
        """The probability of each number of deaths or more, and its standard error."""
        draws = np.array([self.weights * (self.deaths >= n).mean(axis=1) for n in deaths])
        return draws.mean(axis=1), draws.std(axis=1) / np.sqrt(len(self.weights))


def deadly(events: pd.DataFrame, exposure: pd.DataFrame) -> pd.DataFrame:
    """Select the events that can kill, with the `importance` of each to the fN curve."""
    at_risk = (exposure.occupants * exposure.presence * exposure.lethality).fillna(0).to_numpy()
    crowds = exposure.occupants.to_numpy()[events.feature] * events.share
    return events.assign(importance=events.likelihood * crowds)[at_risk[events.feature] > 0]


def sample_of(parts: Iterable[pd.DataFrame], count: int, seed: int) -> pd.DataFrame:
    """Draw `count` events by their `importance`, and give each an equal share of its total.

    Only one part is held at a time.
    """
    random, sample, total = np.random.default_rng([seed, 0, 1]), pd.DataFrame(), 0.0
    for events in (events for events in parts if len(events)):
        total += (own := events.importance.sum())
        drawn = random.binomial(count, own / total)
        new = events.iloc[random.choice(len(events), drawn, p=events.importance / own)]
        kept = sample.iloc[random.permutation(len(sample))[drawn:]]
        sample = pd.concat([kept, new]) if len(kept) else new
    return sample.assign(importance=total / count)


def simulate_losses(
    events: pd.DataFrame,
    sample: pd.DataFrame,
    sources: Sources,
    exposure: pd.DataFrame,
    field: Field,
    number: int,
    periods: int,
    seed: int,
) -> Outcome:
    """Simulate the hits, losses and deaths of the features in one part of a map.

    `events` has the columns feature, source, chance, likelihood, setback, vulnerability, share and
    peak_share, sorted by feature. `exposure` has a row for each feature, with NaN where a figure is
    unknown. `number` is the part's. On a map of several parts, `sample` has deadly events from all.

    A feature has two parts. Every event hits its struck `share`, and only those that take the whole
    feature hit the rest. Each part suffers the worst of its events, so that none hides another.
    """
    likelihood, fatal = events.likelihood.to_numpy(), deadly(events, exposure)
    features, starts = np.unique(events.feature, return_index=True)
    part = Part(number, sample.source.to_numpy())

    harms, steps = _by_damage(events, exposure)
    share, peak_share = np.minimum.reduceat(events[["share", "peak_share"]].to_numpy(), starts).T
    is_direct, is_whole = ~events.setback.to_numpy(bool), events.share.to_numpy() == 1
    if not is_whole.all():
        harms = np.vstack([harms, harms & is_whole])
        steps = np.vstack([steps * share, steps * (1 - share)])
    # Each row marks the events of one kind of hit: any, any but a set-back, those two among the
    # events that take the whole, and by their damage.
    kinds = np.vstack(
        [np.ones(len(events), bool), is_direct, is_whole, is_whole & is_direct, harms]
    )
    loss = (exposure.value * exposure.vulnerability).fillna(0).to_numpy()[features]
    # A feature with one or two events needs no simulation.
    counts = np.diff(starts, append=len(events))
    several, drawn = counts > 2, np.repeat(counts > 2, counts)
    firsts = np.append(0, np.cumsum(counts[several]))
    simulated = Events.of(firsts, events.source.to_numpy()[drawn], likelihood[drawn])
    if len(fatal):
        simulated = simulated.followed_by(_as_one_group(fatal, sample))
    chance, step_losses = events.chance.to_numpy(np.float32)[drawn], (steps * loss)[:, several]
    distinct, which = np.unique(kinds[:, drawn], axis=0, return_inverse=True)
    sums, squares = np.zeros((len(kinds), len(features))), np.zeros(len(features))
    totals, deaths, weights, random = [], [], [], np.random.default_rng([seed, 1 + number])
    batches: Iterable[Periods] = ()
    if len(fatal) or counts.max() > 1:
        limits, pairs = limits_of(sources), starts[counts == 2, None] + np.arange(2)
        both = both_fail(sources, limits, field, events.source.to_numpy()[pairs])
        overlap = both * (events.chance.to_numpy() * kinds)[:, pairs].min(axis=2)
        sums[:, counts == 2] = periods * ((likelihood * kinds)[:, pairs].sum(axis=2) - overlap)
        if len(simulated.sources):
            batches = simulate(sources, limits, simulated, field, part, periods, seed)
    victims = Victims.of(fatal, exposure)
    for batch in batches:
        if several.any():
            reaching, weight = (
                batch.failed[:, : firsts[-1]] * chance,
                batch.weights[:, : len(firsts) - 1],
            )
            each = [
                weight * np.maximum.reduceat(reaching * kind, firsts[:-1], 1) for kind in distinct
            ]
            hits = [each[kind] for kind in which]
            sums[:, several] += [hit.sum(axis=0) for hit in hits]
            squares[several] += (hits[0] ** 2).sum(axis=0)
            totals.append(sum(map(np.matmul, hits[4:], step_losses)))
        if len(fatal):
            deaths.append(draw_deaths(batch, victims, random))
            weights.append(batch.weights[:, -1].copy())  # a view would keep all the others

    # No estimate can lie below the likeliest event or above the sum of all.
    least, most = (bound.reduceat(likelihood * kinds, starts, 1) for bound in (np.maximum, np.add))
    means = (sums / periods).clip(least, np.minimum(most, 1))
    probability, direct, whole_probability, whole_direct, *damaging = np.minimum(means, means[0])
    columns = {
        "probability": probability,
        "error": np.sqrt((squares / periods - (sums[0] / periods) ** 2).clip(0) / periods),
        "direct": direct,
        "damage": (steps * damaging).sum(axis=0),
        "share": share,
        "peak_share": peak_share,
        "whole_probability": whole_probability,
        "whole_direct": whole_direct,
    }
    none = Outcome.of_no_slides(exposure)
    return Outcome(
        pd.DataFrame(columns, exposure.index[features]).reindex(exposure.index).fillna(_CHANCES),
        np.concatenate(totals or [none.losses]),
        np.concatenate(deaths or [none.deaths]),
        np.concatenate(weights or [none.weights]),
    )


def _by_damage(events: pd.DataFrame, exposure: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Split each asset's damage into steps, since a period costs it that of its worst event.

    Returns, for each step from the highest, the events that do at least so much damage, and each
    asset's height of that step as a share of its value times its vulnerability.
    """
    assets = exposure.iloc[events.feature]
    damage = events.vulnerability.where(assets.has_curve.to_numpy() > 0, 1)
    damage = damage * events.get("own_part", 1)
    damage = damage * np.where(events.setback, assets.setback_share.fillna(1), 1)
    ranks = damage.groupby(events.feature).rank("dense", ascending=False).to_numpy(int) - 1
    features = np.unique(events.feature, return_inverse=True)[1]
    levels = np.zeros((ranks.max() + 2, features.max() + 1))
    levels[ranks, features] = damage
    return ranks <= np.arange(len(levels) - 1)[:, None], -np.diff(levels, axis=0)


def _as_one_group(fatal: pd.DataFrame, sample: pd.DataFrame) -> Events:
    """Group the events that can kill, so that all the map shares their simulated periods."""
    sources, importance = fatal.source.to_numpy(), fatal.importance.to_numpy()
    if sample.empty:
        return Events.of(np.array([0, len(fatal)]), sources, importance)
    return Events.of_part(sample.source.to_numpy(), sources, importance / sample.importance.sum())


def asset_losses(chances: pd.DataFrame, exposure: pd.DataFrame) -> pd.DataFrame:
    """Compute each asset's expected loss, individual risk and deaths, where it has figures.

    The individual risk is that at its most exposed spot, which a mean over a block would hide.
    """
    figures = exposure.reindex(
        columns=["value", "vulnerability", "occupants", "presence", "lethality"]
    )
    behind = exposure.setback_share.fillna(1)
    struck = chances.direct + behind * (chances.probability - chances.direct)
    rest = chances.whole_direct + behind * (chances.whole_probability - chances.whole_direct)
    mean_risk, peak_risk = (
        (share * struck + (1 - share) * rest) * figures.presence * figures.lethality
        for share in (chances.share, chances.peak_share)
    )
    fields = {"hit_probability": chances.probability, "hit_probability_error": chances.error}
    if "value" in exposure:
        fields["expected_loss"] = chances.damage * figures.value * figures.vulnerability
    if "presence" in exposure:
        fields["individual_risk"] = peak_risk
    if "occupants" in exposure:
        fields["expected_deaths"] = mean_risk * figures.occupants
    return pd.DataFrame(fields)


def fn_curve(outcome: Outcome, exposure: pd.DataFrame) -> FnCurve:
    """Compute the fN curve: the probability of N or more deaths.

    The periods may miss a rare hit on one crowded asset, so what that alone gives is a floor.
    """
    crowded = (exposure.occupants * exposure.presence * exposure.lethality > 0) & (
        outcome.chances.probability > 0
    )
    assets, chances = exposure[crowded], outcome.chances[crowded]
    struck = assets.occupants * chances.share
    crowds = assets.occupants.where(chances.whole_probability > 0, struck)
    most = max(outcome.deaths.max(), np.ceil(crowds * assets.lethality).to_numpy().max(initial=1))
    deaths = np.unique(np.geomspace(1, most, _CURVE_POINTS).round().astype(int))
    simulated, error = outcome.at_least(deaths)

    def alone(count: int, people: pd.Series, any_hit: pd.Series, direct_hit: pd.Series) -> float:
        if not count <= people.max():
            return 0.0
        direct, behind = (
            np.nan_to_num(special.bdtrc(count - 1, people.to_numpy(int), assets.lethality * share))
            for share in (1, assets.setback_share.fillna(1))
        )
        either = direct_hit * direct + (any_hit - direct_hit) * behind
        return (assets.presence * either).to_numpy().max(initial=0)

    parts = [(struck, chances.probability, chances.direct)]
    if (chances.share < 1).any():
        parts.append((assets.occupants, chances.whole_probability, chances.whole_direct))
    floor = [max(alone(count, *part) for part in parts) for count in deaths]
    probability = np.maximum(simulated, floor).clip(0, 1)
    error = np.where(error > 0, error, probability * (probability < 1))
    return FnCurve(deaths=deaths.tolist(), probability=_rounded(probability), error=_rounded(error))


def _rounded(values: Iterable[float]) -> list[float]:
    """The values to four significant digits."""
    return [significant(value, 4) for value in values]


def verdicts(curve: FnCurve, lines: Sequence[AcceptanceLine]) -> list[LineVerdict]:
    """Compare the fN curve with each acceptance line, by the highest ratio of the two."""
    deaths, probability = np.array(curve.deaths, float), np.array(curve.probability)
    found = []
    for line in lines:
        ratio = probability * deaths**line.slope / line.frequency
        worst, highest = int(deaths[ratio.argmax()]), ratio.max()
        found.append(
            LineVerdict(
                **line.model_dump(),
                ratio=significant(highest, 4),
                at_deaths=worst,
                exceeded=bool(highest > 1),
            )
        )
    return found
