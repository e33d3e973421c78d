"""The worst over several cases, in each cell."""

from collections.abc import Mapping, Sequence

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
    grids = {name: np.stack([case[name] for case in cases]) for name in cases[0]}
    hazard, nowhere = grids["hazard_class"], grids["flags"][0] == NO_FLAGS
    urgency = np.where(hazard == 0, len(scheme.hazard) - 0.5, hazard)
    governing = (urgency + np.nan_to_num(grids["impact_probability"]).astype(float) / 4).argmax(0)
    governing = governing.astype(np.uint8)

    def of_case(name: str, case: NDArray) -> NDArray:
        picked = grids[name][-1].copy()
        for number, grid in enumerate(grids[name][:-1]):
            np.copyto(picked, grid, where=case == number)
        return picked

    worst = {name: of_case(name, governing) for name in grids}
    is_known = worst["hazard_class"] > 0
    for raster in map(raster_named, grids):
        if raster.takes_worst:
            np.copyto(worst[raster.name], raster.worse.reduce(grids[raster.name]), where=is_known)
    if "failure_probability_error" in grids:
        likeliest = np.nan_to_num(grids["failure_probability"], nan=-1).argmax(0)
        error = of_case("failure_probability_error", likeliest)
        np.copyto(worst["failure_probability_error"], error, where=is_known)
    if "intensity" in grids:  # adding 1 turns its nodata into the lowest byte
        np.copyto(worst["intensity"], (grids["intensity"] + 1).max(0) - 1, where=is_known)
    worst["flags"] = np.bitwise_or.reduce(grids["flags"])
    return worst | {"worst_case": np.where(nowhere, 0, governing + 1)}
