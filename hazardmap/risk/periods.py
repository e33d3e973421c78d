"""Simulated periods: one load for all the ground, and soil whose weakness is a correlated field.

A slide starts where the field exceeds that place's reliability index under the period's load.
Slides may be rare, so most periods are drawn given that some slide starts, and are weighted back
(after Owen, Maximov and Chertkov, 2019). Each group of events has such periods of its own.
"""

from collections.abc import Iterator
from math import erfc, exp, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.core.compiled import bare_kernel, step, summing_step
from hazardmap.reliability.random_fields.fields import Field, Part, draw_fields
from hazardmap.reliability.sampling import normal_scores

LOAD_SCORES = np.linspace(-4, 6, 21)  # at which the indices are needed
_STEPS = 4  # loads simulated from each of those to the next
_VALUES_AT_ONCE, _SOURCES_AT_ONCE = 2**22, 2**14
# Of a group's periods: drawn as they come, and drawn given its most important event.
_PLAIN, _FOREMOST = 0.2, 0.2
_SUREST = 1 - 1e-9
_NODES = 10  # of the integral over a correlation


class Sources(NamedTuple):
    """Places where a slide may start."""

    rows: NDArray  # on the field's lattice
    cols: NDArray
    probability: NDArray
    indices: NDArray  # for each of LOAD_SCORES, or one column if the load is known


class Events(NamedTuple):
    """Slides that matter to a group, in the order of the groups."""

    firsts: NDArray  # where each group's events begin, and last where they all end
    sources: NDArray
    shares: NDArray  # of its group's periods, that are drawn given each
    picks: NDArray  # the same, unless a sample of the group is picked from in its stead

    @classmethod
    def of(cls, firsts: NDArray, sources: NDArray, importance: NDArray) -> "Events":
        """Plan how often to draw each event, from its `importance` within its group."""
        starts, sizes = firsts[:-1], np.diff(firsts)
        foremost = importance == np.repeat(np.maximum.reduceat(importance, starts), sizes)

        def scaled(values: NDArray) -> NDArray:
            return values / np.repeat(np.add.reduceat(values, starts), sizes)

        shares = _FOREMOST * scaled(1.0 * foremost) + (1 - _PLAIN - _FOREMOST) * scaled(importance)
        return cls(firsts, sources, shares, shares)

    @classmethod
    def of_part(cls, sample: NDArray, sources: NDArray, importance: NDArray) -> "Events":
        """Plan the draws for one part of a group, whose `importance` sums to 1 over its parts.

        `sample` has sources that were drawn from all parts by that importance. Every part picks
        from these, and so has the same periods.
        """
        shares = (1 - _PLAIN) * np.append(np.zeros(len(sample)), importance)
        picks = (1 - _PLAIN) * np.append(np.full(len(sample), 1 / len(sample)), 0 * importance)
        return cls(np.array([0, len(shares)]), np.append(sample, sources), shares, picks)

    def followed_by(self, other: "Events") -> "Events":
        """Append the groups of another set of events."""
        firsts = np.append(self.firsts[:-1], self.firsts[-1] + other.firsts)
        return Events(firsts, *map(np.append, self[1:], other[1:]))


class Periods(NamedTuple):
    weights: NDArray  # by period and group
    failed: NDArray  # by period and event
    mobility: NDArray  # of each period's debris, 0 to 1: it goes where its chance is above this


class Limits(NamedTuple):
    """The soil at which each source fails, under each load."""

    masses: NDArray  # the probability of each load
    indices: NDArray  # by source and load


