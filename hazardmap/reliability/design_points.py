"""The search for design points, in many problems at once.

A design point is a point on the limit state that lies nearer the origin of standard normal space
than its neighbours do. Each step goes to the nearest point beyond the tangent plane, as in the
Hasofer–Lind method. That alone swings for ever across a bend, so a step also respects the last
few planes, whose crease leads to the corner.
"""

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hazardmap.compiled import kernel, step

# margins(problems, centres, offsets)[j, i] is g at centres[i] + offsets[j] in problem problems[i].
Margins = Callable[[NDArray, NDArray, NDArray], NDArray]

FARTHEST = 9.0  # the search gives up here, where the probability is 1e-19
MOST_POINTS = 3

_DIFFERENCE = 1 / 128
_MOST_STEPS = 60
_PLANES = 4
_FIRST_STRIDE, _LATER_STRIDE = 3.0, 1.0  # a later search must stay in the valley it starts in
_STALENESS = 0.03  # how far a plane is set back, per squared distance from where it was taken
_PROBE = 5.0
_SURPRISE = 1.0  # in standard deviations: how much nearer failure a probe must be than foretold
_SAME_POINT = 1.0


class DesignPoints(NamedTuple):
    """Up to MOST_POINTS for each problem, the nearest first."""

    index: NDArray  # β, negative where the origin fails; ±FARTHEST out of reach; NaN for no point
    direction: NDArray  # unit vectors toward failure, so a point lies at index·direction
    converged: NDArray  # one for each problem

    @property
    def out_of_reach(self) -> NDArray:
        return np.abs(self.index[:, 0]) > 0.999 * FARTHEST


def design_points(margins: Margins, problems: int, size: int, tolerance: float) -> DesignPoints:
    """Search from the origin, and again from wherever failure is nearer than that explains.

    `size` is the number of variables and `tolerance` the accuracy of β.
    """
    everyone, origin = np.arange(problems), np.zeros((problems, size))
    probes = _PROBE * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    at_probes = margins(everyone, origin, probes)
    side = np.where(at_probes[0] < 0, -1.0, 1.0)
    found = np.full((problems, MOST_POINTS, size), np.nan)
    converged, heading = np.ones(problems, bool), origin.copy()

    active, starts = everyone, origin
    for number in range(MOST_POINTS):
        stride = _LATER_STRIDE if number else _FIRST_STRIDE
        points, settled, normals = _search(margins, active, starts, side, found, stride, tolerance)
        found[active, number] = points
        converged[active] &= settled
        if number == 0:
            heading = normals
        active, starts = _further_starts(active, at_probes, probes, found)
    return _in_order(found, side, heading, converged)


def _search(
    margins: Margins,
    problems: NDArray,
    starts: NDArray,
    side: NDArray,
    known: NDArray,
    stride: float,
    tolerance: float,
) -> tuple[NDArray, NDArray, NDArray]:
    """Where each search ends (NaN if at a known point), whether it settled, and its last normal."""
    count, size = starts.shape
    offsets = _DIFFERENCE * np.eye(size + 1, size, -1)
    state = _State(
        starts.copy(),
        np.zeros((count, size)),
        np.full(count, stride),
        np.zeros((count, _PLANES, size)),
        np.zeros((count, _PLANES, size)),
        np.zeros((count, _PLANES, 3)),
    )
    active = np.arange(count)
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        values = margins(problems[active], state.point[active], offsets)
        active = _advance(state, active, problems, values, side, known, tolerance)
    settled = np.ones(count, bool)
    settled[active] = False
    return state.point, settled, state.normal[:, 0]


class _State(NamedTuple):
    point: NDArray
    move: NDArray  # the last one
    stride: NDArray  # the longest that the next may be
    normal: NDArray  # of each plane, the newest first, toward the other side of the limit state
    anchor: NDArray  # where each plane was taken
    plane: NDArray  # its _LEVEL, its _STEEPNESS (0 for an empty place) and its _WEIGHT


_LEVEL, _STEEPNESS, _WEIGHT = range(3)


