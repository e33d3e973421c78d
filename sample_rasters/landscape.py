"""The synthetic terrain: eroded hills, a flood plain with a terrace and fans, and a river."""

from dataclasses import dataclass

import numpy as np
from erosion import drainage_area, evolve
from grid import CELL, WIDTH, Array, blur, cell_centres, ellipse, smooth_noise, smoothstep
from scipy import ndimage
from scipy.spatial import KDTree

# The model runs beyond the map so that its closed edges leave no trace on it.
MARGIN = 200.0
TOWN_X = 1500.0
# Cell size, steps and step length: coarse grids settle the valleys, fine ones add hollows.
STAGES = ((20.0, 400, 3.0), (10.0, 220, 1.3), (CELL, 110, 0.4))
UPLIFT = 0.7  # m per unit of time
CREEP = 9.0  # m² per unit of time
CLIFF_CENTRE = (2770.0, 1165.0)


@dataclass(frozen=True)
class Landscape:
    elevation: Array
    height_above_floor: Array
    river_distance: Array


def valley_axis(x: Array) -> Array:
    """Return the y of the middle of the valley floor."""
    return 1130 + 0.2 * (x - TOWN_X) - 110 * np.sin((x - TOWN_X + 150) / 430)


def floor_half_width(x: Array) -> Array:
    return 120 + 150 * np.exp(-(((x - TOWN_X) / 620) ** 2))


def floor_level(x: Array) -> Array:
    return 412 + 0.006 * (WIDTH - x)


def distance_beyond_floor(x: Array, y: Array) -> Array:
    return np.abs(y - valley_axis(x)) - floor_half_width(x)


def river_course() -> Array:
    """Return points on a sine-generated meander that keeps to the town's southern side."""
    along = np.arange(0.0, 1.8 * WIDTH)
    phase = along / 78 + 0.9 * np.sin(along / 310)
    heading = (1.12 + 0.22 * np.sin(along / 240)) * np.sin(phase)
    x = np.cumsum(np.cos(heading)) - 2 * MARGIN
    swing = np.cumsum(np.sin(heading))
    swing -= ndimage.gaussian_filter1d(swing, 260)
    width = floor_half_width(x)
    return np.column_stack([x, valley_axis(x) + swing * width**0.5 / 14 - 0.6 * (width - 120)])


def erode_hills(rng: np.random.Generator) -> Array:
    """Return the height of the hills above the valley floor, margin included."""
    x, y = cell_centres(CELL, MARGIN)
    beyond = distance_beyond_floor(x, y) + 22 * smooth_noise(rng, x.shape, 16)
    erodibility = 0.024 * np.exp(
        0.16 * smooth_noise(rng, x.shape, 14) + 0.2 * smooth_noise(rng, x.shape, 3)
    )
    max_gradient = 0.70 + 0.05 * smooth_noise(rng, x.shape, 16)
    height = np.maximum(beyond, 0) * 0.05 + 4 * smooth_noise(rng, x.shape, 10)
    for cell, steps, duration in STAGES:
        stride = round(cell / CELL)
        coarse = np.s_[stride // 2 :: stride, stride // 2 :: stride]
        floor = beyond[coarse] < 0
        height = evolve(
            np.where(floor, 0.0, height[coarse]),
            cell=cell,
            fixed=floor,
            uplift=UPLIFT * duration,
            erodibility=erodibility[coarse] * duration,
            max_gradient=max_gradient[coarse],
            creep=CREEP * duration,
            steps=steps,
        )
        height = ndimage.zoom(height, stride, mode="nearest", grid_mode=True)
    return height


def layer_rock(height: Array, x: Array, y: Array, rng: np.random.Generator) -> Array:
    """Flatten the soft beds below and above the hard one that makes the steep valley sides."""
    steep_x = np.where(y > valley_axis(x), 1800, 2450)
    hard_base = 5 + 70 * smoothstep(blur(np.abs(x - steep_x), 60), 250, 800)
    hard_top = 158 + 18 * smooth_noise(rng, x.shape, 60)
    foot = hard_base * np.tanh(height / hard_base)
    upland = 18 * np.logaddexp(0, (height - hard_top) / 18)
    return height - 0.62 * foot - 0.52 * upland


def warp(height: Array, rng: np.random.Generator) -> Array:
    """Bend the terrain a little, so that no stream follows the grid's axes."""
    shifts = [smooth_noise(rng, height.shape, 12) for _ in range(2)]
    return ndimage.map_coordinates(height, np.indices(height.shape) + shifts, mode="nearest")


def soften_foot(height: Array) -> Array:
    """Bank debris against the hills, which the model ends in a sharp crease."""
    return height + np.maximum(blur(height, 16) - height, 0) * smoothstep(height, 25, 0)


def add_fans(height: Array, x: Array, y: Array) -> Array:
    """Spread a cone of sediment where each large side stream meets the valley floor."""
    area = np.where((height > 5) & (height < 11), drainage_area(height, CELL), 0.0)
    apexes = (area > 4e4) & (area == ndimage.maximum_filter(area, 31))
    for apex_x, apex_y, apex_height in zip(x[apexes], y[apexes], height[apexes], strict=True):
        cone = apex_height + 2 - 0.075 * np.hypot(x - apex_x, y - apex_y)
        height = np.maximum(height, cone)
    return height


def add_cliff(height: Array, x: Array, y: Array) -> Array:
    """Squeeze a band of contours together, as a ledge of hard rock does."""
    reach = ellipse(x, y, CLIFF_CENTRE, (170, 110))
    above_ledge = height - height.flat[reach.argmin()]
    step = np.tanh(above_ledge / 3.5) * np.exp(-((above_ledge / 50) ** 2))
    return height + 11 * step * smoothstep(reach, 1.0, 0.4)


def build_landscape(rng: np.random.Generator) -> Landscape:
    x, y = cell_centres(CELL, MARGIN)
    height = layer_rock(erode_hills(rng), x, y, rng)
    height = warp(add_fans(height, x, y), rng)
    height = add_cliff(blur(soften_foot(height), 2.5), x, y)
    river_distance = KDTree(river_course()).query(np.dstack([x, y]), distance_upper_bound=400)[0]
    river_distance = np.minimum(river_distance, 400)
    # The river has swept out its meander belt, leaving the older floor as a terrace.
    belt_edge = blur(river_distance, 75) + 9 * smooth_noise(rng, x.shape, 9)
    terrace = 2.0 * smoothstep(belt_edge, 70, 92)
    channel = 2.6 * smoothstep(river_distance, 17, 6)
    height = height * smoothstep(river_distance, 8, 55)
    roughness = (0.03 + 0.09 * smoothstep(height, 5, 40)) * smooth_noise(rng, x.shape, 1.6)
    elevation = floor_level(x) + height + terrace - channel + roughness * (river_distance > 10)
    edge = round(MARGIN / CELL)
    on_map = np.s_[edge:-edge, edge:-edge]
    return Landscape(elevation[on_map], height[on_map], river_distance[on_map])
