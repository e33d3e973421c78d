"""The worst over several cases, in each cell."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from hazardmap.rasters import raster_named
from hazardmap.rasters.flags import NO_FLAGS
from hazardmap.scenario.scheme import Scheme


def worst_over(cases: Sequence[Mapping[str, NDArray]], scheme: Scheme) -> dict[str, NDArray]:
    """Combine the cases' grids into the worst value of each measure of danger, cell by cell.

    Every other grid is that of the `worst_case`, which has the highest hazard class and then the
    highest impact probability. Ground that one case does not assess is unknown, unless another
    gives it the highest class.
    """
    grids = {name: [case[name] for case in cases] for name in cases[0]}
    unassessed, nowhere = len(scheme.hazard) - 0.5, grids["flags"][0] == NO_FLAGS
    governing = _highest(
        np.where(hazard == 0, unassessed, hazard) + np.fmax(hit, 0, dtype=float) / 4
        for hazard, hit in zip(grids["hazard_class"], grids["impact_probability"], strict=True)
    )
    worst = {name: _chosen(each, governing) for name, each in grids.items()}
    gravest = {
        raster.name: reduce(raster.worse, grids[raster.name])
        for raster in map(raster_named, grids)
        if raster.takes_worst
    }
    if "failure_probability_error" in grids:
        likeliest = _highest(np.fmax(own, -1) for own in grids["failure_probability"])
        gravest["failure_probability_error"] = _chosen(
            grids["failure_probability_error"], likeliest
        )
    if "intensity" in grids:  # adding 1 turns its nodata into the lowest byte
        gravest["intensity"] = reduce(np.maximum, (own + 1 for own in grids["intensity"])) - 1
    is_known = worst["hazard_class"] > 0
    worst |= {name: np.where(is_known, grid, worst[name]) for name, grid in gravest.items()}
    worst["flags"] = reduce(np.bitwise_or, grids["flags"])
    return worst | {"worst_case": np.where(nowhere, 0, governing + 1)}


def _highest(grids: Iterable[NDArray]) -> NDArray:
    """Which of the grids is highest in each cell; the first among equals."""
    highest, *others = grids
    number = np.zeros(highest.shape, np.uint8)
    for own, grid in enumerate(others, start=1):
        number = np.maximum(number, (grid > highest) * np.uint8(own))
        highest = np.maximum(highest, grid)
    return number


def _chosen(grids: Sequence[NDArray], number: NDArray) -> NDArray:
    """Each cell's value in the grid of its number."""
    chosen = grids[0]
    for own, grid in enumerate(grids[1:], start=1):
        chosen = np.where(number == own, grid, chosen)
    return chosen
