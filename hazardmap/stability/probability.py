"""From the variables of many cells to their safety factors and failure probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from hazardmap.compiled import kernel
from hazardmap.reliability.correlation import Pair
from hazardmap.scenario.sections import Reliability
from hazardmap.stability.cells import Variables, correlated_groups, new_table, pack, table_entry
from hazardmap.stability.infinite_slope import DRY, THICKNESS, Mechanics, safety_factors
from hazardmap.stability.monte_carlo import count_failures


class Stability(NamedTuple):
    thickness: NDArray
    safety_factor: NDArray  # at the mean values
    dry_safety_factor: NDArray
    probability: NDArray
    error: NDArray


def assess(
    variables: Variables, pairs: Sequence[Pair], mechanics: Mechanics, settings: Reliability
) -> Stability:
    """The stability of cells whose variables are numbers, arrays or distributions of either."""
    cells = pack(variables)
    wet, dry = (
        _at_values(cells.mean, case, new_table(1024))
        for case in (mechanics, mechanics._replace(water=DRY))
    )
    probability, error = np.empty_like(wet), np.empty_like(wet)
    for members, mixing in correlated_groups(cells, pairs):
        probability[members], error[members] = count_failures(
            cells, members, mixing, mechanics, settings.samples, settings.seed
        )
    certain = ~cells.scale[cells.random].any(axis=0)
    probability[certain], error[certain] = wet[certain] < 1, 0
    return Stability(cells.mean[THICKNESS], wet, dry, probability, error)


@kernel
def _at_values(values: NDArray, mechanics: Mechanics, table: NDArray) -> NDArray:
    """The safety factor for each column of values."""
    factors = np.empty(values.shape[1], float32)
    for start in range(0, len(factors), table.shape[1]):
        cases = min(table.shape[1], len(factors) - start)
        for row in range(len(values)):
            part = values[row, start:]
            for k in range(cases):
                table[row, k] = table_entry(row, part[k])
        safety_factors(table, mechanics, cases, factors[start:])
    return factors
