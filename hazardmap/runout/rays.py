"""The blocks of all cliffs, followed leg by leg in the bundles of `joining`.

A face's blocks take the first leg together, and then part into five rays that drift from the fall
line by different angles. Rays join if they drift alike and have fallen about as far.
"""

from math import ceil, isnan, log, radians, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from hazardmap.core.compiled import bare_kernel, step
from hazardmap.runout import joining, rockfall, strips
from hazardmap.runout.debris import Debris
from hazardmap.runout.flow_model import GRAVITY, decay
from hazardmap.runout.joining import Bundles, Leg
from hazardmap.runout.paths import LANES
from hazardmap.runout.reach import pack_hit
from hazardmap.runout.rockfall import DENSITY, FARTHEST, FIRST_FALL, RAREST, Blocks, Faces, Ground
from hazardmap.runout.strips import Front
from hazardmap.terrain.surface import gradient

# Normal scores of a block's drift from the fall line. With their widths they hold 98% of blocks.
_RAYS = np.linspace(-1.86, 1.86, 5)
_WEIGHTS = np.exp(-(_RAYS**2) / 2) / np.exp(-(_RAYS**2) / 2).sum()
_UNPARTED = float32(2.5)  # the half-width of all five, in gaps between two
_TURNING = float32(10)  # m: on a cross slope of 1:1 a path bends with this radius
_FOOT = float32(5)  # m beyond a face, within which a block has not yet lost its energy
_ALIKE = 0.25  # between the logarithms of the falls of rays that join
_KNOTS = 4096  # of the table of frictions f, evenly spaced in f / (1 + f)
_NONE, _HALF, _ONE = float32(0), float32(0.5), float32(1)

(
    _ROW,
    _COL,
    _REACH,  # the greatest share of one face's blocks that has come this far
    _SOURCE_ROW,
    _SOURCE_COL,
    _AREA,  # m² of face whose blocks have come this far
    _DOWN,
    _ALONG,
    _TO_DOWN,  # the heading, but for the drift
    _TO_ALONG,
    _DRIFT,  # its sine
    _HEIGHT,
    _FALL,
    _HEAD,  # m, of the blocks that are left
    _SHARE,  # of the blocks, that their friction has not stopped
    _ROLLS,
    _PROFILE,  # m² above the path, up to its start
    _ROUGH,  # m, weighted by the roughness
    _KEPT_FALL,  # m, weighted by the energy that each step keeps
    _KEPT_RUN,
    _GOING,  # this and the rest are no fields of a bundle
    _WAY_DOWN,  # the heading with the drift
    _WAY_ALONG,
    _SOUTH,  # squares from the nearest middle to the north-west
    _EAST,
    _BELOW,  # the ground's height
    _PULL_DOWN,
    _PULL_ALONG,
    _ROUGHNESS,
    _FRICTION,  # at which blocks stop here
    _LOSSLESS,  # the head of a block without friction
    _TABLED,  # the first of four lanes from `shares_below`
) = range(0, 32 * LANES, LANES)
_END, _LANE_OF = _TABLED + 4 * LANES, np.arange(0, _GOING, LANES, dtype=uint32)
# Flat indices: of the middle to the north-west, of the nearest square, and in the table.
_CORNER, _NEAREST, _KNOT = range(0, 3 * LANES, LANES)


class _Course(NamedTuple):
    """All that moves and stops the blocks of one window."""

    ground: Ground
    pull_down: NDArray  # the ground's fall down the rows
    pull_along: NDArray
    has_nets: bool
    shares: NDArray  # `shares_below` at each knot
    restitution: float32
    weight: float32  # kN, of a block
    apart: float32  # radians between two rays
    corner: tuple[int, int]  # the window's first row and column in the whole grid


def fall_from(
    faces: Faces, ground: Ground, blocks: Blocks, corner: tuple[int, int]
) -> Debris | None:
    """Follow the blocks of some faces. Returns None if the window is too small for them.

    The count is the m² of face whose blocks pass through a strip at each square. The likeliest hit
    is the greatest share of one face's blocks that get as far down.
    """
    shape, stride = ground.heights.shape, min(ground.dx, ground.dy)
    east, north = map(np.nan_to_num, gradient(ground.heights, ground.dx, ground.dy))
    knots, drifts = (np.arange(_KNOTS) + 0.5) / _KNOTS, radians(blocks.drift) * _RAYS
    shares = rockfall.shares_below(knots / (1 - knots), blocks).astype(float32)
    values = blocks.restitution, DENSITY * blocks.volume * GRAVITY, drifts[1] - drifts[0]
    has_nets = bool(ground.net_height.any())
    course = _Course(ground, north, -east, has_nets, shares, *np.array(values, float32), corner)  # type: ignore[call-arg]
    lines = Debris(np.zeros((north.size, strips.SUMS), float32), np.zeros(north.size, uint64))
    hits = Debris(np.zeros((*shape, strips.ENERGY + 1), float32), np.zeros(shape, uint64))
    table, lanes = _set_out(faces, course, blocks), np.zeros(_END, float32)
    for leg in joining.legs(ceil(FARTHEST / stride), stride / max(ground.dx, ground.dy)):
        bundles = Bundles.of(table, north.size)
        if (count := _run_leg(course, leg, bundles, lanes, np.zeros(3 * LANES, int32), lines)) < 0:
            return None
        strips.widen(ground, lines, hits)
        table = table[:count] if leg.first else _parted(table[:count], drifts, leg.stop * stride)
        if not count:
            break
    return hits


