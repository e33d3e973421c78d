"""From the variables of many cells to their safety factors and failure probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hazardmap.reliability.correlation import Pair
from hazardmap.reliability.moments import Fit
from hazardmap.stability import approximations
from hazardmap.stability.cells import Cells, Variables, pack, pack_means
from hazardmap.stability.evaluation import (
    Problem,
    design_points_of,
    factors_at_means,
    uncertain_problems,
)
from hazardmap.stability.importance_sampling import TAIL_ERROR, sample_failures
from hazardmap.stability.infinite_slope import DRY, Mechanics
from hazardmap.stability.monte_carlo import count_failures
from hazardmap.stability.renewal import given_standing
from hazardmap.stability.survival import Estimates, given_survival
from hazardmap.stability.variables import SEISMIC_COEFFICIENT, THICKNESS
from hazardmap.stability.water.transient import Storm

_SURE, _AT_THE_LIMIT = 1e-6, 0.02  # a probability, and a margin of the safety factor


class Method(NamedTuple):
    """How a probability is found. The fields are the keys of a scenario's [reliability]."""

    method: str = "monte-carlo"
    sampling: str = "importance"
    samples: int | None = None
    seed: int = 0
    fit: Fit = "normal"
    tail_error: float = TAIL_ERROR
    defensive: bool = True

    @property
    def uses_moments(self) -> bool:
        return self.method in ("fosm", "point-estimate")

    @property
    def plain_samples(self) -> int:
        return self.samples or 4096


class Options(NamedTuple):
    storm: Storm | None = None
    vertical_scale: float | None = None  # with it, failure is on the weakest plane
    strict: bool = False  # sample to a smaller error
    # The load over the years already survived, and over those and the coming ones together.
    survived: tuple[Variables, Variables] | None = None
    tabulated: Estimates | None = None  # NaN for the cells that must be solved
    stands_without_rain: bool = False  # the probability is given that it does


class Stability(NamedTuple):
    thickness: NDArray
    safety_factor: NDArray  # at the mean values
    dry_safety_factor: NDArray  # with no water and no earthquake
    probability: NDArray  # NaN where FORM did not converge
    error: NDArray  # NaN where the method does not sample
    unscaled: NDArray  # the probability, where that is not scaled to a span or a storm


def assess(
    variables: Variables,
    pairs: Sequence[Pair],
    mechanics: Mechanics,
    settings: Method,
    options: Options = Options(),  # noqa: B008
) -> Stability:
    """The stability of cells whose variables are numbers, arrays or distributions of either."""

    means = pack_means(variables)
    wet = factors_at_means(means, mechanics, options.storm)
    means.mean[SEISMIC_COEFFICIENT] = 0
    dry = factors_at_means(means, mechanics._replace(water=DRY))
    probability, error = (wet < 1).astype(wet.dtype), np.zeros_like(wet)
    due = np.arange(len(wet))
    if options.tabulated:
        # With little scatter, a narrow band of slopes that fail could lie between a table's nodes.
        is_sure = (options.tabulated[0] < _SURE) | (options.tabulated[0] > 1 - _SURE)
        is_due = np.isnan(options.tabulated[0]) | (is_sure & (np.abs(wet - 1) < _AT_THE_LIMIT))
        for own, found in zip((probability, error), options.tabulated, strict=True):
            np.copyto(own, found, where=~is_due)
        due = due[is_due]

    def packed(changes: Variables) -> Cells:
        given = {**variables, **changes}
        return pack(approximations.as_normal(given) if settings.uses_moments else given, due)

    if len(due):
        past, cells = map(packed, options.survived) if options.survived else (None, packed({}))
        for problem in uncertain_problems(cells, pairs, mechanics, options.storm):
            answer = _solve(problem, past, settings, options)
            if options.stands_without_rain:
                rainless = problem._replace(cells=packed({"rainfall": 0.0}))
                answer = given_standing(answer, _solve(rainless, None, settings, options))
            probability[due[problem.members]], error[due[problem.members]] = answer
    return Stability(means.mean[THICKNESS].copy(), wet, dry, probability, error, probability)


def _solve(problem: Problem, past: Cells | None, settings: Method, options: Options) -> Estimates:
    plain = settings.sampling == "plain"
    if settings.method == "monte-carlo" and (options.vertical_scale or not plain):
        return sample_failures(
            problem,
            settings.plain_samples if plain else settings.samples,
            settings.seed,
            plain=plain,
            strict=options.strict,
            tail_error=settings.tail_error,
            defensive=settings.defensive,
            survived=past,
            vertical_scale=options.vertical_scale,
        )
    whole = _solve_once(problem, settings)
    return (
        given_survival(whole, _solve_once(problem._replace(cells=past), settings))
        if past
        else whole
    )


def _solve_once(problem: Problem, settings: Method) -> Estimates:
    no_error = np.full(len(problem.members), np.nan)
    match settings.method:
        case "form":
            return approximations.by_form(problem), no_error
        case "fosm":
            return approximations.by_fosm(problem, settings.fit), no_error
        case "point-estimate":
            return approximations.by_point_estimates(problem, settings.fit), no_error
    return count_failures(problem, settings.plain_samples, settings.seed)


def dominant_rows(
    variables: Variables, pairs: Sequence[Pair], mechanics: Mechanics, storm: Storm | None = None
) -> NDArray:
    """The row of the variable with the largest share of each cell's uncertainty; -1 for none."""
    cells = pack(variables)
    rows = np.full(cells.mean.shape[1], -1)
    for problem in uncertain_problems(cells, pairs, mechanics, storm):
        shares = approximations.shares(
            problem, design_points_of(problem, approximations.INDEX_TOLERANCE)
        )
        largest = cells.random[shares.argmax(axis=0)]
        rows[problem.members] = np.where(shares.any(axis=0), largest, -1)
    return rows
