"""From the variables of many cells to their safety factors and failure probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hazardmap.reliability.correlation import Pair
from hazardmap.scenario.sections import Reliability
from hazardmap.stability import approximations
from hazardmap.stability.cells import Variables, pack
from hazardmap.stability.evaluation import Problem, factors_at_means, uncertain_problems
from hazardmap.stability.importance_sampling import sample_failures
from hazardmap.stability.infinite_slope import DRY, THICKNESS, Mechanics
from hazardmap.stability.monte_carlo import count_failures


class Stability(NamedTuple):
    thickness: NDArray
    safety_factor: NDArray  # at the mean values
    dry_safety_factor: NDArray
    probability: NDArray  # NaN where FORM did not converge
    error: NDArray  # NaN where the method does not sample


def assess(
    variables: Variables, pairs: Sequence[Pair], mechanics: Mechanics, settings: Reliability
) -> Stability:
    """The stability of cells whose variables are numbers, arrays or distributions of either."""
    cells = pack(approximations.as_normal(variables) if settings.uses_moments else variables)
    wet, dry = (factors_at_means(cells, m) for m in (mechanics, mechanics._replace(water=DRY)))
    probability, error = (wet < 1).astype(wet.dtype), np.zeros_like(wet)
    for problem in uncertain_problems(cells, pairs, mechanics):
        probability[problem.members], error[problem.members] = _solve(problem, settings)
    return Stability(cells.mean[THICKNESS], wet, dry, probability, error)


def _solve(problem: Problem, settings: Reliability) -> tuple[NDArray, NDArray | float]:
    match settings.method:
        case "form":
            return approximations.by_form(problem), np.nan
        case "fosm":
            return approximations.by_fosm(problem, settings.fit), np.nan
        case "point-estimate":
            return approximations.by_point_estimates(problem, settings.fit), np.nan
    if settings.sampling == "plain":
        return count_failures(problem, settings.plain_samples, settings.seed)
    return sample_failures(problem, settings.samples, settings.seed)


def dominant_rows(variables: Variables, pairs: Sequence[Pair], mechanics: Mechanics) -> NDArray:
    """The row of the variable with the largest share of each cell's uncertainty; -1 for none."""
    cells = pack(variables)
    rows = np.full(cells.mean.shape[1], -1)
    for problem in uncertain_problems(cells, pairs, mechanics):
        shares = approximations.shares(problem)
        rows[problem.members] = np.where(
            shares.any(axis=0), cells.random[shares.argmax(axis=0)], -1
        )
    return rows
