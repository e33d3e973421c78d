"""Monte Carlo in every cell: which of a table of draws fail.

Cells share their draws. Each cell's own probability is right, the map is smooth, and nothing
depends on how the cells are divided into chunks.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from hazardmap.compiled import kernel, step
from hazardmap.reliability.importance import sum_and_variance
from hazardmap.reliability.sampling import counting_error, normal_scores
from hazardmap.stability.cells import CLIP, Cells, new_table, on_curve, to_entries
from hazardmap.stability.evaluation import Problem
from hazardmap.stability.infinite_slope import (
    SLOPE,
    THICKNESS,
    UPSLOPE_LENGTH,
    VARIABLES,
    Mechanics,
    combine_terms,
    strength_and_stress,
    tangent,
)

BATCH = 512  # draws at a time, so that their table stays in the fastest cache
_VARIABLE_COUNT = len(VARIABLES)
_UNWEIGHTED = np.empty(0, float32)


class Scratch(NamedTuple):
    table: NDArray
    scores: NDArray  # correlated normal scores, in the table's rows
    standard: NDArray  # the draws before loc and scale
    held: NDArray  # the loc, scale, curve and number of draws that each row was made from
    scored: NDArray  # each draw's weight if it fails, else 0


def new_scratch() -> Scratch:
    held = np.full((_VARIABLE_COUNT, 4), np.nan, float32)
    return Scratch(new_table(BATCH), new_table(BATCH), new_table(BATCH), held, new_table(BATCH)[0])


def count_failures(problem: Problem, draws: int, seed: int) -> tuple[NDArray, NDArray]:
    """The share of draws that fail in each member cell, and its standard error."""
    scores = normal_scores(len(problem.mixing), draws, seed).astype(float32)
    sums, scratch = np.zeros((len(problem.members), 2)), new_scratch()
    for start in range(0, draws, BATCH):
        add_failures(*problem, scores[:, start : start + BATCH].copy(), _UNWEIGHTED, scratch, sums)
    return sums[:, 0] / draws, counting_error(sums[:, 0], draws)


@kernel
def add_failures(
    cells: Cells,
    members: NDArray,
    mixing: NDArray,
    mechanics: Mechanics,
    points: NDArray,
    weights: NDArray,
    scratch: Scratch,
    sums: NDArray,
) -> None:
    """Add to each member's sums the weight of the points that fail, and its variance.

    Without weights the failures are only counted.
    """
    table, scores, _, held, _ = scratch
    draws = points.shape[1]
    for v, row in enumerate(cells.random):
        scores[row, :draws], held[row] = 0, np.nan
        for w in range(len(points)):
            share = float32(mixing[v, w])
            if share:
                for k in range(draws):
                    scores[row, k] += share * points[w, k]
    rows, slope_is_drawn = np.arange(_VARIABLE_COUNT), SLOPE in cells.random
    for i, cell in enumerate(members):
        if _load(scratch, cells, cell, cells.varying if i else rows, draws, slope_is_drawn):
            combine_terms(table, mechanics, draws)
        if slope_is_drawn:  # spelt out, so that the usual loop is compiled without slope terms
            total, variance = _failures(scratch, cells, cell, weights, draws, True)
        else:
            total, variance = _failures(scratch, cells, cell, weights, draws, False)
        sums[i, 0] += total
        sums[i, 1] += variance


@step
def _failures(
    scratch: Scratch, cells: Cells, cell: int, weights: NDArray, draws: int, slope_is_drawn: bool
) -> tuple[float32, float32]:
    table, _, standard, _, scored = scratch
    loc, scale = cells.loc[THICKNESS, cell], cells.scale[THICKNESS, cell]
    tan_slope = tangent(min(max(cells.loc[SLOPE, cell], CLIP[SLOPE, 0]), CLIP[SLOPE, 1]))
    length = cells.loc[UPSLOPE_LENGTH, cell]

    def fails(k: int) -> bool:
        depth = max(loc + scale * standard[THICKNESS, k], CLIP[THICKNESS, 0])
        tan = table[SLOPE, k] if slope_is_drawn else tan_slope
        strength, stress = strength_and_stress(table, k, depth, tan, length)
        return bool(strength < stress)

    if len(weights) == 0:
        count = np.int32(0)
        for k in range(draws):
            count = np.int32(count + fails(k))
        return float32(count), float32(0)
    for k in range(draws):
        weight = weights[k]
        scored[k] = weight if fails(k) else 0
    return sum_and_variance(scored, draws)


@step
def _load(
    scratch: Scratch, cells: Cells, cell: int, rows: NDArray, draws: int, slope_is_drawn: bool
) -> bool:
    """Put one cell's draws into some rows of the table, and say whether its terms are outdated.

    Only what differs from the last cell is made again. The terrain's rows differ in every cell,
    and are left to the caller's loop.
    """
    table, scores, standard, held, _ = scratch
    changed = False
    for row in rows:
        loc, scale, curve = cells.loc[row, cell], cells.scale[row, cell], cells.curve[row, cell]
        same_curve = curve == held[row, 2] and draws == held[row, 3]
        if not same_curve:
            for k in range(draws):
                standard[row, k] = on_curve(cells.curves, curve, scores[row, k])
        unchanged = same_curve and loc == held[row, 0] and scale == held[row, 1]
        held[row, 0], held[row, 1], held[row, 2], held[row, 3] = loc, scale, curve, draws
        if unchanged or row in (THICKNESS, UPSLOPE_LENGTH) or (row == SLOPE and not slope_is_drawn):
            continue
        changed |= row != SLOPE
        for k in range(draws):
            table[row, k] = loc + scale * standard[row, k]
        to_entries(table[row], row, draws)
    return changed
