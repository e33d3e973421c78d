"""Make a surface on which every cell drains: fill its pits and give its flats a way out.

The functions take a grid with a border of NaN, flattened, and the offsets of a cell's eight
neighbours in it. Missing data is an outlet.
"""

from math import isnan

import numpy as np
from numpy.typing import NDArray

from hazardmap.compiled import kernel, step


@step
def _on_edge(z: NDArray, cell: int, neighbours: NDArray) -> bool:
    missing = False
    for offset in neighbours:
        missing |= isnan(z[cell + offset])
    return missing


# A heap in two arrays: Numba's heapq, on a list of tuples, is several times slower.
@step
def _push(heights: NDArray, cells: NDArray, size: int, height: float, cell: int) -> None:
    slot = size
    while slot > 0 and heights[(slot - 1) // 2] > height:
        parent = (slot - 1) // 2
        heights[slot], cells[slot] = heights[parent], cells[parent]
        slot = parent
    heights[slot], cells[slot] = height, cell


@step
def _pop(heights: NDArray, cells: NDArray, size: int) -> int:
    lowest, last = cells[0], size - 1
    slot, child = 0, 1
    while child < last:
        child += heights[child + 1] < heights[child]
        if heights[child] >= heights[last]:
            break
        heights[slot], cells[slot] = heights[child], cells[child]
        slot, child = child, 2 * child + 1
    heights[slot], cells[slot] = heights[last], cells[last]
    return lowest


@kernel
def fill_pits(z: NDArray, neighbours: NDArray) -> NDArray:
    """Raise every closed hollow to the level at which it spills (priority flood)."""
    filled = z.copy()
    reached = np.isnan(z)
    heights, cells = np.empty_like(z), np.empty(z.size, np.int64)
    size = 0
    for cell in range(z.size):
        if not reached[cell] and _on_edge(z, cell, neighbours):
            reached[cell] = True
            _push(heights, cells, size, z[cell], cell)
            size += 1
    while size:
        cell = _pop(heights, cells, size)
        size -= 1
        for offset in neighbours:
            other = cell + offset
            if not reached[other]:
                reached[other] = True
                filled[other] = max(z[other], filled[cell])
                _push(heights, cells, size, filled[other], other)
                size += 1
    return filled


@kernel
def steps_off_flats(filled: NDArray, neighbours: NDArray) -> NDArray:
    """Steps from each cell of a flat to the nearest cell that drains; 0 outside flats."""
    unknown = -1
    steps = np.zeros(filled.size, np.int32)
    for cell in range(filled.size):
        if not isnan(filled[cell]):
            enclosed = True
            for offset in neighbours:
                enclosed &= filled[cell + offset] >= filled[cell]
            steps[cell] = unknown if enclosed else 0

    queue = np.empty(np.count_nonzero(steps), np.int64)
    head = tail = 0
    for flat in np.flatnonzero(steps):
        for offset in neighbours:
            if steps[flat + offset] == 0 and filled[flat + offset] == filled[flat]:
                steps[flat], queue[tail] = 1, flat
                tail += 1
                break
    while head < tail:
        cell = queue[head]
        head += 1
        for offset in neighbours:
            if steps[cell + offset] == unknown:
                steps[cell + offset], queue[tail] = steps[cell] + 1, cell + offset
                tail += 1
    return steps