def _set_out(faces: Faces, course: _Course, blocks: Blocks) -> NDArray:
    """Make the table of bundles, with one for each face, heading down its slope."""
    down, along = (pull[faces.rows, faces.cols] for pull in (course.pull_down, course.pull_along))
    heading = np.arctan2(along, down + 0.0)
    fields: dict[int, Any] = {_ROW: faces.rows, _COL: faces.cols, _AREA: faces.areas}
    fields |= {_REACH: 1, _SHARE: 1}
    fields |= {_SOURCE_ROW: faces.rows + course.corner[0], _TO_DOWN: np.cos(heading)}
    fields |= {_SOURCE_COL: faces.cols + course.corner[1], _TO_ALONG: np.sin(heading)}
    fields |= {_HEIGHT: faces.tops + FIRST_FALL, _HEAD: FIRST_FALL, _ROLLS: blocks.rolling}
    table = np.zeros((len(faces.rows), len(_LANE_OF)), float32)
    for lane, values in fields.items():
        table[:, lane // LANES] = values
    return table


def _parted(table: NDArray, drifts: NDArray, length: float) -> NDArray:
    """Part each bundle into its rays, as far aside as they have drifted in `length` m."""
    rays, sines = np.repeat(table[:, None], len(drifts), axis=1), np.sin(drifts, dtype=float32)
    rays[..., joining.NUMBER] *= _WEIGHTS.astype(float32)
    rays[..., _DRIFT // LANES] = sines
    rays[..., joining.DOWN] -= length * sines * rays[..., joining.TO_ALONG]
    rays[..., joining.ALONG] += length * sines * rays[..., joining.TO_DOWN]
    return rays.reshape(-1, table.shape[1])


@bare_kernel
def _run_leg(
    course: _Course, leg: Leg, bundles: Bundles, s: NDArray, cells: NDArray, lines: Debris
) -> int:
    """Move the bundles through a leg's steps, and join them at its end.

    Returns the number that remain, in the table's first rows; or -1 if any has left the window.
    """
    ground, count, remaining = course.ground, len(bundles.table), 0
    stride = float32(min(ground.dx, ground.dy))
    fan = course.apart * (_ONE if leg.first else _UNPARTED)
    for first in range(0, count, LANES):
        for k in range(LANES):
            joining.load(bundles.table[min(first + k, count - 1)], _LANE_OF, s, k)
            s[_GOING + k] = first + k < count
        # Step `first` is taken already. It only finds the ground under the new bundles.
        for number in range(leg.first, leg.stop + 1):
            _move(ground, s, cells, stride if number > leg.first else _NONE)
            going = _look(course, s, cells)
            if going < 0:
                return -1
            if not going:
                break
            if number > leg.first:
                if course.has_nets:
                    _meet_nets(course, s, cells, stride)
                _descend(course, s, cells, stride, number)
                _thin_out(course, s, cells, stride)
            elif number:
                _stand_on_ground(s)
                continue
            _add_to_squares(course, s, cells, stride, float32(number) * stride * fan, lines)
        for k in range(LANES):
            if s[_GOING + k]:
                remaining = _join(course, leg.side, bundles, remaining, s, cells, k)
    for number in range(remaining):
        joining.to_means(bundles.table[number])
    return remaining


@step
def _move(ground: Ground, s: NDArray, cells: NDArray, stride: float32) -> None:
    """Move each ray, and find its squares. Beyond the window, the nearest is −1 less the side."""
    per_row, per_column = float32(1 / ground.dy), float32(1 / ground.dx)
    rows, columns = int32(ground.heights.shape[0]), int32(ground.heights.shape[1])
    for k in range(LANES):
        sine, cosine = s[_DRIFT + k], sqrt(_ONE - s[_DRIFT + k] * s[_DRIFT + k])
        s[_WAY_DOWN + k] = cosine * s[_TO_DOWN + k] - sine * s[_TO_ALONG + k]
        s[_WAY_ALONG + k] = cosine * s[_TO_ALONG + k] + sine * s[_TO_DOWN + k]
        s[_DOWN + k] += stride * s[_WAY_DOWN + k]
        s[_ALONG + k] += stride * s[_WAY_ALONG + k]
        down, along = s[_DOWN + k] * per_row, s[_ALONG + k] * per_column
        s[_SOUTH + k], s[_EAST + k] = down - np.floor(down), along - np.floor(along)
        top, left = int32(s[_ROW + k] + np.floor(down)), int32(s[_COL + k] + np.floor(along))
        row, col = int32(s[_ROW + k] + np.rint(down)), int32(s[_COL + k] + np.rint(along))
        nearest = int32(row * columns + col) if col < int32(columns - 1) else int32(-4)
        nearest = nearest if row < int32(rows - 1) else int32(-3)
        nearest = nearest if col > 0 else int32(-2)
        cells[_CORNER + k] = top * columns + left
        cells[_NEAREST + k] = nearest if row > 0 else int32(-1)


@step
def _look(course: _Course, s: NDArray, cells: NDArray) -> int:
    """Fetch the ground under each ray. Returns the number still going, or -1 if one is cut off."""
    ground, going = course.ground, 0
    z, right, lower = ground.heights.flat, uint64(1), uint64(ground.heights.shape[1])
    for k in range(LANES):
        if s[_GOING + k] and cells[_NEAREST + k] < 0:
            if not ground.is_edge[-1 - cells[_NEAREST + k]]:
                return -1
            s[_GOING + k] = 0
        if s[_GOING + k]:
            corner, nearest, east = (
                uint64(cells[_CORNER + k]),
                uint64(cells[_NEAREST + k]),
                s[_EAST + k],
            )
            north = z[corner] + east * (z[corner + right] - z[corner])
            south = z[corner + lower] + east * (z[corner + lower + right] - z[corner + lower])
            below = north + s[_SOUTH + k] * (south - north)
            s[_BELOW + k] = z[nearest] if isnan(below) else below
            s[_PULL_DOWN + k] = course.pull_down.flat[nearest]
            s[_PULL_ALONG + k] = course.pull_along.flat[nearest]
            s[_ROUGHNESS + k], going = ground.roughness.flat[nearest], going + 1
    return going


@step
def _stand_on_ground(s: NDArray) -> None:
    """Give each new bundle the height of its own place. It keeps the mean fall of its rays."""
    for k in range(LANES):
        s[_HEIGHT + k] = s[_HEIGHT + k] if isnan(s[_BELOW + k]) else s[_BELOW + k]


@step
def _meet_nets(course: _Course, s: NDArray, cells: NDArray, stride: float32) -> None:
    """Take away the blocks that a net has stopped in this step, whose halves step over none."""
    ground = course.ground
    for k in range(LANES):
        if s[_GOING + k]:
            before = _square_behind(ground, s, k, stride)
            for now in (
                _square_behind(ground, s, k, stride * _HALF),
                _square_behind(ground, s, k, _NONE),
            ):
                net, capacity = ground.net_height.flat[now], ground.net_energy.flat[now]
                if net > ground.net_height.flat[before]:
                    passing = rockfall.share_passing(net, capacity, s[_HEAD + k], course.weight)
                    s[_AREA + k] *= passing
                    s[_REACH + k] *= passing
                before = now


@step
def _square_behind(ground: Ground, s: NDArray, k: int, back: float32) -> int:
    """The flat index of the square in which lane k was, so many m before."""
    row = s[_ROW + k] + np.rint((s[_DOWN + k] - back * s[_WAY_DOWN + k]) * float32(1 / ground.dy))
    col = s[_COL + k] + np.rint((s[_ALONG + k] - back * s[_WAY_ALONG + k]) * float32(1 / ground.dx))
    return int(row) * ground.heights.shape[1] + int(col)


@step
def _descend(course: _Course, s: NDArray, cells: NDArray, stride: float32, number: int) -> None:
    """Add a step to each ray's profile, and find the friction that would stop a block there."""
    length, loose = float32(number) * stride, float32(FIRST_FALL if number == 1 else 0)
    for k in range(LANES):
        drop = s[_HEIGHT + k] - s[_BELOW + k]
        drop = _NONE if isnan(drop) else drop  # a gap in the DEM shelters nothing
        s[_HEIGHT + k] -= drop
        s[_PROFILE + k] += stride * (s[_FALL + k] + _HALF * drop)
        s[_FALL + k] += drop
        s[_ROLLS + k] *= rockfall.still_rolling(stride, drop - loose)
        s[_ROUGH + k] += stride * s[_ROUGHNESS + k]
        kept, fall = rockfall.kept_share(stride, drop, course.restitution), s[_FALL + k]
        s[_KEPT_FALL + k] += kept * drop
        s[_KEPT_RUN + k] += kept * stride
        area = fall * length - s[_PROFILE + k]
        friction, kept, beyond = rockfall.critical_friction(fall, length, area, course.restitution)
        friction = min(friction, s[_KEPT_FALL + k] / s[_KEPT_RUN + k]) * length / s[_ROUGH + k]
        friction = friction if (fall > _NONE) & (friction > _NONE) else _NONE
        s[_FRICTION + k] = friction
        s[_LOSSLESS + k] = fall * (kept + (_ONE - kept) * decay(beyond / _FOOT))
        knot = float32(_KNOTS) * friction / (_ONE + friction)
        cells[_KNOT + k] = int32(knot if knot < float32(_KNOTS) else float32(_KNOTS - 1))


@step
def _thin_out(course: _Course, s: NDArray, cells: NDArray, stride: float32) -> None:
    """Take away the blocks that their friction stops, and bend each ray down the slope."""
    for k in range(LANES):
        for column in range(4):
            s[_TABLED + column * LANES + k] = course.shares[uint32(cells[_KNOT + k]), column]
    for k in range(LANES):
        rolls, bounces = s[_ROLLS + k], _ONE - s[_ROLLS + k]
        left = bounces * s[_TABLED + k] + rolls * s[_TABLED + 2 * LANES + k]
        usual = (bounces * s[_TABLED + LANES + k] + rolls * s[_TABLED + 3 * LANES + k]) / left
        s[_HEAD + k] = (_ONE - usual / s[_FRICTION + k]) * s[_LOSSLESS + k]
        going = min(left / s[_SHARE + k], _ONE)
        s[_SHARE + k] *= going
        s[_AREA + k] *= going
        s[_REACH + k] *= going
        s[_GOING + k] = s[_GOING + k] if s[_REACH + k] >= RAREST else _NONE
        down, along = s[_TO_DOWN + k], s[_TO_ALONG + k]
        turn = (s[_PULL_ALONG + k] * down - s[_PULL_DOWN + k] * along) * stride / _TURNING
        turn = min(max(turn, -_ONE), _ONE)
        shrink = _ONE / sqrt(_ONE + turn * turn)
        s[_TO_DOWN + k], s[_TO_ALONG + k] = (
            shrink * (down - turn * along),
            shrink * (along + turn * down),
        )


@step
def _add_to_squares(
    course: _Course, s: NDArray, cells: NDArray, stride: float32, apart: float32, lines: Debris
) -> None:
    """Add each ray's step to the lines. `apart` is the m to the next ray."""
    for k in range(LANES):
        if s[_GOING + k]:
            head, source = s[_HEAD + k], (uint32(s[_SOURCE_ROW + k]), uint32(s[_SOURCE_COL + k]))
            front = Front(
                (cells[_CORNER + k], s[_SOUTH + k], s[_EAST + k]),
                (s[_WAY_DOWN + k], s[_WAY_ALONG + k]),
                apart,
                s[_HEIGHT + k] + min(head + stride, s[_FALL + k]),
                s[_AREA + k],
                course.weight * head,
                pack_hit(s[_REACH + k], source),
            )
            strips.add_step(course.ground, front, lines)


@step
def _join(
    course: _Course, side: int, bundles: Bundles, count: int, s: NDArray, cells: NDArray, k: int
) -> int:
    """Join lane k to the `count` bundles that have ended the leg. Returns their new number."""
    ground, columns = course.ground, course.ground.heights.shape[1]
    row, col = divmod(cells[_NEAREST + k], columns)
    # The bins lie on the whole grid, so that they are the same in any window.
    top = max(row - (row + course.corner[0]) % side, 0)
    left = max(col - (col + course.corner[1]) % side, 0)
    if course.has_nets and _has_net(ground, top, left, side):
        top, left = row, col  # rays from its two sides would carry each other through it
    kind = int(log(s[_FALL + k]) * float32(1 / _ALIKE)) * 16 + int(
        np.rint(s[_DRIFT + k] / course.apart)
    )
    place = row, col, top * columns + left, kind
    return joining.join(bundles, count, place, (ground.dx, ground.dy), _LANE_OF, s, k)


@step
def _has_net(ground: Ground, top: int, left: int, side: int) -> bool:
    """Whether a net stands in a bin, or beside it."""
    for row in range(max(top - 1, 0), min(top + side + 1, ground.heights.shape[0])):
        for col in range(max(left - 1, 0), min(left + side + 1, ground.heights.shape[1])):
            if ground.net_height[row, col]:
                return True
    return False