@step
def _dot(a: NDArray, b: NDArray) -> float:
    total = 0.0
    for v in range(len(a)):
        total += a[v] * b[v]
    return total


@step
def _squared_distance(a: NDArray, b: NDArray) -> float:
    total = 0.0
    for v in range(len(a)):
        total += (a[v] - b[v]) ** 2
    return total


@kernel
def _advance(
    state: _State,
    active: NDArray,
    problems: NDArray,
    values: NDArray,
    side: NDArray,
    known: NDArray,
    tolerance: float,
) -> NDArray:
    """Take one step in each active search, and return those that must go on."""
    target, bounds = np.empty(state.point.shape[1]), np.empty(_PLANES)
    going = np.empty(len(active), np.bool_)
    for i, s in enumerate(active):
        going[i] = not _step(
            state, s, values[:, i], side[problems[s]], known[problems[s]], tolerance, target, bounds
        )
    return active[going]


@step
def _step(
    state: _State,
    s: int,
    values: NDArray,
    side: float,
    known: NDArray,
    tolerance: float,
    target: NDArray,
    bounds: NDArray,
) -> bool:
    """Move search s, given g at its point and beside it. Says whether it has arrived."""
    point, move, margin = state.point[s], state.move[s], side * values[0]
    normal, anchor, plane = state.normal[s], state.anchor[s], state.plane[s]
    variables = range(len(point))
    for v in variables:
        target[v] = side * (values[0] - values[v + 1]) / _DIFFERENCE
    steepness, radius = sqrt(_dot(target, target)), sqrt(_dot(point, point))

    if not steepness > 0:  # a plateau, where every variable is clipped or has no say
        if margin >= 0:
            _out_of_reach(point)
            return True
        state.stride[s] = min(state.stride[s], radius) / 2
        for v in variables:
            move[v] = -point[v] * state.stride[s] / radius
            point[v] += move[v]
        return False

    _make_room(normal, anchor, plane)
    for v in variables:
        normal[0, v], anchor[0, v] = target[v] / steepness, point[v]
    plane[0, _STEEPNESS] = steepness
    plane[0, _LEVEL] = _dot(normal[0], point) + margin / steepness
    _nearest_beyond(normal, anchor, plane, point, margin, tolerance, bounds, target)

    reach = sqrt(_dot(target, target))
    if reach > FARTHEST:
        if radius > 0.98 * FARTHEST and margin > 0:
            _out_of_reach(point)
            return True
        for v in variables:
            target[v] *= FARTHEST / reach
    arrived = abs(margin) < tolerance * steepness and abs(radius - reach) < tolerance
    for v in variables:
        target[v] -= point[v]
    length = sqrt(_dot(target, target))
    last = sqrt(_dot(move, move))
    if _dot(target, move) < 0 and length > 0.7 * last:  # swinging, and not dying down
        state.stride[s] = 0.6 * last
    elif length > state.stride[s]:
        state.stride[s] = max(state.stride[s], min(1.3 * state.stride[s], _LATER_STRIDE))
    share = 1.0 if arrived else min(1.0, state.stride[s] / length)
    for v in variables:
        move[v] = share * target[v]
        point[v] += move[v]
    for other in range(len(known)):
        if _squared_distance(point, known[other]) < _SAME_POINT**2:
            point[:] = np.nan
            return True
    return arrived


@step
def _out_of_reach(point: NDArray) -> None:
    radius = sqrt(_dot(point, point))
    for v in range(len(point)):
        point[v] = FARTHEST * (point[v] / radius if radius else v == 0)


@step
def _make_room(normal: NDArray, anchor: NDArray, plane: NDArray) -> None:
    """Free the first place, at the cost of the plane that mattered least in the last step."""
    if plane[0, _STEEPNESS] == 0:
        return
    spare = 1
    for j in range(2, _PLANES):
        if plane[j, _WEIGHT] < plane[spare, _WEIGHT]:
            spare = j
    for v in range(normal.shape[1]):
        normal[spare, v], anchor[spare, v] = normal[0, v], anchor[0, v]
    for part in range(3):
        plane[spare, part] = plane[0, part]


