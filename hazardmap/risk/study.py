"""The study that building needs: from the map, from what is known locally, and by the use."""

from math import ceil, sqrt
from typing import NamedTuple

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from hazardmap.rasters.flags import CUT_SHORT, NO_FLAGS, Flag, has_flag
from hazardmap.rasters.study import NO_STUDY_LEVEL, Study
from hazardmap.scenario.scheme import Scheme

# No study is needed only beyond this many m from all ground that gives cause for concern.
WIDE_MARGIN = 50.0
BOUNDARY_ERROR = 25.0  # m, within which a line on the map is not sure
STEEP = 20.0  # degrees; such ground is of concern whatever soil it is given
_PROBABILITY_MARGIN = 10.0  # twice the factor within which the yearly rate is known
_NOTABLE_IN_A_YEAR, _USUAL_YEARS = 4e-6, 25.0
_DOUBTFUL = Flag.BELOW_NOT_ASSESSED | Flag.UNSTABLE_WHEN_DRY | CUT_SHORT
_THREATENED, _OF_CONCERN = 2, 1  # bits of `concerns`


class LocalKnowledge(NamedTuple):
    """Known slides and engineers' rulings, as risk.gpkg holds them."""

    known_slides: gpd.GeoDataFrame | None = None  # with a name, a year and a source
    rulings: gpd.GeoDataFrame | None = None  # with a study_level, a date, by and note

    @property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        return {name: table for name, table in self._asdict().items() if table is not None}


def study_by_class(scheme: Scheme) -> NDArray:
    """The least study in each hazard class, from class 0, which is not assessed."""
    worst = len(scheme.risk)
    raised = (Study.FULL if row[scheme.home - 1] == worst else Study.VISIT for row in scheme.matrix)
    return np.array([Study.FULL, Study.NONE, *[*raised][1:]], np.uint8)


def notable_probability(scheme: Scheme, years: float | None) -> float:
    """The probability of a hit from which ground in the lowest class needs a desk study."""
    least = _NOTABLE_IN_A_YEAR * min(years or _USUAL_YEARS, _USUAL_YEARS)
    if scheme.by != "probability":
        return least
    return min(least, scheme.limits_at("high")[0] / _PROBABILITY_MARGIN)


def study_in_cells(hazard: NDArray, flags: NDArray, scheme: Scheme) -> NDArray:
    """The study that each cell needs for its own class and flags, before any margin."""
    doubtful = has_flag(flags, _DOUBTFUL) * np.uint8(Study.VISIT)
    return np.maximum(study_by_class(scheme)[hazard], doubtful)


def concerns(is_threatened: NDArray, is_of_concern: NDArray) -> NDArray:
    """Pack the ground that calls for a visit nearby, and that which calls for a desk study."""
    return is_threatened * np.uint8(_THREATENED) | is_of_concern * np.uint8(_OF_CONCERN)


def margin_halo(dx: float, dy: float) -> int:
    """The cells around each that `study_in_margins` reads."""
    return ceil(WIDE_MARGIN / min(dx, dy)) + 1


def study_in_margins(packed: NDArray, dx: float, dy: float) -> NDArray:
    """The study that each cell needs for its distance from the `concerns`."""

    def within(distance: float, cells: NDArray) -> NDArray:
        if cells.all() or not cells.any():
            return cells
        # Between centres, so a cell is added for the width of the two.
        return _dilated(cells, distance + min(dx, dy), dx, dy)

    visit = within(BOUNDARY_ERROR, packed >= _THREATENED) * np.uint8(Study.VISIT)
    return np.maximum(visit, within(WIDE_MARGIN, packed > 0))


