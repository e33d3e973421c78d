"""Monte Carlo in every cell.

All cells share one set of draws. Each cell's own probability is right, the map is smooth, and
nothing depends on how the cells are divided into chunks.
"""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from hazardmap.compiled import kernel, step
from hazardmap.reliability.sampling import counting_error, normal_scores
from hazardmap.stability.cells import CLIP, Cells, new_table, on_curve, table_entry
from hazardmap.stability.infinite_slope import (
    SLOPE,
    THICKNESS,
    UPSLOPE_LENGTH,
    VARIABLES,
    Mechanics,
    combine_terms,
    is_angle,
    strength_and_stress,
    tangent,
)

_BATCH = 1024  # draws at a time, so that their table stays in the fastest cache
_VARIABLE_COUNT = len(VARIABLES)


def count_failures(
    cells: Cells, members: NDArray, mixing: NDArray, mechanics: Mechanics, draws: int, seed: int
) -> tuple[NDArray, NDArray]:
    """The share of draws that fail in each member cell, and its standard error."""
    scores = np.zeros((len(VARIABLES), draws), float32)
    scores[cells.random] = mixing @ normal_scores(len(cells.random), draws, seed)
    failures = np.zeros(len(members), np.int64)
    table, standard = new_table(_BATCH), new_table(_BATCH)
    for start in range(0, draws, _BATCH):
        batch = scores[:, start : start + _BATCH].copy()
        _count(cells, members, mechanics, batch, table, standard, failures)
    return failures / draws, counting_error(failures, draws)


@kernel
def _count(
    cells: Cells,
    members: NDArray,
    mechanics: Mechanics,
    scores: NDArray,
    table: NDArray,
    standard: NDArray,
    failures: NDArray,
) -> None:
    draws = scores.shape[1]
    held = np.full((_VARIABLE_COUNT, 3), np.nan, float32)
    rows = np.arange(_VARIABLE_COUNT)
    for i, cell in enumerate(members):
        if _load(table, standard, held, cells, cell, rows if i == 0 else cells.varying, scores):
            combine_terms(table, mechanics, draws)
        loc, scale = cells.loc[THICKNESS, cell], cells.scale[THICKNESS, cell]
        tan_slope = table_entry(SLOPE, cells.loc[SLOPE, cell])
        length = cells.loc[UPSLOPE_LENGTH, cell]
        count = np.int32(0)
        for k in range(draws):
            depth = max(loc + scale * standard[THICKNESS, k], CLIP[THICKNESS, 0])
            strength, stress = strength_and_stress(table, k, depth, tan_slope, length)
            count = np.int32(count + (strength < stress))
        failures[i] += count


@step
def _load(
    table: NDArray,
    standard: NDArray,
    held: NDArray,
    cells: Cells,
    cell: int,
    rows: NDArray,
    scores: NDArray,
) -> bool:
    """Put one cell's draws into some rows of the table, and say whether the table changed.

    `standard` keeps the draws before loc and scale, and `held` the loc, scale and curve that each
    row was made from, so only what differs from the last cell is made again. The terrain's rows
    differ in every cell, and are left to the caller's loop.
    """
    draws, changed = range(scores.shape[1]), False
    for row in rows:
        loc, scale, curve = cells.loc[row, cell], cells.scale[row, cell], cells.curve[row, cell]
        same_curve = curve == held[row, 2]
        if not same_curve:
            for k in draws:
                standard[row, k] = on_curve(cells.curves, curve, scores[row, k])
        unchanged = same_curve and loc == held[row, 0] and scale == held[row, 1]
        held[row, 0], held[row, 1], held[row, 2] = loc, scale, curve
        if unchanged or row in (THICKNESS, SLOPE, UPSLOPE_LENGTH):
            continue
        changed = True
        low, high = CLIP[row, 0], CLIP[row, 1]
        for k in draws:
            table[row, k] = min(max(loc + scale * standard[row, k], low), high)
        if is_angle(row):
            for k in draws:
                table[row, k] = tangent(table[row, k])
    return changed