@step
def _nearest_beyond(
    normal: NDArray,
    anchor: NDArray,
    plane: NDArray,
    point: NDArray,
    margin: float,
    tolerance: float,
    bounds: NDArray,
    target: NDArray,
) -> None:
    """Put in `target` the point nearest the origin beyond all planes, by Hildreth's method.

    An old plane is set back until it claims no more than is known at the present point, and by
    at least an amount that grows with its distance, so that only nearby planes can bind.
    """
    bounds[0] = plane[0, _LEVEL]
    for j in range(1, _PLANES):
        bounds[j] = -np.inf
        if plane[j, _STEEPNESS] > 0:
            through_here = _dot(normal[j], point) + margin / plane[j, _STEEPNESS]
            stale = _STALENESS * _squared_distance(point, anchor[j])
            bounds[j] = through_here - max(abs(through_here - plane[j, _LEVEL]), stale)
        plane[j, _WEIGHT] = 0
    plane[0, _WEIGHT] = max(bounds[0], 0)
    for v in range(len(target)):
        target[v] = plane[0, _WEIGHT] * normal[0, v]
    for _ in range(40):
        largest = 0.0
        for j in range(_PLANES - 1, -1, -1):
            if bounds[j] > -np.inf and (j or largest):
                change = max(bounds[j] - _dot(normal[j], target), -plane[j, _WEIGHT])
                if change:
                    plane[j, _WEIGHT] += change
                    for v in range(len(target)):
                        target[v] += change * normal[j, v]
                    largest = max(largest, abs(change))
        if largest < tolerance / 4:
            break
    for j in range(1, _PLANES):  # among idle planes, the empty places and then the oldest go first
        if plane[j, _WEIGHT] == 0:
            empty = plane[j, _STEEPNESS] == 0
            plane[j, _WEIGHT] = -np.inf if empty else -_squared_distance(point, anchor[j])


@kernel
def _further_starts(
    problems: NDArray, at_probes: NDArray, probes: NDArray, found: NDArray
) -> tuple[NDArray, NDArray]:
    """The problems with a probe much nearer failure than their design points foretell, and where.

    A probe is used once: its margin is then set to the origin's.
    """
    starts, wanted = np.empty((len(problems), probes.shape[1])), np.zeros(len(problems), np.bool_)
    for i, problem in enumerate(problems):
        wanted[i] = _further_start(at_probes[:, problem], probes, found[problem], starts[i])
    return problems[wanted], starts[wanted]


@step
def _further_start(margins: NDArray, probes: NDArray, found: NDArray, start: NDArray) -> bool:
    distance = sqrt(_dot(found[0], found[0]))
    if distance < 1:  # too near for another point to matter
        return False
    best, best_surprise, best_progress = 0, _SURPRISE / min(distance, _PROBE), 0.0
    for j in range(1, len(probes)):
        progress = 1 - margins[j] / margins[0]  # 0 at the origin and 1 on the limit state
        if progress > best_surprise:
            foretold = 0.0
            for point in found:
                squared = _dot(point, point)
                if 0 < squared < 0.99 * FARTHEST**2:
                    foretold = max(foretold, _dot(probes[j], point) / squared)
            if progress - foretold > best_surprise:
                best, best_surprise, best_progress = j, progress - foretold, progress
    margins[best] = margins[0]
    for v in range(len(start)):
        start[v] = probes[best, v] / max(best_progress, 1.0, _PROBE / (distance + 1))
    return best > 0


def _in_order(found: NDArray, side: NDArray, heading: NDArray, converged: NDArray) -> DesignPoints:
    distance = np.sqrt(np.einsum("ijk,ijk->ij", found, found))
    several = np.flatnonzero(np.isfinite(distance[:, 1:]).any(axis=1))
    order = (several[:, None], np.argsort(distance[several], axis=1, kind="stable"))
    found[several], distance[several] = found[order], distance[order]
    index = side[:, None] * distance
    at_origin = distance[:, 0] == 0
    with np.errstate(invalid="ignore"):
        direction = found / index[:, :, None]
    direction[at_origin, 0] = heading[at_origin]
    return DesignPoints(index, direction, converged)
