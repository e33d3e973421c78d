"""Mean vertical thickness of colluvium, in m, from the shape of the ground.

The models are not limited here; the caller clips them all to one range.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

Value = float | NDArray

_FLATTEST = 1e-3  # gradient given to level ground, whose wetness index would be infinite


def exponential(slope: NDArray, flat_depth: Value, decay: Value) -> NDArray:
    """C0·exp(−C1·β), with β in degrees (DeRose)."""
    return flat_depth * np.exp(-decay * slope)


def linear(slope: NDArray, thinnest: Value, thickest: Value, thinnest_at: Value) -> NDArray:
    """Linear in tan β, from `thickest` on level ground to `thinnest` at a slope (Saulnier)."""
    steepness = np.tan(np.radians(slope)) / np.tan(np.radians(thinnest_at))
    return thickest - (thickest - thinnest) * steepness


def from_curvature(curvature: NDArray, planar_depth: Value, gain: Value) -> NDArray:
    """mean + k·∇²z, with curvature in 1/m, concave positive, and k in m² (Patton)."""
    return planar_depth + gain * curvature


def from_wetness(upslope_length: NDArray, slope: NDArray, factor: Value) -> NDArray:
    """C0·ln(a/tan β), with a the upslope area per unit contour width in m."""
    return factor * np.log(upslope_length / np.maximum(np.tan(np.radians(slope)), _FLATTEST))


def above_streams(elevation: NDArray, streams: NDArray, dx: float, dy: float) -> NDArray:
    """Height above a surface through the stream cells (Zhou and others, 2003).

    The surface is triangulated between the streams, and outside them lies level with the nearest
    stream cell. There must be at least one.
    """
    known = np.isfinite(elevation)
    beds, levels = np.argwhere(streams) * (dy, dx), elevation[streams]
    cells = np.argwhere(known) * (dy, dx)
    try:
        base = LinearNDInterpolator(beds, levels)(cells)
    except QhullError:  # one straight stream spans no triangle
        base = np.full(len(cells), np.nan)
    outside = np.isnan(base)
    base[outside] = levels[KDTree(beds).query(cells[outside])[1]]
    height = np.full(elevation.shape, np.nan, np.float32)
    height[known] = elevation[known] - base
    return height
