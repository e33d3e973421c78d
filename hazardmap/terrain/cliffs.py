"""Cliffs: ground that falls a stated height at a stated slope, whatever the size of the cells."""

from math import ceil, floor, radians, tan
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hazardmap.core.compiled import bare_kernel, step

_DIRECTIONS = 24
_FLATTENING = 0.075  # the power of the cell size by which coarse cells lower a cliff's slope
_LEDGE = 0.8  # of that slope, below which ground between two steps is no part of their face


class Cliff(NamedTuple):
    """The least that counts as a cliff on one grid."""

    run: float  # m
    fall: float  # m within that run
    face: float  # the gradient of the cells that are its face

    @classmethod
    def on_cells(cls, cell: float, min_height: float, min_slope: float) -> Self:
        """Apply the limits in m and degrees to cells of this size in m.

        The usual rule for coarse cells is for Horn's slope, which spans two. This one spans one.
        """
        slope = radians(min_slope) * max(cell / 2, 1) ** -_FLATTENING
        run = max(min_height / tan(slope), cell)
        return cls(run, run * tan(slope), tan(_LEDGE * slope))

    def halo(self, cell: float) -> int:
        """The number of cells around each on which `cliff_areas` depends."""
        return 2 * ceil(self.run / cell) + 3


def downhill_gradient(elevation: NDArray, dx: float, dy: float) -> NDArray:
    """The gradient toward the lower neighbours. Unlike Horn's, it keeps a step in one cell."""
    z = np.pad(elevation, 1, constant_values=np.nan)
    along = np.fmax(np.fmax(elevation - z[1:-1, :-2], elevation - z[1:-1, 2:]), 0) / dx
    down = np.fmax(np.fmax(elevation - z[:-2, 1:-1], elevation - z[2:, 1:-1]), 0) / dy
    return np.sqrt(along**2 + down**2)


def surface_areas(gradient: Any, cell_area: float) -> Any:
    """The m² of sloping surface in each cell."""
    return (cell_area * np.sqrt(1 + gradient**2)).astype(np.float32)


def cliff_areas(elevation: NDArray, dx: float, dy: float, cliff: Cliff) -> NDArray:
    """The m² of cliff face in each cell: steep ground on a line that falls far enough."""
    gradient = downhill_gradient(elevation, dx, dy)
    if not (is_steep := gradient >= cliff.face).any():
        return np.zeros(elevation.shape, np.float32)
    box = [2 * ceil(cliff.run / side) + 1 for side in (dy, dx)]
    lowest = ndimage.minimum_filter(np.nan_to_num(elevation, nan=np.inf), box, mode="nearest")
    on_line = np.zeros(elevation.shape, bool)
    tops = np.argwhere(elevation - lowest >= 0.999 * cliff.fall)
    heights = np.require(elevation, np.float32, ["C", "W"])
    angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    ends = cliff.run * np.column_stack([np.sin(angles) / dy, np.cos(angles) / dx])
    steps = ceil(cliff.run / min(dx, dy))
    _mark_falls(heights, np.ascontiguousarray(tops), ends, steps, 0.999 * cliff.fall, on_line)
    return surface_areas(gradient, dx * dy) * (on_line & is_steep)


@bare_kernel
def _mark_falls(
    z: NDArray, tops: NDArray, ends: NDArray, steps: int, least: float, on_line: NDArray
) -> None:
    """From each top, mark the cells along its steepest line, if that falls `least` m.

    `ends` has the rows and columns to the end of the line in each direction.
    """
    for top in range(len(tops)):
        row, col, fall, down, along = tops[top, 0], tops[top, 1], 0.0, 0.0, 0.0
        for k in range(_DIRECTIONS):
            drop = z[row, col] - _height_at(z, row, col, ends[k, 0], ends[k, 1])
            if drop > fall:
                fall, down, along = drop, ends[k, 0], ends[k, 1]
        for n in range(steps if fall >= least else 0):
            on_line[row + round(down * n / steps), col + round(along * n / steps)] = True


@step
def _height_at(z: NDArray, row: int, col: int, down: float, along: float) -> float:
    """The height so many rows and columns from a cell, bilinearly; NaN beyond the grid."""
    top, left = row + floor(down), col + floor(along)
    if not (0 <= top < z.shape[0] - 1 and 0 <= left < z.shape[1] - 1):
        return np.nan
    r, c, v, u = np.uint32(top), np.uint32(left), down - floor(down), along - floor(along)
    lower, right = r + np.uint32(1), c + np.uint32(1)
    first = z[r, c] + u * (z[r, right] - z[r, c])
    return float(first + v * (z[lower, c] + u * (z[lower, right] - z[lower, c]) - first))
