"""Small probabilities in every cell, from draws placed where that cell is likeliest to fail.

Design points are rounded to a lattice, so that many cells share a table of draws. Rounding costs
a little precision and no accuracy: the weights are those of the draws as they were made.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.compiled import kernel
from hazardmap.reliability.design_points import DesignPoints
from hazardmap.reliability.importance import draws_around, ordered_draws
from hazardmap.stability.cells import Cells
from hazardmap.stability.evaluation import Problem, design_points_of
from hazardmap.stability.infinite_slope import Mechanics
from hazardmap.stability.monte_carlo import BATCH, Scratch, add_failures, new_scratch

_INDEX_TOLERANCE = 0.25
_DIRECTION_STEPS, _LATER_DIRECTION_STEPS, _DISTANCE_STEPS = 5, 3, 2  # of the lattice, per unit
_NO_POINT = -1
_NEGLIGIBLE_INDEX = 7.0  # a probability of 1e-12, on which no draws are spent
_RELEVANT = 10.0  # a point whose β² is larger by this adds under 1% to the probability

_ROUNDS = [2**power for power in range(8, 17)]  # draws so far
# The relative standard error that is enough at 1,024 draws, from each probability up. The more
# Sobol points there are, the more that error overstates theirs, so later rounds are allowed more.
_ENOUGH = {0: 1, 5e-7: 0.12, 9e-5: 0.06, 9e-3: 0.028}
_ALLOWANCE = 0.2  # as a power of the number of draws


def sample_failures(problem: Problem, draws: int | None, seed: int) -> tuple[NDArray, NDArray]:
    """Each member's failure probability and its standard error.

    `draws` is per design point. Without it, a cell gets more until its error is small enough.
    """
    points = design_points_of(problem, _INDEX_TOLERANCE)
    lattice, nearest = _on_lattice(points), points.beta[:, 0]
    # Where no draws are spent, the design point's own probability stands, with an error as large.
    expected = special.ndtr(-nearest)
    probability, error = np.where(points.out_of_reach, nearest < 0, expected), expected.copy()

    due = np.flatnonzero((nearest < _NEGLIGIBLE_INDEX) | ~points.converged)
    due = due[np.argsort(_fingerprints(lattice)[due])]
    sums, scratch = np.zeros((len(due), 2)), new_scratch()
    for done, count in pairwise([0, *([draws] if draws else _ROUNDS)]):
        further = ordered_draws(len(problem.mixing), count, seed, done)
        _add_by_group(*problem.among(due), lattice[due], further, scratch, sums)
        share = np.minimum(sums[:, 0] / count, 1)
        # However alike the draws are, the answer is not known better than to one of them.
        scatter = np.where(share > 0, np.sqrt(sums[:, 1] + share**2) / count, expected[due])
        probability[due], error[due] = share, scatter
        loose = _too_loose(share, scatter, count)
        due, sums = due[loose], sums[loose]
        if not len(due):
            break
    return probability, error


def _too_loose(probability: NDArray, error: NDArray, draws: int) -> NDArray:
    band = np.searchsorted([*_ENOUGH], probability + error, "right") - 1
    enough = np.take([*_ENOUGH.values()], band) * (draws / 1024) ** _ALLOWANCE
    return (band > 0) & (error > enough * probability)


@kernel
def _on_lattice(points: DesignPoints) -> NDArray:
    """For each cell and point, its whole-number direction followed by its distance."""
    count, most, size = points.direction.shape
    lattice = np.zeros((count, most + 1, size + 1), np.int8)
    lattice[:, :, size] = _NO_POINT
    for i in range(count):
        nearest, used = points.beta[i, 0], 0
        for j in range(most):
            index = points.beta[i, j]
            if j == 0 or (nearest > 0 and index**2 < nearest**2 + _RELEVANT):
                steps = _LATER_DIRECTION_STEPS if j else _DIRECTION_STEPS
                for v in range(size):
                    lattice[i, j, v] = np.rint(steps * points.direction[i, j, v])
                lattice[i, j, size] = np.rint(_DISTANCE_STEPS * max(index, 0))
                used += 1
        if not points.converged[i] and nearest > 0:  # plain draws too, in case the search erred
            lattice[i, used, 0], lattice[i, used, size] = 1, 0
    return lattice


@kernel
def _fingerprints(lattice: NDArray) -> NDArray:
    """Numbers that bring equal points together when sorted."""
    prints = np.zeros(len(lattice), np.int64)
    for i, digits in enumerate(lattice.reshape(len(lattice), -1)):
        for digit in digits:
            prints[i] = 31 * prints[i] + digit
    return prints


@kernel
def _add_by_group(
    cells: Cells,
    members: NDArray,
    mixing: NDArray,
    mechanics: Mechanics,
    lattice: NDArray,
    base: NDArray,
    scratch: Scratch,
    sums: NDArray,
) -> None:
    """Make the draws once for each run of members that have the same points."""
    start = 0
    for end in range(1, len(members) + 1):
        if end < len(members) and _same(lattice, start, end):
            continue
        used = lattice[start, : (lattice[start, :, -1] != _NO_POINT).sum()]
        directions, distances = used[:, :-1] / 1, used[:, -1] / _DISTANCE_STEPS
        for direction in directions:
            direction /= np.sqrt((direction**2).sum())
        for chosen in range(len(used)):
            for first in range(0, base.shape[1], BATCH):
                batch = base[:, first : first + BATCH]
                points, weights = draws_around(batch, directions, distances, chosen)
                group, part = members[start:end], sums[start:end]
                add_failures(cells, group, mixing, mechanics, points, weights, scratch, part)
        start = end


@kernel
def _same(lattice: NDArray, one: int, other: int) -> bool:
    same = True
    for j in range(lattice.shape[1]):
        for v in range(lattice.shape[2]):
            same &= lattice[one, j, v] == lattice[other, j, v]
    return same
