"""The public data sets that tests and benchmarks read. docs/figures.md lists their sources."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import hazardmap

DATA = Path(os.environ.get("HAZARDMAP_DATA") or Path(__file__).parents[2] / "shared" / "data")


class Hillslopes(NamedTuple):
    slope: NDArray  # degrees
    upslope_length: NDArray  # m


def hillslopes(site: str = "ecuador_rbsf") -> Hillslopes:
    """Every cell of a real DEM with square cells, in the order of its rows."""
    grids = hazardmap.run(DATA / site / "dem.tif", changes={"output.extra": ["upslope_area"]}).grids
    slope, area = (grids[name].to_numpy().ravel() for name in ("slope", "upslope_area"))
    known = np.isfinite(slope) & (slope > 0)
    return Hillslopes(slope[known], area[known] / grids.rio.resolution()[0])
