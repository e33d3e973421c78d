"""Slides on open slopes, followed leg by leg in the bundles of `joining`."""

from math import erfc, isnan, radians, sqrt, tan
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from hazardmap.core.compiled import bare_kernel, step
from hazardmap.runout import joining, paths
from hazardmap.runout.any_slide import SLIDE_AREA
from hazardmap.runout.debris import COUNT, DEPTH, FEWEST, INDEX, SPEED, Sources
from hazardmap.runout.flow_model import perla
from hazardmap.runout.joining import Bundles, Leg
from hazardmap.runout.paths import LANES, STRIDE, Angles, Land, Slides
from hazardmap.runout.reach import pack_hit
from hazardmap.runout.tracks import angle_chance

RAREST = 1e-3  # the share of slides that go farther than they are followed
_GENTLEST = float32(tan(radians(20)))  # below this, few slides that start go anywhere
_FRICTION = float32(0.3)  # which gives 10 m/s on 30°; the fronts of such slides run at 4 to 12 m/s
# The m in which debris covers its scar's area once more. It begins at twice that area.
_THINNING = float32(30)
# A slide that brings less than these shares of the slides that start in a square, and of those that
# have hit it, is lost among them. It is not widened beyond that square.
_SLIGHT, _SLIGHTER = float32(0.5), float32(0.05)
_NONE, _ONE, _KIND = float32(0), float32(1), uint32(0)

# A square's sums after those of `Debris`. WIDE is the part of COUNT that is to be widened, and the
# next five are that times a value. From ENTERING on are a `Debris` of the slides that become flows.
WIDE, TO_DOWN, TO_ALONG, ASIDE, TRAVELLED, DROP, ENTERING = range(DEPTH + 1, DEPTH + 8)
SUMS = ENTERING + DEPTH + 1

# A bundle's own lanes follow those of its path.
(
    _LIKELIEST,  # the probability that its likeliest slide has come this far
    _SOURCE_ROW,  # of that slide, in the whole grid
    _SOURCE_COL,
    _SLIDES,  # the number expected to have come this far
    _SHARE,  # that number, over those that set out
    _LIQUID,  # the share of them that can still become flows
    _PER_START,  # 1 over the chance by the reach angle with which they set out
    _HEIGHT,  # of the front
    _SPEED,  # squared
    _INDEX,
    _THICKNESS,
    _VOLUME,
    _MOVING,  # the share that length and angle allow. This and the rest last only for a step
    _BY_ANGLE,
    _GROUND,
    _CAPTURE,
    _CROWD,
    _IS_NEW,  # whether the front has just entered its square
    _LEADING,  # the likeliest slide's probability of hitting the square
    _LEADING_FLOW,  # and of becoming a flow there
    _ADDED,  # the first of a lane for each of the square's sums
) = range(paths.END, paths.END + 21 * LANES, LANES)
_END = _ADDED + SUMS * LANES

# The lanes that are a bundle's fields, beginning with those that `joining` names.
_KEPT = (
    paths.ROW,
    paths.COL,
    _LIKELIEST,
    _SOURCE_ROW,
    _SOURCE_COL,
    _SLIDES,
    *range(0, paths.ROW, LANES),
)
_KEPT += (paths.TOP, *range(_SHARE, _MOVING, LANES))
_LANE_OF = np.array(_KEPT, uint32)
_BEFORE = 3 * LANES  # among the cells of `paths.advance`: the middles of the step before


class Slope(NamedTuple):
    """The slides of one window, and what moves and stops them. Its grids are flattened."""

    land: Land
    angles: Angles
    starts: Slides
    sources: Sources
    flow_share: float32  # of all slides, those that can become flows
    capture: NDArray  # the share of those that do so in one step through each square
    going: NDArray  # the share that is long enough for each number of steps
    width: float32  # m of a slide, over a square's area
    corner: tuple[int, int]  # the window's first row and column in the whole grid


