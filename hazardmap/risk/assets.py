"""The risk to each building or stretch of road: that of the worst cell it touches."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from dask.delayed import Delayed
from numpy.typing import NDArray

from hazardmap.core.grid import Grid
from hazardmap.core.language import translate
from hazardmap.core.messages import Message, paragraph
from hazardmap.core.words import significant
from hazardmap.rasters import raster_named
from hazardmap.rasters.flags import CUT_SHORT, Flag, has_flag
from hazardmap.rasters.runout import INTENSITY_COLOURS, ZONE_COLOURS, ImpactZone
from hazardmap.rasters.study import Study
from hazardmap.risk.classes import class_of, risk_class
from hazardmap.risk.coverage import per_tile
from hazardmap.scenario.scheme import Scheme

Layers = dict[str, gpd.GeoDataFrame]

_GRIDS = (
    "impact_probability",
    "annual_probability",
    "hazard_class",
    "flags",
    "impact_zone",
    "source_east",
    "source_north",
    "intensity",
    "debris_depth",
    "catchment_area",
    "study_level",
    "awareness_zone",
)
_FLAGS = {
    "too_steep": Flag.TOO_STEEP | Flag.BELOW_TOO_STEEP,
    "below_not_assessed": Flag.BELOW_NOT_ASSESSED,
    "cut_short": CUT_SHORT,
}
ASSET_NAME = "asset_name"
NEAR = 50.0  # m from threatened ground, within which a sensitive asset is marked
COMPASS = np.array(["N", "NE", "E", "SE", "S", "SW", "W", "NW"])


def cells_under_assets(footprints: NDArray, grids: xr.Dataset) -> Delayed:
    """Lazily find each footprint's worst cell and exposed area in each tile, for `rate_assets`."""
    arrays = {name: grids[name].data for name in _GRIDS if name in grids}
    return per_tile(met_in_tile, footprints, Grid.of(grids), arrays)


def met_in_tile(cells: pd.DataFrame) -> pd.DataFrame:
    """Reduce a tile's cells under the assets, with the map's values, to a row for each asset."""
    flags = {name: has_flag(cells["flags"], flag) for name, flag in _FLAGS.items()}
    flags["too_steep"] &= cells.hazard_class > 0  # or else that part is not assessed
    areas = {"assessed": 0, "exposed": 1}
    sums = {name: cells.area * (cells.hazard_class > n) for name, n in areas.items()}
    if "intensity" in cells:
        cells["intensity"] *= cells.intensity != raster_named("intensity").nodata
    if "awareness_zone" in cells:
        cells["awareness_zone"] = cells.awareness_zone == 1
    if "study_level" in cells:
        cells["study_level"] = cells.study_level.clip(upper=Study.FULL)
    return _per_asset(cells.assign(**flags, **sums)).reset_index()


def _per_asset(cells: pd.DataFrame) -> pd.DataFrame:
    """The row of each asset's worst cell, with the sums and maxima over all its cells."""
    order = cells.sort_values(["hazard_class", "impact_probability"], na_position="first")
    worst = order.drop_duplicates("feature", keep="last").set_index("feature")
    highest = (
        "impact_probability",
        "annual_probability",
        "intensity",
        "debris_depth",
        "study_level",
        "awareness_zone",
        *_FLAGS,
    )
    rules = {name: "max" for name in highest if name in cells}
    return worst.assign(
        **cells.groupby("feature").agg(rules | {"assessed": "sum", "exposed": "sum"})
    )


def worst_cells(met: pd.DataFrame, count: int) -> pd.DataFrame:
    """Merge the tiles' results of `cells_under_assets` into one row for each of `count` assets."""
    return _per_asset(met).reindex(range(count)).rename_axis(None)


def source_places(worst: pd.DataFrame, grid: Grid) -> tuple[pd.Series, pd.Series]:
    """The x and y of the slide that is likeliest to hit each worst cell, or else of the cell."""
    (x, y), offsets = grid.centres(worst.row, worst.col), _offsets(worst).fillna(0)
    offsets[worst.impact_zone == ImpactZone.SOURCE] = 0
    return x + offsets.source_east, y + offsets.source_north


def _offsets(met: pd.DataFrame) -> pd.DataFrame:
    """The m east and north from each worst cell to its source; NaN where that is unknown."""
    offsets = met.reindex(columns=["source_east", "source_north"]).astype(float)
    return offsets.mask(offsets == raster_named("source_east").nodata)