def simulate(
    sources: Sources,
    limits: Limits,
    events: Events,
    field: Field,
    part: Part,
    count: int,
    seed: int,
) -> Iterator[Periods]:
    """Yield `count` importance-sampled periods, in batches: which events occur, and the weights."""
    masses, thresholds = limits
    is_picked = np.zeros(len(thresholds), bool)
    is_picked[events.sources[events.picks > 0]] = True
    rung = (np.cumsum(is_picked) - 1).clip(0)
    tails = special.ndtr(-thresholds[is_picked]).clip(1e-300)
    given_failure = _ladder(masses * tails)
    groups, ladder = np.arange(len(events.firsts) - 1), np.cumsum(events.picks) / (1 - _PLAIN)
    odds = events.shares / sources.probability[events.sources].clip(None, _SUREST)
    by_load = np.ascontiguousarray(thresholds.T, np.float32)
    places = np.array([axis[events.sources] for axis in sources[:2]], np.int32)

    draws = special.ndtr(normal_scores(4, count, seed))
    lattice = len(field.down) * len(field.along) * field.is_exact
    batch = 2 * max(_VALUES_AT_ONCE // (2 * max(len(odds), len(thresholds), lattice)), 1)
    for number, soil in enumerate(draw_fields(field, *sources[:2], count, batch, seed, part)):
        pick, load, depth, mobility = draws[:, number * batch : (number + 1) * batch, None]
        picked = np.searchsorted(ladder, groups + (pick - _PLAIN) / (1 - _PLAIN))
        picked = picked.clip(events.firsts[:-1], events.firsts[1:] - 1)
        source = rung[events.sources[picked]]
        loads = np.zeros_like(source)
        if len(masses) > 1:
            loads = np.searchsorted(given_failure, source + load) - source * len(masses)
            loads = np.where(pick < _PLAIN, np.searchsorted(np.cumsum(masses), load), loads)
            loads = loads.clip(0, len(masses) - 1)
        forced = -special.ndtri(depth * tails[source, loads])
        given = np.where(pick < _PLAIN, -1, picked), loads, forced
        failed = np.empty((len(soil), len(odds)), bool)
        periods = Periods(np.empty(picked.shape), failed, mobility[:, 0])
        _outcomes(events, odds, places, by_load, field, soil, given, periods.weights, failed)
        yield periods


def both_fail(sources: Sources, limits: Limits, field: Field, pairs: NDArray) -> NDArray:
    """The probability that both sources of each row of `pairs` fail in one period.

    Under each load it is a bivariate normal tail, by Sheppard's integral over the correlation.
    """
    down, along = (np.abs(np.diff(axis[pairs])[:, 0]) for axis in sources[:2])
    near = field.down[down] * field.along[along]
    angles = np.arcsin((field.common + (1 - field.common) * near).clip(-1, 1))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    both = np.zeros(len(pairs))
    _add_joint_tails(limits, pairs, angles, (nodes + 1) / 2, weights / (4 * np.pi), both)
    return np.minimum(both, sources.probability[pairs].min(axis=1))


@bare_kernel
def _add_joint_tails(
    limits: Limits, pairs: NDArray, angles: NDArray, nodes: NDArray, weights: NDArray, both: NDArray
) -> None:
    """Sum each pair's joint tail over the loads. The sine of its angle is its correlation."""
    for n in range(len(pairs)):
        first, second = limits.indices[pairs[n, 0]], limits.indices[pairs[n, 1]]
        for load, mass in enumerate(limits.masses):
            both[n] += mass * erfc(first[load] * sqrt(0.5)) * erfc(second[load] * sqrt(0.5)) / 4
        for node in range(len(nodes) if abs(angles[n]) > 1e-6 else 0):
            sine, weight = sin(angles[n] * nodes[node]), angles[n] * weights[node]
            for load, mass in enumerate(limits.masses):
                a, b = first[load], second[load]
                both[n] += weight * mass * exp((sine * a * b - (a * a + b * b) / 2) / (1 - sine**2))


def joint_weights(*parts: NDArray) -> NDArray:
    """Combine the weights that the parts of a group give to the same periods."""
    return np.divide(1, _PLAIN + sum(1 / weights - _PLAIN for weights in parts))


def limits_of(sources: Sources) -> Limits:
    """Return the probability of each load, and each source's reliability index under it.

    The indices are shifted so that each source fails exactly as often as the map says.
    """
    target = -special.ndtri(sources.probability.astype(float).clip(None, _SUREST))
    if sources.indices.shape[1] == 1:
        return Limits(np.ones(1), target[:, None])
    from scipy.optimize.elementwise import find_root  # slow to import, and only this needs it

    scores = np.linspace(LOAD_SCORES[0], LOAD_SCORES[-1], _STEPS * (len(LOAD_SCORES) - 1) + 1)
    masses = np.diff(special.ndtr([-np.inf, *(scores[1:] + scores[:-1]) / 2, np.inf]))
    between = [np.interp(scores, LOAD_SCORES, unit) for unit in np.eye(len(LOAD_SCORES))]
    indices = sources.indices @ np.array(between)

    def gap(shift: NDArray, source: NDArray) -> NDArray:
        probability = special.ndtr(-indices[source] - shift[:, None]) @ masses
        return -special.ndtri(probability.clip(1e-30, 1 - 1e-12)) - target[source]

    bracket = target - indices.max(axis=1) - 0.01, target - indices.min(axis=1) + 0.01
    for part in np.array_split(np.arange(len(target)), len(target) // _SOURCES_AT_ONCE + 1):
        ends = tuple(end[part] for end in bracket)
        indices[part] += find_root(gap, ends, args=(part,), tolerances={"fatol": 1e-4}).x[:, None]
    return Limits(masses, indices)


def _ladder(masses: NDArray) -> NDArray:
    """Each row's distribution function, raised by the row's number, so one search serves all."""
    steps = np.cumsum(masses, axis=1)
    return (steps / steps[:, -1:] + np.arange(len(steps))[:, None]).ravel()


@bare_kernel
def _outcomes(
    events: Events,
    odds: NDArray,
    places: NDArray,
    thresholds: NDArray,
    field: Field,
    soil: NDArray,
    given: tuple[NDArray, NDArray, NDArray],
    weights: NDArray,
    failed: NDArray,
) -> None:
    """Fill in each period's weights and failed events.

    `given` has, by period and group, the event that is picked to occur, the load, and the value
    that the event's soil is forced to take. The soil around it follows by kriging.

    A period could have been drawn by way of any of its slides, so its weight is 1 over the sum
    of their odds.
    """
    picked, loads, forced = given
    for period in range(len(soil)):
        values, own = soil[period], failed[period]
        for group in range(picked.shape[1]):
            pick, limits = picked[period, group], thresholds[loads[period, group]]
            gap = forced[period, group] - values[events.sources[pick]] if pick >= 0 else 0.0
            span = np.uint64(events.firsts[group]), np.uint64(events.firsts[group + 1])
            _mark_failures(events.sources, places, limits, field, values, (pick, gap), span, own)
            if pick >= 0:
                own[pick] = True
            weights[period, group] = 1 / (_PLAIN + _sum_where(odds, own, span))


@step
def _mark_failures(
    sources: NDArray,
    places: NDArray,
    limits: NDArray,
    field: Field,
    values: NDArray,
    forced: tuple[int, float],
    span: tuple[np.uint64, np.uint64],
    failed: NDArray,
) -> None:
    """Mark which of a span of events fail, where the soil of one is `forced` up by a gap."""
    (pick, gap), rows, cols = forced, places[0], places[1]
    common, local, row, col = gap * field.common, gap * (1 - field.common), rows[pick], cols[pick]
    for event in range(span[0], span[1]):  # unsigned, and with no branch, for speed
        source = np.uint32(sources[event])
        near = field.down[np.uint32(abs(rows[event] - row))]
        near *= field.along[np.uint32(abs(cols[event] - col))]
        failed[event] = values[source] + common + local * near > limits[source]


@summing_step
def _sum_where(odds: NDArray, failed: NDArray, span: tuple[np.uint64, np.uint64]) -> float:
    total = 0.0
    for event in range(span[0], span[1]):
        total += odds[event] * failed[event]
    return total