class Tally(NamedTuple):
    """What crosses each square along the slides' centre lines, in flattened grids."""

    sums: NDArray
    likeliest: NDArray  # packed hits: the likeliest slide, and the likeliest to become a flow


class _Work(NamedTuple):
    """The kernel's arrays."""

    state: NDArray  # the lanes
    cells: NDArray
    front: NDArray
    bundles: Bundles


def follow(slope: Slope) -> Tally:
    """Follow the slides leg by leg until all have stopped, and add up what crosses each square."""
    land, count, size = slope.land, len(slope.starts.rows), slope.land.ground.size
    tally = Tally(np.zeros((size, SUMS), float32), np.zeros((size, 2), np.uint64))
    lanes = np.zeros(_END, float32), np.zeros(_BEFORE + LANES, int32), np.zeros(paths.ROW, float32)
    table = np.empty((count, len(_KEPT)), float32)
    squares_per_step = STRIDE * min(land.dx, land.dy) / max(land.dx, land.dy)
    for leg in joining.legs(len(slope.going) - 1, squares_per_step):
        if count:
            work = _Work(*lanes, Bundles.of(table, size))
            count = _run_leg(slope, count, leg, work, tally)
    return tally


@bare_kernel
def _run_leg(slope: Slope, count: int, leg: Leg, work: _Work, tally: Tally) -> int:
    """Move `count` bundles through a leg's steps, and join them at its end.

    Those that remain take the table's first rows. Returns their number.
    """
    s, cells, remaining = work.state, work.cells, 0
    for first in range(0, count, LANES):
        for k in range(LANES):
            s[paths.GOING + k] = 0
            if first + k < count and leg.first:
                _load(slope, work.bundles.table[first + k], leg.first, s, cells, k)
            elif first + k < count:
                _set_out(slope, first + k, s, cells, k, tally)
        for number in range(leg.first, leg.stop):
            if not paths.advance(slope.land, s, cells, work.front):
                break
            _look(slope, s, cells, tally)
            _thin_out(slope.land, s, slope.going[number + 1])
            _count_hits(slope, s)
            _count_flows(s)
            _add_to_squares(s, cells, tally)
        for k in range(LANES):
            if s[paths.GOING + k]:
                remaining = _join(slope.land, remaining, k, leg.side, work)
    for number in range(remaining):
        joining.to_means(work.bundles.table[number])
    return remaining


@step
def _set_out(slope: Slope, number: int, s: NDArray, cells: NDArray, k: int, tally: Tally) -> None:
    """Start a square's slides in lane k. A part of them becomes flows within their own scar."""
    paths.set_out(slope.land, slope.angles, slope.starts, number, s, k)
    row, col, sources = slope.starts.rows[number], slope.starts.cols[number], slope.sources
    own = cells[_BEFORE + k] = uint32(row * slope.land.ground.shape[1] + col)
    slides, index = sources.slides[own], sources.reliability[own]
    likeliest, place = (
        erfc(index * float32(sqrt(0.5))) / 2,
        (row + slope.corner[0], col + slope.corner[1]),
    )
    liquid = slope.flow_share * (_ONE - slope.capture[own]) ** 2  # a scar is about two steps long
    flowing = slope.flow_share - liquid
    if flowing:
        tally.sums[own, ENTERING + COUNT] += flowing * slides
        tally.sums[own, ENTERING + INDEX] += flowing * slides * index
        tally.sums[own, ENTERING + DEPTH] += flowing * slides * sources.volume[own]
        tally.likeliest[own, 1] = max(tally.likeliest[own, 1], pack_hit(flowing * likeliest, place))
    share = _ONE - flowing
    s[_LIKELIEST + k], s[_SOURCE_ROW + k], s[_SOURCE_COL + k] = (
        share * likeliest,
        place[0],
        place[1],
    )
    s[_SLIDES + k], s[_SHARE + k], s[_LIQUID + k] = share * slides, share, liquid / share
    s[_PER_START + k] = _ONE / angle_chance(slope.angles, _KIND, max(s[paths.LINE + k], _GENTLEST))
    s[_HEIGHT + k], s[_SPEED + k], s[_MOVING + k] = s[paths.TOP + k], 0, 1
    s[_INDEX + k], s[_THICKNESS + k] = index, sources.thickness[own]
    s[_VOLUME + k] = sources.volume[own]


