"""Falling blocks: the share that get to each place, and their energy.

A block slides down a face against its friction, keeps a part of its energy at the foot, and spends
that on the level. A path so far is taken as one such face, with the same fall, length and area
under it (the normalised area of the French MEZAP guide). Where it runs over benches, each step's
own loss counts instead. The frictions of blocks scatter as those of real falls do, and on smooth
slopes some blocks roll, which takes less.
"""

from math import erfc, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from hazardmap.core.compiled import step
from hazardmap.runout.flow_model import Real, decay
from hazardmap.runout.intensity import HIGH, LOW, MEDIUM

SQUARE = 5.0  # m: finer cells are gathered into squares of about this side
STRIP = 10.0  # m across the fall, as of a house: a place is hit if a block passes through that
FARTHEST = 5000.0  # m
RAREST = float32(1e-3)  # the share of the blocks that go farther than they are followed
FIRST_FALL = 2.0  # m that a block drops as it comes loose
DENSITY = 2.65  # t/m³

# The share of blocks that roll, as on smooth ground; their median friction, and its scale.
ROLLING, ROLLING_FRICTION, ROLLING_SCATTER = 0.5, 0.4, 0.07
# Ground of over 45° makes them bounce: two in three do after so many m of drop beyond that slope.
_STEP_GRADIENT, _BOUNCING_DROP, _NONE = float32(1), float32(2), float32(0)

_BOUNCE = 0.5, 0.1  # m, and the share of its energy head: a block's median height over the ground
_BOUNCE_SCATTER, _ENERGY_SCATTER = 0.7, 1.0  # of their logarithms


class Blocks(NamedTuple):
    """How blocks move. The first four values are fitted to real falls."""

    friction: float = 0.7  # its median, for the blocks that do not roll
    scatter: float = 0.13  # the scale of its log-logistic distribution
    restitution: float = 0.22  # of the energy across the level ground, the share that is kept
    drift: float = 8.2  # degrees: the standard deviation of a path's direction
    volume: float = 1.0  # m³
    rolling: float = ROLLING


class Ground(NamedTuple):
    """The squares of one window."""

    heights: NDArray
    roughness: NDArray  # the factor on the friction
    net_height: NDArray  # m, of nets and barriers; 0 away from them
    net_energy: NDArray  # kJ that they hold
    dx: float
    dy: float
    is_edge: NDArray  # whether the grid ends at its top, left, bottom and right


class Faces(NamedTuple):
    """The squares from which blocks fall."""

    rows: NDArray
    cols: NDArray
    areas: NDArray  # m² of rock face
    tops: NDArray  # the height of its highest part


def cells_per_square(dx: float, dy: float) -> int:
    """The number of cells along the side of one square."""
    return max(1, round(SQUARE / max(dx, dy) + 1e-3))


def intensity_of(energy: NDArray) -> NDArray:
    """The Swiss class of a block's energy in kJ: medium from 30, and high from 300."""
    return np.select([energy >= 300, energy >= 30], [HIGH, MEDIUM], LOW).astype(np.uint8)


@step
def kept_share(run: Real, fall: Real, restitution: Real) -> Real:
    """The share of its energy that a block keeps where a face of this shape meets level ground."""
    fall = max(fall, _NONE)
    return (run * run + restitution * fall * fall) / (run * run + fall * fall)


@step
def critical_friction(fall: Real, length: Real, area: Real, restitution: Real) -> tuple:
    """The friction that stops a block after this fall and length in m, over `area` m² of profile.

    Also returns the share of its energy that it keeps at the face's foot, and the m beyond that.
    On a straight slope the friction is the gradient.
    """
    run = min(max(float32(2) * area / fall, _NONE), length)
    kept = kept_share(run, fall, restitution)
    return kept * fall / (length - run + kept * run), kept, length - run


@step
def still_rolling(run: Real, fall: Real) -> Real:
    """Of the blocks that roll, the share that go on doing so after one step of this shape in m."""
    return decay(max(fall - _STEP_GRADIENT * run, _NONE) / _BOUNCING_DROP)


def shares_below(limits: NDArray, blocks: Blocks) -> NDArray:
    """For each limit, the share of blocks with less friction, and that times their median friction.

    The first two columns are for the blocks that bounce, and the last two for those that roll.
    """
    columns = []
    for median, scale in ((blocks.friction, blocks.scatter), (ROLLING_FRICTION, ROLLING_SCATTER)):
        share = 1 / (1 + (median / limits) ** (1 / scale))
        columns += [share, share * median * (share / (2 - share)) ** scale]
    return np.column_stack(columns)


@step
def share_passing(height: float, capacity: float, head: Real, weight: Real) -> float:
    """The share of blocks that jump a net of this height in m, or break its capacity in kJ."""
    lower = erfc(log((_BOUNCE[0] + _BOUNCE[1] * head) / height) / (_BOUNCE_SCATTER * sqrt(2))) / 2
    weaker = erfc(log(weight * head / capacity) / (_ENERGY_SCATTER * sqrt(2))) / 2
    return 1 - lower * weaker
