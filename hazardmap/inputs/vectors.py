"""Vector layers, in the run's coordinate system."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from rasterio.crs import CRS

from hazardmap.errors import InputError
from hazardmap.inputs.frame import Frame, on_earth
from hazardmap.inputs.layers import TABLES, open_layer


def read_features(
    path: Path, key: str, frame: Frame, layer: str | None = None, crs: str | None = None
) -> gpd.GeoDataFrame:
    """A layer in the frame's CRS, flat and valid. `key` is the key or option that names it."""
    # The layer and crs of terrain would be the DEM's, and those of --area the inventory's.
    prefix = "--" if key.startswith("--") else key.rpartition(".")[0] + "."
    has_keys = key not in ("terrain.area", "--area")
    fix = f"Choose one with {prefix}layer" if has_keys else "Save the right one on its own"
    features = open_layer(path, key, layer, fix, frame)
    if features.empty:
        raise InputError(f"{path.name} has no features. Check that it is the right file.")
    declared = features.crs
    if path.suffix.lower() in TABLES and not (declared or crs or frame.dem_crs):
        declared = _fitting_crs(features, frame, path)
    source = frame.crs_of(path, declared, crs, f"{prefix}crs" if has_keys else None)
    return in_frame(features, source, frame, path)


def _fitting_crs(features: gpd.GeoDataFrame, frame: Frame, path: Path) -> CRS | None:
    """A table cannot name its system, so take the map's or degrees if its points then fit."""
    for crs in (frame.grid.crs, CRS.from_epsg(4326)):
        if _meets(features, crs, frame) or _meets(_swapped(features), crs, frame):
            frame.warn(f"{path.name} is taken to be in {pyproj.CRS(crs).name}, in which it fits.")
            return crs
    return None


def in_frame(features: gpd.GeoDataFrame, source: CRS, frame: Frame, path: Path) -> gpd.GeoDataFrame:
    placed = _placed(features, source, frame)
    if not placed.intersects(shapely.box(*frame.grid.bounds)).any():
        if _meets(_swapped(features), source, frame):
            raise InputError(
                f"{path.name} misses the DEM, but would fit with x and y swapped. Put the easting "
                'or longitude first, as QGIS\'s "Swap X and Y coordinates" does.'
            )
        if _meets(features, frame.grid.crs, frame):
            raise InputError(
                f"{path.name} misses the DEM, but its numbers would fit the DEM's coordinate "
                "system. If that is its own, name it with the crs key of its table, or with --crs."
            )
        raise frame.missed_by(path)
    if lost := int(placed.geometry.isna().sum()):
        frame.warn(f"{lost:,} of the features in {path.name} have no place, and count for nothing.")
    return placed


def _placed(features: gpd.GeoDataFrame, source: CRS, frame: Frame) -> gpd.GeoDataFrame:
    features = features.set_crs(source, allow_override=True)
    if on_earth(source):
        features = features.to_crs(frame.grid.crs)
    shapes = features.geometry.to_numpy().copy()
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    return features.set_geometry(gpd.GeoSeries(shapes, index=features.index, crs=features.crs))


def _swapped(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return features.set_geometry(features.geometry.transform(lambda points: points[:, ::-1]))


def _meets(features: gpd.GeoDataFrame, source: CRS, frame: Frame) -> bool:
    return bool(_placed(features, source, frame).intersects(shapely.box(*frame.grid.bounds)).any())


def require_polygons(features: gpd.GeoDataFrame, path: Path) -> None:
    if not (features.area > 0).any():
        raise InputError(f"{path.name} holds no polygons. Give a layer of areas.")


def read_area(path: Path, frame: Frame, key: str = "terrain.area") -> shapely.Geometry:
    features = read_features(path, key, frame)
    require_polygons(features, path)
    return features[features.area > 0].union_all()