@step
def _load(slope: Slope, bundle: NDArray, steps: int, s: NDArray, cells: NDArray, k: int) -> None:
    """Put a bundle that has taken so many steps in lane k."""
    joining.load(bundle, _LANE_OF, s, k)
    by_angle = angle_chance(slope.angles, _KIND, s[paths.LINE + k]) * s[_PER_START + k]
    s[paths.GOING + k], s[_MOVING + k] = by_angle > 0, min(slope.going[steps], by_angle)
    cells[_BEFORE + k] = paths.cell_of(slope.land, s, k, s[paths.DOWN + k], s[paths.ALONG + k])


@step
def _look(slope: Slope, s: NDArray, cells: NDArray, tally: Tally) -> None:
    """Fetch each front's ground, channel and other slides, and its chance by the reach angle."""
    for k in range(LANES):
        if s[paths.GOING + k]:
            cell = uint32(cells[paths.MIDDLE + k])
            s[_GROUND + k], s[_CAPTURE + k] = slope.land.ground.flat[cell], slope.capture[cell]
            s[_CROWD + k] = (
                _SLIGHT * slope.sources.slides[cell] + _SLIGHTER * tally.sums[cell, COUNT]
            )
            s[_BY_ANGLE + k] = angle_chance(slope.angles, _KIND, s[paths.LINE + k])
            s[_IS_NEW + k] = cells[paths.MIDDLE + k] != cells[_BEFORE + k]
            cells[_BEFORE + k] = cells[paths.MIDDLE + k]


@step
def _thin_out(land: Land, s: NDArray, going: float32) -> None:
    """Take away the slides that stop in this step, and update the speed by Perla's model.

    Over a gap in the DEM the speed stays as it is, and nothing is hit.
    """
    stride = float32(STRIDE * min(land.dx, land.dy))
    for k in range(LANES):
        moving = min(going, s[_BY_ANGLE + k] * s[_PER_START + k])
        _keep(s, k, moving / s[_MOVING + k])
        is_left = (s[_SHARE + k] >= float32(RAREST)) & (s[_SLIDES + k] >= float32(FEWEST))
        s[paths.GOING + k], s[_MOVING + k] = s[paths.GOING + k] if is_left else _NONE, moving
        height = s[_GROUND + k]
        speed, is_gap = (
            perla(s[_SPEED + k], stride, s[_HEIGHT + k] - height, _FRICTION),
            isnan(height),
        )
        s[_SPEED + k] = s[_SPEED + k] if is_gap else speed
        s[_HEIGHT + k] = s[_HEIGHT + k] if is_gap else height
        s[_IS_NEW + k] = _NONE if is_gap else s[_IS_NEW + k]
        s[_CAPTURE + k] = _NONE if is_gap else s[_CAPTURE + k]


@step
def _keep(s: NDArray, k: int, share: float32) -> None:
    """Keep this share of the slides in lane k."""
    s[_SLIDES + k] *= share
    s[_SHARE + k] *= share
    s[_LIKELIEST + k] *= share