def highest_classes(polygons: NDArray, cases: Sequence[xr.Dataset]) -> Delayed:
    """The highest hazard class under each polygon, in a column for each case; 0 if it has none."""

    def highest(cells: pd.DataFrame) -> pd.DataFrame:
        return cells.groupby("feature", as_index=False)[[*arrays]].max()

    def gathered(parts: pd.DataFrame) -> NDArray:
        return (
            parts.groupby("feature").max().reindex(range(len(polygons)), fill_value=0).to_numpy(int)
        )

    arrays = {str(number): grids.hazard_class.data for number, grids in enumerate(cases)}
    return dask.delayed(gathered)(per_tile(highest, polygons, Grid.of(cases[0]), arrays))


def case_fields(classes: NDArray, names: Sequence[str]) -> pd.DataFrame:
    """Each feature's hazard class in each case, and the first case that raises it above class 1."""
    threatened = classes > 1
    first = pd.Series(np.array(names)[threatened.argmax(axis=1)], dtype="string")
    fields = {
        f"hazard_case_{number}": pd.Series(column, dtype="Int32").mask(column == 0)
        for number, column in enumerate(classes.T, start=1)
    }
    return pd.DataFrame({"first_case": first.where(threatened.any(axis=1)), **fields})


def surroundings(footprints: NDArray, classes: NDArray, scheme: Scheme) -> NDArray:
    """Buffer each sensitive asset, such as a school or a hospital, by 50 m; None for the rest."""
    sensitive = (classes == len(scheme.consequence)) & (classes > (scheme.default_consequence or 1))
    return shapely.buffer(np.where(sensitive, footprints, np.array(None)), NEAR)


def rate_assets(
    met: pd.DataFrame, footprints: NDArray, classes: NDArray, grid: Grid, scheme: Scheme
) -> pd.DataFrame:
    """Compute each asset's classes, rank and threat; none if it is on no assessed cell."""
    met = worst_cells(met, len(footprints))
    hazard = met.hazard_class.fillna(0).to_numpy(int)
    flags = {name: met[name].eq(True) for name in (*_FLAGS, "awareness_zone") if name in met}
    if "awareness_zone" in flags:  # the rest of it cannot make it safe
        hazard = hazard * ~(flags["awareness_zone"].to_numpy() & (hazard == 1))

    def share(area: pd.Series) -> pd.Series:
        exact = (area / shapely.area(footprints)).fillna(0)
        return exact.round(3).clip(0.001, 1) * (exact > 0)

    rated = pd.DataFrame(
        {
            "impact_probability": met.impact_probability.astype(float),
            **frequency_fields(met),
            "hazard_class": pd.Series(hazard, dtype="Int32"),
            "consequence_class": pd.Series(classes, dtype="Int32"),
            "risk_class": pd.Series(risk_class(hazard, classes, scheme), dtype="Int32"),
            "rank": None,
            "exposed_share": share(met.exposed),
            **threat_fields(met, grid, scheme),
            **flow_fields(met),
        }
    )
    rated.loc[hazard == 0, rated.columns.drop("consequence_class")] = None
    rated["rank"] = ranks(rated, scheme)
    study = met.study_level.fillna(Study.FULL).astype("Int32")
    return rated.assign(**flags, assessed_share=share(met.assessed), study_level=study)


def frequency_fields(met: pd.DataFrame) -> dict[str, pd.Series]:
    """Each asset's yearly probability, and the mean years between hits, in a map that has them."""
    if "annual_probability" not in met:
        return {}
    annual = met.annual_probability.astype(float)
    is_known = (annual > 0) & ~met.too_steep.eq(True)
    years = (1 / annual[is_known]).map(partial(significant, digits=2))
    return {"annual_probability": annual, "return_period": years.reindex(met.index).astype(float)}


def threat_fields(met: pd.DataFrame, grid: Grid, scheme: Scheme) -> dict[str, pd.Series]:
    """The mechanism that gives each asset its class, and the place and bearing of its source."""
    offsets = _offsets(met)
    by_debris = class_of(met.impact_probability.to_numpy(float), scheme) == met.hazard_class
    offsets[(offsets == 0).all(axis=1) | (met.too_steep.eq(True) & ~by_debris)] = np.nan
    offsets[met.impact_zone == ImpactZone.NONE] = np.nan
    offsets[met.impact_zone == ImpactZone.SOURCE] = 0
    east, north = offsets.source_east, offsets.source_north
    x, y = grid.centres(met.row, met.col)
    distance = np.hypot(east, north).round()
    point = np.rint(np.arctan2(east, north).fillna(0) / (np.pi / 4)).astype(int) % 8
    return {
        "threat": met.impact_zone.map(dict(enumerate(ZONE_COLOURS, start=1))).astype("string"),
        "source_distance": distance,
        "source_direction": pd.Series(COMPASS[point], dtype="string").where(distance > 0),
        "source_x": (x + east).round(1),
        "source_y": (y + north).round(1),
    }


