"""Upslope area by multiple-direction flow routing."""

from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hazardmap.compiled import kernel, step
from hazardmap.terrain.drainage import fill_pits, steps_off_flats

# Ordered so that direction 7 − k is the opposite of direction k.
_ROW_STEPS = np.array([-1, -1, -1, 0, 0, 1, 1, 1])
_COL_STEPS = np.array([-1, 0, 1, -1, 1, -1, 0, 1])


class Flow(NamedTuple):
    area: NDArray  # m² that drain through each cell, its own area included
    outlets: NDArray  # cells whose water leaves the data


def route(elevation: NDArray, dx: float, dy: float) -> Flow:
    """Share each cell's water among its lower neighbours, in proportion to the gradient.

    Pits are filled first, and flats drain toward their nearest way out.
    """
    padded = np.pad(elevation.astype(np.float32), 1, constant_values=np.nan)
    neighbours = _ROW_STEPS * padded.shape[1] + _COL_STEPS
    nearness = 1 / np.hypot(_ROW_STEPS * dy, _COL_STEPS * dx)
    filled = fill_pits(padded.ravel(), neighbours)
    steps = steps_off_flats(filled, neighbours)
    cells, outflow = _accumulate(filled, steps, neighbours, nearness)
    area = cells.reshape(padded.shape)[1:-1, 1:-1] * (dx * dy)
    outlets = (outflow.reshape(padded.shape)[1:-1, 1:-1] == 0) & np.isfinite(area)
    return Flow(area.astype(np.float32), outlets)


@step
def _drop(z: NDArray, steps: NDArray, cell: int, other: int) -> float:
    """Fall from a cell to its neighbour: in m, or in steps toward the way out on a flat."""
    if z[other] < z[cell]:
        return z[cell] - z[other]
    if z[other] == z[cell] and steps[other] < steps[cell]:
        return 1.0
    return 0.0


@step
def _outflow(
    z: NDArray, steps: NDArray, cell: int, neighbours: NDArray, nearness: NDArray
) -> float:
    """Sum of a cell's downhill gradients, or 0 where its water leaves the data.

    Water leaves where the slope, continued past the edge, is the steepest way down. Otherwise
    it would be led along the edge as a stream that does not exist.
    """
    total = inward = outward = 0.0
    for k in range(8):
        fall = _drop(z, steps, cell, cell + neighbours[k]) * nearness[k]
        total += fall
        inward = max(inward, fall)
        if isnan(z[cell + neighbours[k]]) and z[cell - neighbours[k]] > z[cell]:
            outward = max(outward, (z[cell - neighbours[k]] - z[cell]) * nearness[k])
    return 0.0 if outward > inward else total


@kernel
def _accumulate(
    z: NDArray, steps: NDArray, neighbours: NDArray, nearness: NDArray
) -> tuple[NDArray, NDArray]:
    """Cells upslope of each cell, and each cell's outflow. A cell waits for all above it."""
    outflow = np.zeros(z.size)
    waiting = np.zeros(z.size, np.int8)
    for cell in range(z.size):
        if not isnan(z[cell]):
            outflow[cell] = _outflow(z, steps, cell, neighbours, nearness)
            for offset in neighbours:
                waiting[cell] += _drop(z, steps, cell + offset, cell) > 0

    upslope = np.where(np.isnan(z), np.nan, 1.0)
    ready = np.empty(z.size, np.int64)
    for source in np.flatnonzero((waiting == 0) & ~np.isnan(z)):
        ready[0], size = source, 1
        while size:
            size -= 1
            cell = ready[size]
            share = upslope[cell] / outflow[cell] if outflow[cell] else 0.0
            for k in range(8):
                other = cell + neighbours[k]
                drop = _drop(z, steps, cell, other)
                if drop > 0:
                    upslope[other] += share * drop * nearness[k]
                    waiting[other] -= 1
                    if waiting[other] == 0:
                        ready[size] = other
                        size += 1
    return upslope, outflow