@step
def _count_hits(slope: Slope, s: NDArray) -> None:
    """Work out what each front adds to its square's hits.

    A line counts once in a square, by the mean length there of the lines that have its heading.
    """
    dx, dy = float32(slope.land.dx), float32(slope.land.dy)
    stride, per_slide = float32(STRIDE) * min(dx, dy), dx * dy / float32(SLIDE_AREA)
    rows, cols, area = stride / dy, stride / dx, stride * slope.width
    for k in range(LANES):
        to_down, to_along = s[paths.TO_DOWN + k], s[paths.TO_ALONG + k]
        staying = (_ONE - rows * abs(to_down)) * (_ONE - cols * abs(to_along))
        hits = s[_IS_NEW + k] * s[_SLIDES + k] * area / (_ONE - staying)
        wide = hits if s[_LIKELIEST + k] * per_slide >= s[_CROWD + k] else _NONE
        down, along, travelled = s[paths.DOWN + k], s[paths.ALONG + k], s[paths.TRAVELLED + k]
        down, along = down - dy * np.rint(down / dy), along - dx * np.rint(along / dx)
        s[_LEADING + k] = s[_IS_NEW + k] * s[_LIKELIEST + k]
        _put(s, k, COUNT, hits)
        _put(s, k, INDEX, hits * s[_INDEX + k])
        _put(s, k, SPEED, hits * max(s[_SPEED + k], _NONE))
        _put(s, k, DEPTH, hits * s[_THICKNESS + k] / (float32(2) + travelled / _THINNING))
        _put(s, k, WIDE, wide)
        _put(s, k, TO_DOWN, wide * to_down)
        _put(s, k, TO_ALONG, wide * to_along)
        _put(s, k, ASIDE, wide * (along * to_down - down * to_along))
        _put(s, k, TRAVELLED, wide * travelled)
        _put(s, k, DROP, wide * (s[paths.TOP + k] - s[_HEIGHT + k]))


@step
def _count_flows(s: NDArray) -> None:
    """Work out which slides of each front become flows in this step, and take them from it."""
    for k in range(LANES):
        share = s[_CAPTURE + k] * s[_LIQUID + k]
        flows, s[_LEADING_FLOW + k] = share * s[_SLIDES + k], share * s[_LIKELIEST + k]
        _put(s, k, ENTERING + COUNT, flows)
        _put(s, k, ENTERING + INDEX, flows * s[_INDEX + k])
        _put(s, k, ENTERING + SPEED, flows * max(s[_SPEED + k], _NONE))
        _put(s, k, ENTERING + DEPTH, flows * s[_VOLUME + k])
        s[_LIQUID + k] = (s[_LIQUID + k] - share) / (_ONE - share)
        _keep(s, k, _ONE - share)


@step
def _put(s: NDArray, k: int, part: int, value: float32) -> None:
    """Note what lane k adds to one of its square's sums."""
    s[_ADDED + part * LANES + k] = value


@step
def _add_to_squares(s: NDArray, cells: NDArray, tally: Tally) -> None:
    """Add what each front brings to its square."""
    for k in range(LANES):
        if s[paths.GOING + k]:
            cell = uint32(cells[paths.MIDDLE + k])
            sums, likeliest = tally.sums[cell], tally.likeliest[cell]
            for part in range(ENTERING):
                sums[part] += s[_ADDED + part * LANES + k]
            place = uint32(s[_SOURCE_ROW + k]), uint32(s[_SOURCE_COL + k])
            likeliest[0] = max(likeliest[0], pack_hit(s[_LEADING + k], place))
            if s[_CAPTURE + k]:
                for part in range(ENTERING, SUMS):
                    sums[part] += s[_ADDED + part * LANES + k]
                likeliest[1] = max(likeliest[1], pack_hit(s[_LEADING_FLOW + k], place))


@step
def _join(land: Land, count: int, k: int, side: int, work: _Work) -> int:
    """Join lane k to the `count` bundles that have ended the leg. Returns their new number."""
    columns = uint32(land.ground.shape[1])
    row, col = divmod(uint32(work.cells[paths.MIDDLE + k]), columns)
    own = uint32(row) // uint32(side) * columns + uint32(col) // uint32(side)
    place, cell = (row, col, own, 0), (land.dx, land.dy)
    return joining.join(work.bundles, count, place, cell, _LANE_OF, work.state, k)