def flow_fields(met: pd.DataFrame) -> dict[str, pd.Series]:
    """Each asset's intensity, debris depth in m and catchment in m²; none by the energy line."""
    if "intensity" not in met:
        return {}
    return {
        "catchment_m2": met.catchment_area.astype(float)
        .round()
        .where(met.impact_zone == ImpactZone.FLOW),
        "intensity": met.intensity.map(dict(enumerate(INTENSITY_COLOURS, start=1))).astype(
            "string"
        ),
        "debris_depth": met.debris_depth.astype(float).round(2),
    }


def ranks(rated: pd.DataFrame, scheme: Scheme) -> pd.Series:
    """Rank the assets from 1, the most urgent: by risk class, then probability and consequence.

    Within a risk class, one consequence class counts as much as a tenfold probability.
    """
    hazard, risk = (rated[name].fillna(0).to_numpy(int) for name in ("hazard_class", "risk_class"))
    if scheme.by == "probability":  # ground too steep for the model has only its class to go by
        least = np.array([0, 0, *scheme.limits])[hazard]
        likelihood = np.log10(np.fmax(rated.impact_probability.to_numpy(float), least) + 1e-300)
    else:
        likelihood = hazard + np.nan_to_num(rated.impact_probability.to_numpy(float), nan=1) / 2
    urgency = likelihood + rated.consequence_class.to_numpy(int)
    order = np.lexsort((-rated.exposed_share.to_numpy(float), -urgency, -risk))
    return pd.Series(np.argsort(order) + 1, rated.index, dtype="Int32").mask(hazard == 0)


def understated(rated: pd.DataFrame, scheme: Scheme) -> pd.Series:
    """Mark the assets whose simulated chance of any hit gives a higher risk than the map's."""
    sure = (rated.hit_probability - 2 * rated.hit_probability_error).to_numpy(float)
    risk = risk_class(class_of(sure, scheme), rated.consequence_class.to_numpy(int), scheme)
    return (rated.risk_class < risk).fillna(False).astype(bool) & (scheme.by == "probability")


