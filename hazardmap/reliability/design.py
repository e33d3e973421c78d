"""Designing for a target reliability index."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from hazardmap.errors import ConvergenceError, ParameterError
from hazardmap.reliability.correlation import Pair
from hazardmap.reliability.first_order.form import DesignPoint, describe_point, nearest_failure
from hazardmap.reliability.limit_state import Function, LimitState, Variables

# The target β of the Swedish safety classes: slight, some and great danger to people.
SAFETY_CLASSES = {1: 3.71, 2: 4.26, 3: 4.75}

_LEADING_RESISTANCE, _LEADING_LOAD = 0.8, 0.7
_BEYOND_DOUBT = 40  # stands in for an infinite β


class Design(NamedTuple):
    size: float
    point: DesignPoint


def solve_for_index(
    function: Function,
    variables: Variables,
    correlation: Sequence[Pair] = (),
    *,
    dimension: str,
    index: float,
    between: tuple[float, float],
) -> Design:
    """The value of the argument `dimension` that gives the target β by FORM, and its design point.

    Args:
        function: The margin, negative at failure. It takes each variable by name, as an array.
        variables: A distribution or a number for each of the function's arguments.
        correlation: Pearson's coefficients, as (name, name, coefficient).
        dimension: The name of the argument to solve for.
        index: The target β.
        between: The smallest and the largest size to consider.
    """

    def state_at(size: float) -> LimitState:
        return LimitState(function, {**variables, dimension: size}, correlation)

    def excess(size: float) -> float:
        reached = nearest_failure(state_at(size))[0]
        return float(np.clip(reached, -_BEYOND_DOUBT, _BEYOND_DOUBT) - index)

    ends = [excess(size) for size in between]
    if ends[0] * ends[1] > 0:
        fault = "is exceeded throughout" if ends[0] > 0 else "is out of reach"
        raise ParameterError(
            f"an index of {index:g} {fault} for {dimension} from {between[0]:g} to {between[1]:g}, "
            f"where it goes from {ends[0] + index:.2f} to {ends[1] + index:.2f}"
        )
    size = float(scipy.optimize.brentq(excess, *between, xtol=1e-9 * abs(between[1] - between[0])))
    reached, direction = nearest_failure(state_at(size))
    if abs(reached - index) > 0.01:
        raise ConvergenceError(f"the index jumps past {index:g} at {dimension} = {size:.4g}")
    return Design(size, describe_point(state_at(size), reached, direction))


def ranked_partial_factors(
    index: float, *, resistances: Mapping[str, float] = {}, loads: Mapping[str, float] = {}
) -> dict[str, float]:
    """Each normal variable's partial factor, without a limit state. They can be unsafe.

    Give each variable's coefficient of variation, the most important variable first. The i-th
    gets the sensitivity 0.8·(√i − √(i − 1)) as a resistance, and 0.7 times the same as a load.

    Args:
        index: The target β.
        resistances: The coefficient of variation of each, by name.
        loads: The same for the loads.
    """

    def departures(covs: Mapping[str, float], leading: float) -> dict[str, float]:
        if not isinstance(covs, Mapping):
            raise ParameterError('give resistances and loads by name, as in {"cohesion": 0.3}')
        steps = np.diff(np.sqrt(np.arange(len(covs) + 1)))
        ranked = zip(covs.items(), steps, strict=True)
        return {name: float(leading * step * index * cov) for (name, cov), step in ranked}

    factors = {}
    for name, drop in departures(resistances, _LEADING_RESISTANCE).items():
        if drop >= 1:
            raise ParameterError(f"{name} scatters too much: its design value would be below 0")
        factors[name] = 1 / (1 - drop)
    return factors | {name: 1 + rise for name, rise in departures(loads, _LEADING_LOAD).items()}
