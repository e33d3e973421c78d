"""Slope, curvature and shading: what a cell's neighbourhood says about the surface."""

from math import ceil, isnan, nan

import numpy as np
from numpy.typing import NDArray

from hazardmap.core.compiled import bare_kernel, kernel, step

_GAUSSIAN_REACH = 3.0  # standard deviations


@step
def _rise(before: float, middle: float, after: float) -> float:
    """Rise per cell along three cells in line, from those that have data."""
    if isnan(before):
        return after - middle
    if isnan(after):
        return middle - before
    return (after - before) / 2


@step
def _horn_mean(side: float, centre: float, other_side: float) -> float:
    """Mean of three rises weighted 1, 2, 1, leaving out the missing ones."""
    total = weight = 0.0
    for rise, share in ((side, 1.0), (centre, 2.0), (other_side, 1.0)):
        if not isnan(rise):
            total += share * rise
            weight += share
    return total / weight if weight else nan


@kernel
def _horn_rises(z: NDArray, dx: float, dy: float) -> tuple[NDArray, NDArray]:
    east = np.empty((z.shape[0] - 2, z.shape[1] - 2))
    north = np.empty_like(east)
    for row in range(east.shape[0]):
        above, level, below, eastward, northward = (
            z[row],
            z[row + 1],
            z[row + 2],
            east[row],
            north[row],
        )
        for col in range(east.shape[1]):  # without a branch, so that it vectorises
            nw, n, ne = above[col], above[col + 1], above[col + 2]
            sw, s, se = below[col], below[col + 1], below[col + 2]
            across = (ne - nw) / 2 + (level[col + 2] - level[col]) + (se - sw) / 2
            eastward[col] = across / 4 / dx + 0 * level[col + 1]
            northward[col] = ((nw - sw) / 2 + (n - s) + (ne - se) / 2) / 4 / dy
        for col in range(east.shape[1]):
            if isnan(eastward[col] + northward[col]):
                nw, n, ne = above[col], above[col + 1], above[col + 2]
                w, here, e = level[col], level[col + 1], level[col + 2]
                sw, s, se = below[col], below[col + 1], below[col + 2]
                rise = _horn_mean(_rise(nw, n, ne), _rise(w, here, e), _rise(sw, s, se))
                eastward[col] = nan if isnan(here) else rise / dx
                rise = _horn_mean(_rise(sw, w, nw), _rise(s, here, n), _rise(se, e, ne))
                northward[col] = nan if isnan(here) else rise / dy
    return east, north


def _with_missing_border(elevation: NDArray) -> NDArray:
    padded = np.full(np.add(elevation.shape, 2), nan)
    padded[1:-1, 1:-1] = elevation
    return padded


def gradient(elevation: NDArray, dx: float, dy: float) -> tuple[NDArray, NDArray]:
    """Rise in m/m toward the east and the north, by Horn's method.

    Beside missing data the differences are one-sided, so a plane keeps its gradient up to the
    edge. A strip one cell wide has no gradient across it, and gives NaN.
    """
    return _horn_rises(_with_missing_border(elevation), float(dx), float(dy))


def gradient_at(
    elevation: NDArray, rows: NDArray, cols: NDArray, dx: float, dy: float
) -> tuple[NDArray, NDArray]:
    """The gradient in some cells, without the work of finding it far from them."""
    top, left = max(rows.min() - 1, 0), max(cols.min() - 1, 0)
    east, north = gradient(elevation[top : rows.max() + 2, left : cols.max() + 2], dx, dy)
    return east[rows - top, cols - left], north[rows - top, cols - left]


def slope(elevation: NDArray, dx: float, dy: float) -> NDArray:
    """Slope angle in degrees."""
    east, north = gradient(elevation, dx, dy)
    return np.degrees(np.arctan(np.sqrt(east**2 + north**2))).astype(np.float32)


def slope_error(slope: NDArray, height_error: float, length: float, cell: float) -> NDArray:
    """Standard deviation of the slope in degrees, from that of the heights in m.

    Errors a distance d apart have the correlation exp(−d/length); none if `length` is 0.
    """
    east, north = np.mgrid[-1:2, -1:2].reshape(2, -1)
    horn = east * (2 - np.abs(north)) / (8 * cell)
    apart = cell * np.hypot(east - east[:, None], north - north[:, None])
    correlation = np.exp(-apart / length) if length else np.eye(9)
    of_gradient = height_error * np.sqrt(max(horn @ correlation @ horn, 0))
    return np.degrees(of_gradient * np.cos(np.radians(slope, dtype=float)) ** 2)