def middles(assets: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """A point on each asset; on a line, halfway along."""
    points, lines = assets.representative_point(), assets.geom_type.str.endswith("String", na=False)
    points[lines] = assets.geometry[lines].interpolate(0.5, normalized=True)
    return points


def with_fields(features: gpd.GeoDataFrame, ours: pd.DataFrame) -> gpd.GeoDataFrame:
    """Join the computed fields to the user's features, renaming any of theirs that would clash."""
    names = free_names(features.columns, [*ours, "fid", "geom"])
    joined = features.set_axis(names, axis="columns").assign(**ours)
    return joined[[*joined.columns.drop("geometry"), "geometry"]]


def our_fields(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Drop the user's own fields, which come first, from a layer of assets or districts.

    Those of assets begin at feature_number, and those of districts at area_m2. The user may
    have a field of the other name.
    """
    first = next(name for name in layer.columns[::-1] if name in ("feature_number", "area_m2"))
    return layer.loc[:, first:]


def name_fields(fields: Iterable[str]) -> list[str]:
    """The fields that name a feature: ours, and then any called "name" in any letter case."""
    return [name for wanted in (ASSET_NAME, "name") for name in fields if name.lower() == wanted]


def shown_names(table: pd.DataFrame) -> pd.Series:
    """Each row's name, or a missing value."""
    named = name_fields(table)
    return table[named[0]].astype("string") if named else pd.Series(None, table.index, "string")


def named_shapes(layers: Iterable[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """The features of all the layers, with no field but their `name`."""
    layers = [*layers]
    names = pd.array([name for table in layers for name in shown_names(table)], "string")
    shapes = gpd.GeoSeries([shape for table in layers for shape in table.geometry])
    return gpd.GeoDataFrame({"name": names}, geometry=shapes)


def free_names(wanted: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Rename the fields that would clash in a GeoPackage, so that none is lost."""
    taken, names = {name.lower() for name in taken}, []
    for name in wanted:
        while name.lower() in taken:
            name += "_input"
        taken.add(name.lower())
        names.append(name)
    return names


def with_exact_ids(tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Retype the tables so that stacking them turns no field of whole numbers into floats."""
    types = {}
    for name in {name for table in tables for name in table.select_dtypes("integer")}:
        kinds = {table[name].dtype.kind if name in table else None for table in tables}
        if kinds != {"i"}:
            types[name] = "Int64" if kinds <= {"i", "u", None} else "object"
    return [table.astype({n: types[n] for n in table if n in types}) for table in tables]


def priority_list(assets: Mapping[str, gpd.GeoDataFrame], scheme: Scheme) -> pd.DataFrame | None:
    """The assets of every layer in one table, the most urgent first and the unassessed last."""
    if not assets:
        return None
    leading = ["priority", "layer", "risk", "action", "caution", "x", "y"]
    ours = [name for table in assets.values() for name in our_fields(table).columns[:-1]]
    rows = []
    for layer, table in assets.items():
        theirs = table.columns.drop(our_fields(table).columns)
        points = middles(table)
        renamed = dict(zip(theirs, free_names(theirs, [*leading, *ours]), strict=True))
        fields = pd.DataFrame(table).rename(columns=renamed)
        rows.append(fields.assign(layer=layer, x=points.x.round(1), y=points.y.round(1)))
    listed = pd.concat(with_exact_ids(rows), ignore_index=True)
    levels = dict(enumerate(scheme.risk, start=1))
    listed = listed.assign(
        priority=_priorities(listed, scheme),
        risk=listed.risk_class.map({n: r.label for n, r in levels.items()}).fillna(
            translate("not assessed")
        ),
        action=listed.risk_class.map({n: level.action for n, level in levels.items()}),
        caution=_cautions(listed),
    )
    if "on_known_slide" in ours:  # then the action of its class is not enough
        inspect = str(Message("asset_on_known_slide"))
        listed["action"] = listed.action.mask(
            listed.on_known_slide & listed.risk_class.isin([1]), inspect
        )
    if "awareness_zone" in ours:
        is_unrated = listed.awareness_zone & listed.risk_class.isna()
        listed["risk"] = listed.risk.mask(is_unrated, translate("awareness zone"))
        listed["action"] = listed.action.mask(is_unrated, str(Message("asset_in_awareness_zone")))
    columns = dict.fromkeys([*leading[:2], *name_fields(listed), *leading[2:], *ours, *listed])
    return listed[[*columns]].sort_values("priority", kind="stable", ignore_index=True)


def _priorities(listed: pd.DataFrame, scheme: Scheme) -> pd.Series:
    """Number the assets by rank. First in its class is what is sensitive, or on a known slide."""
    marks = listed.reindex(columns=["near_threat", "on_known_slide"]).eq(True).fillna(False)
    rank, near = ranks(listed, scheme), marks.any(axis=1)
    order = np.lexsort((rank.fillna(len(rank)), ~near, -listed.risk_class.fillna(0).to_numpy(int)))
    return pd.Series(np.argsort(order) + 1, listed.index, dtype="Int32").mask(rank.isna())


def _cautions(listed: pd.DataFrame) -> pd.Series:
    """Word, for each asset, why its risk may be higher than listed; None if there is no reason."""
    reasons = {
        "understated": Message("because_understated"),
        "partly_assessed": Message("because_partly_assessed"),
        "below_not_assessed": Message("because_below_not_assessed"),
        "cut_short": Message("because_cut_short"),
        "on_known_slide": Message("because_known_slide"),
        "awareness_zone": Message("because_awareness"),
    }
    marks = listed.assign(partly_assessed=listed.assessed_share.between(0.001, 0.99))
    marks = marks.reindex(columns=[*reasons, "too_steep", "near_threat"]).eq(True).fillna(False)

    @cache
    def caution(*holds: bool) -> str | None:
        *found, too_steep, near_threat = holds
        why = [reason for reason, is_so in zip(reasons.values(), found, strict=True) if is_so]
        said = [Message("asset_near_threat", distance=NEAR)] if near_threat else []
        if why:
            said.append(Message("asset_may_be_higher", reasons=why))
        if too_steep:
            said.append(Message("asset_too_steep"))
        return paragraph(said) or None

    return pd.Series([caution(*row) for row in marks.to_numpy(bool).tolist()], listed.index, object)
