"""Strength that varies with depth: the soil fails on whichever plane is weakest.

Each strength's normal score is a Markov chain up through the soil. A draw becomes several cases
for the ordinary equation, one for each plane that could be the first to fail.
"""

from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np
import scipy
from numpy import float32
from numpy.typing import NDArray
from scipy import special

from hazardmap.core.compiled import kernel, step
from hazardmap.reliability.curves import SCORES
from hazardmap.reliability.importance import draw_density, ordered_draws
from hazardmap.stability.evaluation import Problem
from hazardmap.stability.variables import PLANE_HEIGHT, STRENGTHS, VARIABLES

# Heights above the base in m: 2 cm apart near it, where failure is likeliest, then 10% apart.
HEIGHTS = np.append(np.arange(25) * 0.02, 0.5 * 1.1 ** np.arange(25)).astype(float32)
# How often importance sampling weakens each plane.
_ANCHOR_SHARES = np.exp(-HEIGHTS / 0.25) + 0.04
_ANCHOR_SHARES /= _ANCHOR_SHARES.sum()


class Planes(NamedTuple):
    """What a run of draws needs to vary with depth."""

    strengths: NDArray  # which of the random variables do
    memory: NDArray  # the correlation of each plane with the next
    anchors: NDArray  # the plane for which each draw's own scores stand
    shocks: NDArray  # by draw, strength and plane


def with_plane_height(problem: Problem) -> Problem:
    """The problem with a further score, which is a case's height in m."""
    cells = problem.cells
    scale, curve = cells.scale.copy(), cells.curve.copy()
    scale[PLANE_HEIGHT], curve[PLANE_HEIGHT] = 1, len(cells.curves)
    cells = cells._replace(
        scale=scale,
        curve=curve,
        curves=np.vstack([cells.curves, SCORES], dtype=float32),
        random=np.append(cells.random, PLANE_HEIGHT),
    )
    return problem._replace(cells=cells, mixing=scipy.linalg.block_diag(problem.mixing, 1))


@lru_cache(maxsize=32)
def plane_draws(rows: tuple[int, ...], scale: float, draws: int, seed: int, skip: int) -> Planes:
    """To go with the `ordered_draws` of the random variables in these rows."""
    strengths = np.flatnonzero([VARIABLES[row] in STRENGTHS for row in rows])
    shape = (draws - skip, len(strengths), len(HEIGHTS))
    shocks = np.random.default_rng([seed, skip]).standard_normal(shape, float32)
    level = special.ndtr(ordered_draws(len(rows) + 1, draws, seed, skip)[-1])
    anchors = np.searchsorted(np.cumsum(_ANCHOR_SHARES)[:-1], level)
    return Planes(strengths, np.exp(-2 * np.diff(HEIGHTS) / scale), anchors, shocks)


@kernel
def spread_over_planes(
    points: NDArray,
    first: int,
    planes: Planes,
    mixing: NDArray,
    directions: NDArray,
    distances: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    """The cases of some draws, where each draw's cases end, and the weights of the draws.

    The points are draws `first` and onward, around design points. A case is a column of
    independent scores, with its height last.
    """
    size, count = points.shape
    profiles = np.empty((size, count, len(HEIGHTS)), float32)
    for v in range(size):
        for k in range(count):
            profiles[v, k] = points[v, k]
    for s, v in enumerate(planes.strengths):
        for k in range(count):
            anchor, shocks = planes.anchors[first + k], planes.shocks[first + k, s]
            _continue_chain(profiles[v, k], anchor, planes.memory, shocks)

    density = np.zeros(count, float32)
    by_plane = draw_density(profiles.reshape(size, -1), directions, distances)
    for plane, share in enumerate(_ANCHOR_SHARES):
        for k in range(count):
            density[k] += share * by_plane[k * len(HEIGHTS) + plane]

    cases = np.empty((len(HEIGHTS) * count, size + 1), float32)
    ends = np.empty(count, np.uint64)
    kept, total = np.empty((len(HEIGHTS), len(planes.strengths))), 0
    for k in range(count):
        candidates = 0
        for plane, height in enumerate(HEIGHTS):
            for s, v in enumerate(planes.strengths):
                score = 0.0
                for w in planes.strengths:  # the other scores are the same on every plane
                    score += mixing[v, w] * profiles[w, k, plane]
                kept[candidates, s] = score
            if not _is_outdone(kept, candidates):
                for v in range(size):
                    cases[total, v] = profiles[v, k, plane]
                cases[total, size] = height
                candidates, total = candidates + 1, total + 1
        ends[k] = total
    return cases[:total].T.copy(), ends, float32(1) / density


@step
def _continue_chain(scores: NDArray, anchor: int, memory: NDArray, shocks: NDArray) -> None:
    for plane in range(anchor + 1, len(scores)):
        r = memory[plane - 1]
        scores[plane] = r * scores[plane - 1] + sqrt(1 - r * r) * shocks[plane]
    for plane in range(anchor - 1, -1, -1):
        r = memory[plane]
        scores[plane] = r * scores[plane + 1] + sqrt(1 - r * r) * shocks[plane]


@step
def _is_outdone(strengths: NDArray, plane: int) -> bool:
    """Whether a lower plane is no stronger in any way. It bears more, so it would fail first."""
    for lower in range(plane - 1, -1, -1):
        weaker = True
        for s in range(strengths.shape[1]):
            weaker &= strengths[lower, s] <= strengths[plane, s]
        if weaker:
            return True
    return False
