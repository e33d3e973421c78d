"""The sample's grid and a few array helpers.

Everything is built in local metres (x east, y north, row 0 in the south) and is only moved to
map coordinates when it is written.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

CELL = 5.0
ROWS, COLUMNS = 480, 600
WIDTH, HEIGHT = COLUMNS * CELL, ROWS * CELL


def cell_centres(cell: float = CELL, margin: float = 0.0) -> tuple[Array, Array]:
    """Return x and y of every cell of the map, extended by `margin` metres on all sides."""
    x, y = np.meshgrid(
        np.arange(-margin + cell / 2, WIDTH + margin, cell),
        np.arange(-margin + cell / 2, HEIGHT + margin, cell),
    )
    return x, y


def sample(field: Array, points: ArrayLike) -> Array:
    """Interpolate a map-sized field at one or more (x, y) points."""
    rows_and_columns = np.atleast_2d(points)[:, ::-1].T / CELL - 0.5
    return ndimage.map_coordinates(field, rows_and_columns, order=1, mode="nearest")


def blur(field: Array | Mask, metres: float) -> Array:
    return ndimage.gaussian_filter(field.astype(float), metres / CELL, mode="nearest")


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], cells: float) -> Array:
    """Return unit-variance noise that is correlated over about `cells` cells."""
    spectrum = ndimage.fourier_gaussian(np.fft.fft2(rng.standard_normal(shape)), cells)
    noise = np.fft.ifft2(spectrum).real
    return (noise - noise.mean()) / noise.std()


def smoothstep(value: Array, start: float, end: float) -> Array:
    """Rise smoothly from 0 at `start` to 1 at `end`."""
    fraction = np.clip((value - start) / (end - start), 0.0, 1.0)
    return fraction * fraction * (3 - 2 * fraction)


def ellipse(x: Array, y: Array, centre: tuple[float, float], radii: tuple[float, float]) -> Array:
    """Return the distance from `centre`, scaled to be 1 on the ellipse's outline."""
    return np.hypot((x - centre[0]) / radii[0], (y - centre[1]) / radii[1])


def slope_degrees(elevation: Array) -> Array:
    return np.degrees(np.arctan(np.hypot(*np.gradient(elevation, CELL))))