def contour_width(elevation: NDArray, dx: float, dy: float) -> NDArray:
    """Width in m of a cell across the fall line: dx facing north or south, dy facing east."""
    east, north = gradient(elevation, dx, dy)
    steepness = east**2 + north**2
    eastward = np.divide(east**2, steepness, out=np.full_like(east, 0.5), where=steepness > 0)
    return np.sqrt(eastward * dy**2 + (1 - eastward) * dx**2).astype(np.float32)


def hillshade(elevation: NDArray, dx: float, dy: float) -> NDArray:
    """Brightness from 1 to 255 under a sun in the north-west, 45° high; 0 without data."""
    east, north = gradient(elevation, dx, dy)
    light = (np.sqrt(0.5) + (east - north) / 2) / np.sqrt(1 + east**2 + north**2)
    return np.nan_to_num(1 + 254 * light.clip(0, 1)).round().astype(np.uint8)


def beside_missing_data(elevation: NDArray) -> NDArray:
    """Cells with an incomplete 3 × 3 window."""
    missing = np.pad(np.isnan(elevation), 1, constant_values=True)
    missing = missing[:-2] | missing[1:-1] | missing[2:]
    return missing[:, :-2] | missing[:, 1:-1] | missing[:, 2:]


def curvature_halo(length: float, dx: float, dy: float) -> int:
    """How many cells around a cell its curvature depends on."""
    return ceil(_GAUSSIAN_REACH * length / min(dx, dy)) + 1


def curvature(elevation: NDArray, dx: float, dy: float, length: float) -> NDArray:
    """∇²z in 1/m, concave positive, under a Gaussian of standard deviation `length` m.

    The second differences are smoothed, not the heights: smoothing heights would bend a plane
    wherever the data end.
    """
    z = _with_missing_border(elevation)
    twice = 2 * z[1:-1, 1:-1]
    laplacian = (z[1:-1, :-2] - twice + z[1:-1, 2:]) / dx**2
    laplacian += (z[:-2, 1:-1] - twice + z[2:, 1:-1]) / dy**2
    return np.where(np.isnan(elevation), nan, smoothed(laplacian, dx, dy, length))


def mean_slope(elevation: NDArray, dx: float, dy: float, length: float) -> NDArray:
    """Slope in degrees, under a Gaussian of standard deviation `length` m."""
    return smoothed(slope(elevation, dx, dy).astype(np.float64), dx, dy, length)


def smoothed(values: NDArray, dx: float, dy: float, length: float | NDArray) -> NDArray:
    """The weighted mean of the values that are known; 0 where none is near.

    `length` is the Gaussian's standard deviation in m, or a pair: down the rows and along them.
    """

    def smooth(grid: NDArray) -> NDArray:
        down, along = map(_gaussian, length / np.array([dy, dx]))
        found, line = np.zeros(grid.shape), np.zeros(grid.shape[1] + len(along) - 1)
        _convolve(np.require(grid, float, ["C", "W"]), down, along, line, found)
        return found

    if (known := np.isfinite(values)).all():  # then the weights differ only near the edges
        reach = ceil(_GAUSSIAN_REACH * np.max(length) / min(dx, dy))
        rows, cols = (_without_middle(side, reach) for side in values.shape)
        weight = smooth(np.ones((rows[-1] + 1, cols[-1] + 1)))[rows].take(cols, axis=1)
        total = smooth(values)
    else:
        weight, total = smooth(known.astype(np.float64)), smooth(np.nan_to_num(values))
    return np.divide(total, weight, out=np.zeros_like(total), where=weight > 0).astype(np.float32)


def _gaussian(sigma: float) -> NDArray:
    """The weights of the cells within reach of a Gaussian of `sigma` cells."""
    reach = int(_GAUSSIAN_REACH * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-15)) ** 2)
    return weights / weights.sum()


@bare_kernel
def _convolve(grid: NDArray, down: NDArray, along: NDArray, line: NDArray, found: NDArray) -> None:
    """Add a separable filter of the grid, with zeros beyond it, to `found`.

    It works on whole rows, which vectorise. SciPy's filter goes cell by cell.
    """
    (rows, cols), above = grid.shape, len(down) // 2
    middle = line[len(along) // 2 :]
    for row in range(rows):
        for col in range(cols):
            middle[col] = 0
        for other in range(max(row - above, 0), min(row + above + 1, rows)):
            _add_times(middle, grid[other], down[other - row + above], cols)
        for shift in range(len(along)):
            _add_times(found[row], line[shift:], along[shift], cols)


@step
def _add_times(total: NDArray, values: NDArray, weight: float, count: int) -> None:
    for n in range(count):
        total[n] += weight * values[n]


def _without_middle(count: int, reach: int) -> NDArray:
    """Each cell's place in a line whose cells more than `reach` from both ends are one."""
    cells = np.arange(count)
    return cells - (cells - reach).clip(0, max(count - 2 * reach - 1, 0))
