"""The risk to each building, road or parcel: that of the worst cell it touches."""

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from dask.delayed import Delayed
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from numpy.typing import NDArray

from hazardmap.grid import Grid
from hazardmap.layers import Flag, has_flag
from hazardmap.risk.classes import risk_class
from hazardmap.scenario.scheme import Scheme

_SLIVER = 1e-6  # m²; less than this of a cell is rounding where edges coincide
_GRIDS = ("impact_probability", "hazard_class", "flags")


def assess_assets(
    features: gpd.GeoDataFrame,
    footprints: NDArray,
    classes: NDArray,
    grids: xr.Dataset,
    scheme: Scheme,
) -> Delayed:
    """The features with their probability, classes and rank, to be computed tile by tile."""
    grid, tree, parts = Grid.of(grids), shapely.STRtree(footprints), []
    for rows, cols in grid.tiles():
        tile = grid.part(rows, cols)
        near = tree.query(shapely.box(*tile.bounds))
        if near.size:
            arrays = [grids[name].data[rows, cols] for name in _GRIDS]
            shapes = dask.delayed(_Opaque(footprints[near], near, tile), traverse=False)
            parts.append(dask.delayed(_exposure)(shapes, *arrays))
    return dask.delayed(lambda done: _rated(features, footprints, classes, done, scheme))(parts)


class _Opaque:
    """Carries a tile's shapes through Dask without being hashed or searched."""

    def __init__(self, footprints: NDArray, numbers: NDArray, tile: Grid) -> None:
        self.footprints, self.numbers, self.tile = footprints, numbers, tile


def _exposure(
    shapes: _Opaque, probability: NDArray, hazard: NDArray, flags: NDArray
) -> pd.DataFrame:
    """What each footprint meets in one tile."""
    tile = shapes.tile
    source = NumPyRasterSource(np.zeros(tile.shape, np.uint8), *tile.bounds)
    polygons = gpd.GeoDataFrame(geometry=shapes.footprints, crs=tile.crs)
    found = exact_extract(source, polygons, ["cell_id", "coverage"], output="pandas")
    cells = np.concatenate(found.cell_id.tolist()).astype(int)
    area = np.concatenate(found.coverage.tolist()).astype(float) * tile.cell_area
    touched = pd.DataFrame(
        {
            "impact_probability": probability.ravel()[cells],
            "hazard_class": hazard.ravel()[cells],
            "too_steep": has_flag(flags.ravel()[cells], Flag.TOO_STEEP),
            "assessed": area * (hazard.ravel()[cells] > 0),
        },
        index=np.repeat(shapes.numbers, found.cell_id.map(len)),
    )
    return _per_asset(touched[area > _SLIVER])


def _per_asset(touched: pd.DataFrame) -> pd.DataFrame:
    worst = dict.fromkeys(touched.columns, "max")
    return touched.groupby(level=0).agg(worst | {"assessed": "sum"})


def _rated(
    features: gpd.GeoDataFrame,
    footprints: NDArray,
    classes: NDArray,
    parts: list[pd.DataFrame],
    scheme: Scheme,
) -> gpd.GeoDataFrame:
    met = _per_asset(pd.concat(parts)).reindex(range(len(features)))
    hazard = met.hazard_class.fillna(0).to_numpy(int)
    risk = risk_class(hazard, classes, scheme)
    # Within a risk class, by expected loss: the consequence classes are a decade apart.
    least = np.array([0, 0, *scheme.limits])[hazard]
    loss = np.fmax(met.impact_probability.to_numpy(float), least) * 10.0**classes
    rank = np.empty(len(features), int)
    rank[np.lexsort((-loss, -risk.astype(int)))] = np.arange(1, len(features) + 1)

    def where_assessed(values: NDArray) -> pd.Series:
        return pd.Series(values, dtype="Int32").mask(hazard == 0)

    ours = {
        "impact_probability": met.impact_probability.astype(float),
        "hazard_class": where_assessed(hazard),
        "consequence_class": pd.Series(classes, dtype="Int32"),
        "risk_class": where_assessed(risk),
        "rank": where_assessed(rank),
        "too_steep": met.too_steep.eq(True),
        "assessed_share": (met.assessed / shapely.area(footprints)).fillna(0).round(3).clip(0, 1),
    }
    rated = _with_free_names(features, {*ours, "fid", "geom"}).assign(**ours)
    return rated[[*rated.columns.drop("geometry"), "geometry"]]  # the order of a stored layer


def _with_free_names(features: gpd.GeoDataFrame, taken: set[str]) -> gpd.GeoDataFrame:
    """Rename the fields that would clash in a GeoPackage, so that none is lost."""
    taken, names = set(taken), []
    for name in features.columns:
        while name.lower() in taken:
            name += "_input"
        taken.add(name.lower())
        names.append(name)
    return features.set_axis(names, axis="columns")