def _dilated(cells: NDArray, distance: float, dx: float, dy: float) -> NDArray:
    """The cells whose centres are less than `distance` m from that of any given one."""
    columns, far = np.arange(cells.shape[1], dtype=np.int32), np.int32(2**20)
    west = columns - np.maximum.accumulate(np.where(cells, columns, -far), axis=1)
    east = np.minimum.accumulate(np.where(cells, columns, far)[:, ::-1], axis=1)[:, ::-1] - columns
    gaps, near = np.minimum(west, east).clip(max=2**15 - 1).astype(np.int16), cells.copy()
    for rows in range(min(ceil(distance / dy), len(cells))):
        reached = gaps < ceil(sqrt(max(distance**2 - (rows * dy) ** 2, 0)) / dx - 1e-9)
        near[rows:] |= reached[: len(cells) - rows]
        near[: len(cells) - rows] |= reached[rows:]
    return near


def study_grid(grids: xr.Dataset, scheme: Scheme, name: str = "study_level") -> da.Array:
    """A run's lazy study levels. An earlier release's run has none, and frees no ground."""
    if name in grids or "study_level" in grids:
        return da.asarray(grids.get(name, grids.study_level).data)

    def by_class(hazard: NDArray, flags: NDArray) -> NDArray:
        levels = study_in_cells(hazard, flags, scheme).clip(Study.DESK)
        return np.where(flags == NO_FLAGS, NO_STUDY_LEVEL, levels).astype(np.uint8)

    hazard, flags = (da.asarray(grids[name].data) for name in ("hazard_class", "flags"))
    return da.map_blocks(by_class, hazard, flags.rechunk(hazard.chunks), dtype=np.uint8)


def slide_grounds(slides: gpd.GeoDataFrame) -> NDArray:
    """The ground that each known slide stands for: its shape, and the error of its place."""
    return shapely.buffer(slides.geometry.to_numpy(), BOUNDARY_ERROR, quad_segs=4)


def settled_ground(local: LocalKnowledge) -> gpd.GeoDataFrame:
    """Polygons without overlaps, in which a known slide or a ruling sets the `study_level`.

    The latest holds. A slide counts as the last event of its year, and an undated one as the
    latest of all. `ruling` is the ruling's row, or −1 for slides.
    """
    entries = []
    if (rulings := local.rulings) is not None:
        rows = zip(rulings.date, rulings.study_level, rulings.index, rulings.geometry, strict=True)
        entries += [*rows]
    if (slides := local.known_slides) is not None:
        grounds = pd.Series(slide_grounds(slides)).groupby(slides.year.fillna(9999).to_numpy(int))
        entries += [(f"{year}-13", Study.FULL, -1, shapely.union_all(g)) for year, g in grounds]
    taken, pieces = shapely.Polygon(), []
    for _, level, row, shape in sorted(entries, key=lambda entry: entry[:2], reverse=True):
        pieces += [(int(level), row, part) for part in shapely.get_parts(shape - taken)]
        taken |= shape
    table = pd.DataFrame(pieces, columns=["study_level", "ruling", "geometry"])
    settled = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(table.geometry))
    return settled[settled.area > 0].reset_index(drop=True)


def on_known_slides(shapes: NDArray, local: LocalKnowledge) -> NDArray:
    """Mark the shapes that touch a known slide which no later ruling has cleared."""
    settled = settled_ground(local)
    slides = shapely.STRtree(settled.geometry[settled.ruling < 0].to_numpy())
    return np.isin(np.arange(len(shapes)), slides.query(shapes, "intersects")[0])


def study_for_use(
    level: int, hazard: int, consequence: int, is_sensitive: bool, scheme: Scheme
) -> Study:
    """The study that a building of this consequence class needs, where a home needs `level`.

    A sensitive use needs one step more. One that is milder than a home needs one less, but only if
    the mapped class is what calls for the study: `hazard` is 0 if something else does.
    """
    if hazard > 1 and scheme.matrix[hazard - 1][consequence - 1] == len(scheme.risk):
        return Study.FULL
    if is_sensitive:
        return Study(min(level + 1, Study.FULL))
    return Study(level - (consequence < scheme.home and hazard > 1))
