"""A small landscape-evolution model: stream power, soil creep and a threshold slope."""

import numba
import numpy as np
from grid import Array, Mask
from numpy.typing import NDArray
from scipy import ndimage

Order = NDArray[np.int64]

NEIGHBOURS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
AREA_EXPONENT = 0.5


@numba.njit
def flow_shares(elevation: Array, row: int, column: int, shares: Array) -> None:
    """Split a cell's outflow among all lower neighbours; one receiver would cut 45° streaks."""
    total = 1e-30
    for index, (down, across) in enumerate(NEIGHBOURS):
        shares[index] = 0.0
        if 0 <= row + down < elevation.shape[0] and 0 <= column + across < elevation.shape[1]:
            drop = elevation[row, column] - elevation[row + down, column + across]
            if drop > 0:
                shares[index] = drop * drop * (0.5 if down and across else 1.0)
                total += shares[index]
    for index in range(8):
        shares[index] /= total


@numba.njit
def route_flow(elevation: Array, upwards: Order, cell: float) -> tuple[Array, Array]:
    """Return each cell's drainage area and the shares it passes to its neighbours."""
    rows, columns = elevation.shape
    area = np.full((rows, columns), cell * cell)
    shares = np.empty((rows, columns, 8))
    for row in range(rows):
        for column in range(columns):
            flow_shares(elevation, row, column, shares[row, column])
    for flat_index in upwards[::-1]:
        row, column = divmod(flat_index, columns)
        for index, (down, across) in enumerate(NEIGHBOURS):
            if shares[row, column, index] > 0:
                area[row + down, column + across] += shares[row, column, index] * area[row, column]
    return area, shares


@numba.njit
def incise(
    elevation: Array, upwards: Order, shares: Array, power: Array, max_drop: Array, fixed: Mask
) -> Array:
    """Lower cells towards their receivers, implicitly so that long time steps stay stable."""
    eroded = elevation.copy()
    for flat_index in upwards:
        row, column = divmod(flat_index, elevation.shape[1])
        if fixed[row, column]:
            continue
        base, run = 0.0, 0.0
        for index, (down, across) in enumerate(NEIGHBOURS):
            share = shares[row, column, index]
            if share > 0:
                base += share * eroded[row + down, column + across]
                run += share * (1.414 if down and across else 1.0)
        if run == 0:
            # A pit traps the sediment that reaches it, and soon spills over.
            eroded[row, column] += 2.0
            continue
        lowered = base + (elevation[row, column] - base) / (1 + power[row, column] / run)
        eroded[row, column] = min(lowered, base + max_drop[row, column] * run)
    return eroded


def drainage_area(elevation: Array, cell: float) -> Array:
    return route_flow(elevation, np.argsort(elevation, axis=None), cell)[0]


def evolve(
    elevation: Array,
    *,
    cell: float,
    fixed: Mask,
    uplift: float,
    erodibility: Array,
    max_gradient: Array,
    creep: float,
    steps: int,
) -> Array:
    """Run the model. Rates are per step: `uplift` in m, `creep` in m². `fixed` is base level."""
    for _ in range(steps):
        upwards = np.argsort(elevation, axis=None)
        area, shares = route_flow(elevation, upwards, cell)
        power = erodibility * area**AREA_EXPONENT / cell
        raised = np.where(fixed, elevation, elevation + uplift)
        eroded = incise(raised, upwards, shares, power, max_gradient * cell, fixed)
        crept = eroded + creep / cell**2 * ndimage.laplace(eroded, mode="nearest")
        elevation = np.where(fixed, elevation, crept)
    return elevation
