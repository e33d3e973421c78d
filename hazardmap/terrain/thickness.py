"""Mean vertical thickness of colluvium, in m, from the shape of the ground.

The models are not limited here; the caller clips them all to one range.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from hazardmap.reliability.distributions import Value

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


class StreamBase:
    """A surface through the stream cells (Zhou and others, 2003).

    It is triangulated between the streams, and outside them lies level with the nearest stream
    cell. There must be at least one.
    """

    def __init__(self, beds: NDArray, levels: NDArray) -> None:
        self._levels, self._nearest = levels, KDTree(beds)
        try:
            self._between = LinearNDInterpolator(beds, levels)
            self._between(beds[:1])  # so that its tables are made once, not by every thread
        except QhullError:  # one straight stream spans no triangle
            self._between = None

    def height_above(
        self, elevation: NDArray, corner: tuple[int, int], dx: float, dy: float
    ) -> NDArray:
        known = np.isfinite(elevation)
        cells = (np.argwhere(known) + corner) * (dy, dx)
        base = self._between(cells) if self._between else np.full(len(cells), np.nan)
        outside = np.isnan(base)
        base[outside] = self._levels[self._nearest.query(cells[outside])[1]]
        height = np.full(elevation.shape, np.nan, np.float32)
        height[known] = elevation[known] - base
        return height
