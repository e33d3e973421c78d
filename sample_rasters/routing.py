"""Least-cost routes for roads that climb."""

import numpy as np
from erosion import drainage_area
from grid import CELL, Array, Mask, blur, smoothstep
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from shapely import LineString

Place = tuple[float, float]

STRIDE = 2
SPACING = STRIDE * CELL
HEADINGS = sorted(
    ((dy, dx) for dy in range(-2, 3) for dx in range(-2, 3) if np.gcd(dy, dx) == 1),
    key=lambda step: np.arctan2(*step),
)
EASY_GRADIENT = 0.09
STREAM_COST = 30.0
TURN_COST = 9.0  # metres of level road that one notch of heading is worth


def road_graph(elevation: Array, blocked: Mask) -> sparse.csr_array:
    """Link (heading, cell) states; knowing the heading lets bends cost more than straights."""
    ground = blur(elevation, 4)[::STRIDE, ::STRIDE]
    # Stream beds offer the easiest gradients, but roads only cross them.
    streams = smoothstep(drainage_area(elevation, CELL), 8e3, 3e4)
    wetness = blur(streams, 12)[::STRIDE, ::STRIDE]
    barrier = np.pad(blocked[::STRIDE, ::STRIDE], 2, constant_values=True)
    cells = np.arange(ground.size).reshape(ground.shape)
    sources, targets, costs = [], [], []
    for heading, (dy, dx) in enumerate(HEADINGS):
        passable = ~np.roll(barrier, (-dy, -dx), (0, 1))[2:-2, 2:-2]
        start = cells[passable]
        end = start + dy * ground.shape[1] + dx
        length = SPACING * np.hypot(dy, dx)
        gradient = np.abs(ground.flat[end] - ground.flat[start]) / length
        cost = length * (1 + (gradient / EASY_GRADIENT) ** 4 / 3 + STREAM_COST * wetness.flat[end])
        for turn in range(-3, 4):
            sources.append((heading + turn) % len(HEADINGS) * ground.size + start)
            targets.append(heading * ground.size + end)
            costs.append(cost + TURN_COST * turn**2)
    links = (np.concatenate(sources), np.concatenate(targets))
    states = len(HEADINGS) * ground.size
    return sparse.csr_array((np.concatenate(costs), links), shape=(states, states))


def smooth_line(points: Array, metres: float) -> LineString:
    """Round a polyline's corners without moving its ends."""
    spacing = 2.0
    line = LineString(points)
    stations = np.linspace(0, line.length, round(line.length / spacing))
    dense = np.array([line.interpolate(station).coords[0] for station in stations])
    pad = round(4 * metres / spacing)
    mirrored = np.pad(dense, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    rounded = ndimage.gaussian_filter1d(mirrored, metres / spacing, axis=0)[pad:-pad]
    return LineString(rounded).simplify(0.15)


def cheapest_route(
    graph: sparse.csr_array, shape: tuple[int, ...], network: Array, goal: Place
) -> Array:
    """Return the cheapest way to `goal` from any of the `network` points."""
    rows, columns = shape[0] // STRIDE, shape[1] // STRIDE
    layers = np.arange(len(HEADINGS))[:, None] * rows * columns

    def cell_at(points: Array) -> Array:
        column, row = np.clip(points // SPACING, 0, (columns - 1, rows - 1)).astype(int).T
        return row * columns + column

    # Searching outwards from the goal finds the best junction for free.
    origins = (layers + cell_at(np.array([goal]))).ravel()
    cost, previous, _ = dijkstra(graph, indices=origins, min_only=True, return_predecessors=True)
    arrivals = layers + cell_at(network)
    heading, junction = np.unravel_index(cost[arrivals].argmin(), arrivals.shape)
    state = previous[arrivals[heading, junction]]
    points = [network[junction]]
    while state >= 0:
        row, column = divmod(state % (rows * columns), columns)
        points.append(np.array([column, row]) * SPACING + CELL / 2)
        state = previous[state]
    return np.array(points)
