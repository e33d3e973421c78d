"""The critical slips of a profile, and the probability that any slip fails.

Circles are judged by Bishop's method, and other slips by that of Morgenstern and Price. Each draw
is tried on a pool of slips, which searches at the means, at wide draws and at the design point have
found. A draw that nearly fails on a circle gets a search of its own. With averaging, the pool is of
the riskiest slips, each with its own scatter.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from math import pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.errors import ConvergenceError
from hazardmap.reliability.correlation import Pair, score_correlation
from hazardmap.reliability.curves import Curves, quantile_curves
from hazardmap.reliability.distributions import normal
from hazardmap.reliability.first_order.form import nearest_failure, search
from hazardmap.reliability.limit_state import LimitState
from hazardmap.reliability.moments import Moments, fosm, harr, rosenblueth
from hazardmap.reliability.sampling import normal_scores
from hazardmap.reliability.simulation import Estimate, sample_around
from hazardmap.site.sections import circles, polylines
from hazardmap.site.sections.averaging import Averaging
from hazardmap.site.sections.circles import Ends, Slip
from hazardmap.site.sections.equilibrium import BISHOP, FELLENIUS, GOVERNING, MORGENSTERN_PRICE
from hazardmap.site.sections.profile import Profile
from hazardmap.site.sections.screening import screened
from hazardmap.site.sections.slices import Conditions
from hazardmap.stability.approximations import MOST_CORNER_VARIABLES

_SCOUTS, _WIDER = 16, 2.0
_POOL, _ROUNDS = 24, 6
_NEARLY_FAILS = (1.0, 1.15)
_BATCH = 128
_HIGHEST = 100.0  # stands in for a safety factor that is infinite
_POLYLINES, _TRIALS = 4, 128
_CLOSE_ENOUGH = 0.004  # of a safety factor


class Found(NamedTuple):
    """The worst first."""

    slips: NDArray
    factors: NDArray

    @property
    def lowest(self) -> float:
        return float(self.factors.min(initial=np.inf))

    def joined(self, other: "Found") -> "Found":
        order = np.argsort(factors := np.append(self.factors, other.factors), kind="stable")
        return Found(_together(self.slips, other.slips)[order], factors[order])


_NO_POLYLINES = Found(np.empty((0, polylines.WIDTH)), np.empty(0))


def _together(*slips: NDArray) -> NDArray:
    return np.vstack([*map(polylines.padded, slips)])


class Analysis:
    def __init__(
        self, profile: Profile, averaging: Averaging | None = None, allowed: Ends | None = None
    ) -> None:
        self.averaging = averaging
        self.profile, self.allowed = profile, allowed or Ends.anywhere(float(profile.x[-1]))

    def _on(self, soil: NDArray, method: int = GOVERNING) -> tuple[NDArray, Conditions, int, Ends]:
        return soil, self.profile.conditions, method, self.allowed

    @cached_property
    def circles(self) -> Found:
        """At the mean values."""
        return Found(*circles.search(*self._on(self.profile.at_means)))

    @cached_property
    def _polylines(self) -> Found:
        if not self.profile.any_shape:
            return _NO_POLYLINES
        return Found(*polylines.search(*self._on(self.profile.at_means), self.circles.slips))

    @cached_property
    def worst(self) -> Found:
        """Of every shape that is searched."""
        return self.circles.joined(self._polylines)

    @property
    def safety_factor(self) -> float:
        return self.worst.lowest

    def slip(self, row: NDArray | None = None) -> Slip:
        """By default the critical one."""
        row = self.worst.slips[0] if row is None else row
        return circles.slip_of(self.profile.at_means, self.profile.conditions, row)

    def by_method(self, method: int) -> float:
        """The lowest safety factor at the mean values, on the slips that the method suits."""
        where = self._on(self.profile.at_means, method)
        found = [circles.search(*where, self.circles.slips)[1]]
        found += [self.circles.factors if method == BISHOP else circles.search(*where)[1]]
        if method == MORGENSTERN_PRICE:
            found += [self._polylines.factors]
        elif method not in (FELLENIUS, BISHOP):
            starts, _ = polylines.improved(*where, self._polylines.slips, polylines.ROUGH)
            found += [polylines.refined(*where, starts[:1])[1]]
        return float(np.concatenate(found).min(initial=np.inf))

    @cached_property
    def _pairs(self) -> list[Pair]:
        return [p for p in self.profile.pairs if self.profile.uncertain.keys() >= {*p[:2]}]

    @cached_property
    def _score_pairs(self) -> list[Pair]:
        def curve(key: str) -> Curves:
            """The first, if the value changes its shape along the line."""
            found = quantile_curves(self.profile.uncertain[key])
            return found._replace(rows=np.ravel(found.rows)[0])

        return [
            (a, b, float(score_correlation((a, b, r), curve(a), curve(b))))
            for a, b, r in self._pairs
        ]

    def _factors(self, pool: NDArray, near: tuple | None, linear: bool, scores: NDArray) -> NDArray:
        """A row for each column of correlated scores, with each slip's safety factor.

        With `near` it has only the lowest, and a circle whose factor is within that is improved.
        """
        conditions, groups = self.profile.conditions, [(self.profile, pool)]
        if self.averaging:
            groups, near = [(self._felt_by(tuple(one)), one[None]) for one in pool], near and (0, 0)

        def of(soils: NDArray, slips: NDArray) -> NDArray:
            if near is None:
                return circles.factors(soils, conditions, GOVERNING, slips)
            return circles.lowest(soils, conditions, GOVERNING, self.allowed, slips, near)

        def in_batch(batch: NDArray) -> NDArray:
            named = dict(zip(self.profile.uncertain, batch, strict=True))
            return np.column_stack([of(p.soils(named, linear), slips) for p, slips in groups])

        batches = np.split(scores, range(_BATCH, scores.shape[1], _BATCH), axis=1)
        return np.vstack([*map(in_batch, batches)])

    @cached_property
    def _felt_by(self) -> Callable[[tuple], Profile]:
        """The profile as a slip feels it, with its strength averaged."""
        averaging, profile = self.averaging, self.profile
        assert averaging
        return cache(lambda slip: averaging.applied(profile, np.array(slip)))

    def _function(
        self, pool: NDArray, near: tuple, linear: bool = False, sign_only: bool = False
    ) -> Callable[..., NDArray]:
        """F − 1 at the scores of the uncertain values. With `sign_only`, exact only near 0."""

        def lowest(scores: NDArray) -> NDArray:
            return self._factors(pool, near, linear, scores).min(axis=1).clip(max=_HIGHEST)

        def margin(**scores: NDArray) -> NDArray:
            rows = np.array([scores[key] for key in self.profile.uncertain], float)
            shape, rows = rows.shape[1:], rows.reshape(len(rows), -1)
            each = partial(self._factors, pool, None, linear)
            return (screened(each, lowest, rows) if sign_only else lowest(rows)).reshape(shape) - 1

        return margin

    def _state(self, pool: NDArray, near: tuple = (0, 0), sign_only: bool = False) -> LimitState:
        scores = dict.fromkeys(self.profile.uncertain, normal(0, 1))
        margin = self._function(pool, near, sign_only=sign_only)
        return LimitState(margin, scores, self._score_pairs, takes_arrays=True)

    @property
    def mixing(self) -> NDArray:
        """It correlates independent scores of the uncertain values."""
        return self._state(self.worst.slips).mixing

    def _worst_at(self, scores: NDArray, pool: NDArray) -> Found:
        """Of a search at one column of correlated scores."""
        soil = self.profile.soils(dict(zip(self.profile.uncertain, scores, strict=True)))[0]
        found = Found(*circles.search(*self._on(soil)))
        return found.joined(self._best_polyline(soil, pool, polylines.FINE))

    def _best_polyline(self, soil: NDArray, pool: NDArray, moves: int) -> Found:
        if not len(known := pool[pool[:, 2] == 0]):
            return _NO_POLYLINES
        starts, _ = polylines.improved(*self._on(soil), known, 0)
        return Found(*polylines.improved(*self._on(soil), starts[:1], moves))

    @cached_property
    def _first_pool(self) -> NDArray:
        others = self._polylines.slips
        if self.averaging:
            pool = self.averaging.riskiest(self.profile, self.allowed, self.circles.slips)
            return _together(pool, others[:_POLYLINES])
        state = self._state(self.worst.slips)
        scouts = state.values(_WIDER * normal_scores(state.size, _SCOUTS, 0))
        soils = self.profile.soils(dict(zip(state.random, scouts, strict=True)))
        starts = circles.within_reach(*self._on(self.profile.at_means))
        pool = np.vstack(
            [self.circles.slips[:4], *(circles.scout(*self._on(s), starts) for s in soils)]
        )
        pool = pool[circles.unlike(pool, _POOL, 0.04)]
        if not len(others):
            return pool
        scouted = (self._best_polyline(soil, others, polylines.ROUGH).slips for soil in soils)
        return self._in_play(_together(self.worst.slips[:1], pool, others, *scouted), state)

    def _in_play(self, pool: NDArray, state: LimitState) -> NDArray:
        """The first slip, and as few others as leave no wide draw much safer than it is."""
        draws = state.values(_WIDER * normal_scores(state.size, _TRIALS, 1))
        soils = self.profile.soils(dict(zip(state.random, draws, strict=True)))
        found = circles.factors(soils, self.profile.conditions, GOVERNING, pool).clip(
            1e-6, _HIGHEST
        )
        least = found.min(axis=1)
        found = np.log(found / least[:, None])[least <= max(np.median(least), _NEARLY_FAILS[1])]
        kept = [0]
        while (excess := found[:, kept].min(axis=1)).max() > _CLOSE_ENOUGH:
            kept.append(np.minimum(found, excess[:, None]).sum(axis=0).argmin())
        return pool[kept]

    @property
    def narrowing(self) -> dict[str, float]:
        """What averaging makes of each standard deviation, on the riskiest slip."""
        if not (self.averaging and self.profile.uncertain):
            return {}
        return self.averaging.factors(self.profile, self._first_pool[0])

    @cached_property
    def _design(self) -> tuple[NDArray, float | None, dict[str, float]]:
        """The pool, FORM's β unless it did not converge, and each value's share."""
        pool = self._first_pool
        for _ in range(_ROUNDS):
            try:
                index, direction = nearest_failure(state := self._state(pool))
            except ConvergenceError:
                return pool, None, {}
            if np.isinf(index):
                return pool, index, {}
            if self.averaging:
                break
            worst = self._worst_at(state.values((index * direction)[:, None]), pool)
            pool = _together(worst.slips[:1], pool)
            # Random moves always find a little more.
            if worst.lowest > 1 - (_CLOSE_ENOUGH if self.profile.any_shape else 2e-4):
                break
        else:  # every round has found a worse slip, so the index is still too high
            return pool, None, {}
        shares = zip(state.random, (direction**2).round(4).tolist(), strict=True)
        return pool, index, dict(sorted(shares, key=lambda pair: -pair[1]))

    @property
    def index(self) -> float | None:
        if not (self.profile.uncertain and len(self.worst.slips)):
            return np.inf if self.safety_factor >= 1 else -np.inf
        return self._design[1]

    @property
    def shares(self) -> dict[str, float]:
        return self._design[2] if self.profile.uncertain else {}

    def monte_carlo(self, samples: int, seed: int) -> Estimate:
        if not (self.profile.uncertain and len(self.worst.slips)):
            return Estimate(float(self.safety_factor < 1), 0.0)
        pool = self._design[0]
        points = search(self._state(pool))
        return sample_around(self._state(pool, _NEARLY_FAILS, True), points, samples, seed)

    def moments(self, method: str) -> Moments:
        """Of the safety factor, by point estimates or by FOSM."""
        if not (self.profile.uncertain and len(self.worst.slips)):
            return Moments(min(self.safety_factor, _HIGHEST), 0.0)
        steps = dict.fromkeys(self.profile.uncertain, normal(0, 1))
        if method == "fosm":
            found = fosm(self._function(self._first_pool[:1], (0, 0), True), steps, self._pairs)
        else:
            few = len(steps) <= MOST_CORNER_VARIABLES and len(self._pairs) < 2
            margin = self._function(self._design[0], (0, np.inf), True)
            found = (rosenblueth if few else harr)(margin, steps, self._pairs)
        return Moments(max(float(found.mean) + 1, 1e-9), found.sd)

    def draws(self, count: int) -> NDArray:
        """Of the lowest safety factor."""
        if not self.profile.uncertain:
            return np.array([self.safety_factor])
        state = self._state(self._design[0], (0, np.inf))
        return state.at(state.values(normal_scores(state.size, count, 0))) + 1


class Restricted(Analysis):
    """The slips between other ends of a profile that is analysed already, by a shorter search."""

    def __init__(self, known: Analysis, allowed: Ends) -> None:
        super().__init__(known.profile, None, allowed)
        self._known = known._polylines.slips

    @cached_property
    def circles(self) -> Found:
        where = self._on(self.profile.at_means)
        best = circles.scout(*where, circles.sweep(self.profile.conditions, self.allowed))
        return Found(*circles.search(*where, best))

    @cached_property
    def _polylines(self) -> Found:
        if not self.profile.any_shape:
            return _NO_POLYLINES
        where = self._on(self.profile.at_means)
        return Found(*polylines.search_beside(*where, self._known, self.circles.slips))


def along_slope(probability: float, length: float, scale: float) -> float:
    """That a slope of some length fails anywhere, if F has a Gaussian correlation along it.

    P = Φ(−β) + Φ(β)·(1 − exp(−N·L)), with N = √(−r″(0))·exp(−β²/2)/(2π) and −r″(0) = 2π/θ².
    """
    crossings = length / scale * np.exp(-(special.ndtri(probability) ** 2) / 2) / sqrt(2 * pi)
    return float(probability - (1 - probability) * np.expm1(-crossings))
