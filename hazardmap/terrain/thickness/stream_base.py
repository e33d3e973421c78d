"""Soil that reaches down to the level of the streams."""

import numpy as np
import scipy
from numpy.typing import NDArray

from hazardmap.terrain.thickness.model import ThicknessModel


def mean_thickness(above_streams: NDArray) -> NDArray:
    """The height in m above the `StreamBase`."""
    return above_streams


STREAM_BASE = ThicknessModel(
    "stream-base",
    "The height above a surface through the streams",
    mean_thickness,
    {},
    ("min", "max"),
)


class StreamBase:
    """A surface through the stream cells (Zhou and others, 2003).

    It is triangulated between the streams, and outside them lies level with the nearest stream
    cell. There must be at least one.
    """

    def __init__(self, beds: NDArray, levels: NDArray) -> None:
        self._levels, self._nearest = levels, scipy.spatial.KDTree(beds)
        try:
            self._between = scipy.interpolate.LinearNDInterpolator(beds, levels)
            self._between(beds[:1])  # so that its tables are made once, not by every thread
        except scipy.spatial.QhullError:  # one straight stream spans no triangle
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
