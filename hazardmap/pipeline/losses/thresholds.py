"""The rainfall thresholds of assets and districts, from the yearly rate or from trial storms."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import compress
from math import ceil
from pathlib import Path

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from hazardmap.core.grid import Grid
from hazardmap.pipeline.execution.blocks import side_by_side, values_at
from hazardmap.pipeline.execution.store import Store, arrays_of
from hazardmap.pipeline.hazards.footprint import (
    Combination,
    Footprint,
    combination,
    combine,
    in_one_year,
)
from hazardmap.pipeline.hazards.process import Process
from hazardmap.pipeline.method import CaseMap, analyse
from hazardmap.pipeline.risk import worst_of
from hazardmap.pipeline.run_off import route_run_off
from hazardmap.pipeline.stability import Hillslopes
from hazardmap.rasters.flags import NO_FLAGS
from hazardmap.reliability.curves import distinct_columns
from hazardmap.risk.assets import cells_under_assets, met_in_tile, source_places, worst_cells
from hazardmap.risk.coverage import per_tile
from hazardmap.risk.thresholds import (
    Thresholds,
    first_warning,
    scaled_thresholds,
    threshold_fields,
)
from hazardmap.risk.trial_storms import TrialStorm, find_thresholds
from hazardmap.scenario.hazard.water import DEFAULT_YEARS
from hazardmap.scenario.model import scales_with_rain
from hazardmap.scenario.output import Output

_RAINS = Path("trial rains")  # stands for a raster, so that each cell has a rain of its own
_SOLVED_AT_ONCE = 2**13


def rainfall_thresholds(
    maps: Sequence[CaseMap],
    cases: Sequence[xr.Dataset],
    layers: Mapping[str, NDArray],
    store: Store,
) -> tuple[dict[str, pd.DataFrame], gpd.GeoDataFrame]:
    """Find the rain in mm at which each polygon of each layer enters each hazard class.

    Returns each layer's fields, and a point for each threshold where its slide starts. `cases`
    are the finished grids of the `maps`, and the worst case counts.
    """
    inputs, polygons = maps[0].ground.inputs, np.concatenate([*layers.values()])
    is_yearly = all(scales_with_rain(case.ground.inputs.scenario) for case in maps)
    found = (_from_yearly_rate if is_yearly else _from_trial_storms)(maps, cases, polygons, store)
    features = pd.concat(
        {name: pd.DataFrame(index=range(len(p))) for name, p in layers.items()}
    ).index
    fields = threshold_fields(found.rain).set_axis(features)
    rows, classes = np.nonzero(np.isfinite(found.rain) & (found.rain > 0))
    triggers = gpd.GeoDataFrame(
        {
            "layer": features.get_level_values(0)[rows].astype("string"),
            "row": features.get_level_values(1)[rows] + 1,
            "hazard_class": classes + 2,
            "rainfall": found.rain[rows, classes],
        },
        geometry=gpd.points_from_xy(*found.source[rows, classes].T),
        crs=inputs.grid.crs,
    )
    return {name: fields.loc[name] for name in layers}, triggers


def _from_yearly_rate(
    maps: Sequence[CaseMap], cases: Sequence[xr.Dataset], polygons: NDArray, store: Store
) -> Thresholds:
    """Find the thresholds in closed form: a storm's map is the yearly rate times a number."""
    inputs, each = maps[0].ground.inputs, list[tuple[NDArray, NDArray]]()

    def worst(footprints: Sequence[Footprint], flags: da.Array) -> pd.DataFrame:
        return _worst_under(polygons, inputs.grid, combination(footprints, flags, inputs.scheme))

    for case, grids in zip(maps, map(arrays_of, cases), strict=True):
        footprints = [process.footprint(grids, store) for process in case.processes]
        by_rain = [
            own.recurs and process.depends_on_rain(inputs.scenario)
            for process, own in zip(case.processes, footprints, strict=True)
        ]
        ground, recurring = case.ground, [*map(type, compress(case.processes, by_rain))]
        folder = store.folder and store.folder / f"thresholds-{len(each)}"
        flags, in_span = grids["flags"], [*compress(footprints, by_rain)]
        if not ground.inputs.scenario.water.years:  # a small storm's map cannot show a large one's
            ground = _in_weather(ground, years=DEFAULT_YEARS)
            flags, in_span = _mapped_in(ground, recurring, replace(store, folder=folder))
        met, parameters = worst(in_span, flags), ground.inputs.soil_parameters
        years, climate = parameters.years_in_span, parameters.climate
        at_once = np.zeros(len(met))
        if any(measure.can_weaken for measure in inputs.scenario.measure):
            dry = replace(store, folder=folder and folder / "dry")
            flags, without_rain = _mapped_in(_in_weather(ground, 0.0), recurring, dry)
            at_once = worst(without_rain, flags).impact_probability.fillna(0).to_numpy(float)
        rain = scaled_thresholds(met, at_once, years, climate, inputs.scheme)
        places = np.column_stack(source_places(met, inputs.grid))
        for own in compress(footprints, np.logical_not(by_rain)):
            # Of what recurs without rain, a forecast shows one year's from the first warning on.
            least = first_warning(climate) if own.recurs else 0.0
            own = in_one_year(own, case.ground.inputs.scenario.water.years or 1)
            flags = da.where(grids["flags"] == NO_FLAGS, grids["flags"], np.uint8(0))
            floor = worst([own._replace(source=own.threats[0])], flags).hazard_class
            reached = floor.to_numpy(float)[:, None] >= 2 + np.arange(rain.shape[1])
            rain[reached] = np.fmin(rain[reached], least)
        each.append((rain, places))
    rains, places = map(np.array, zip(*each, strict=True))
    first = rains.argmin(axis=0)
    return Thresholds(rains.min(axis=0), places[first, np.arange(len(polygons))[:, None]])


def _worst_under(polygons: NDArray, grid: Grid, plan: Combination) -> pd.DataFrame:
    """Combine footprints in just the cells under the polygons, and find each one's worst."""

    def in_tile(cells: pd.DataFrame) -> pd.DataFrame:
        block = {key: cells.pop(str(key)).to_numpy() for key in plan.read}
        found = plan.function(block)
        return met_in_tile(cells.assign(**{n: found[n].astype(t) for n, t in plan.types.items()}))

    arrays = {str(key): array for key, array in plan.read.items()}
    return worst_cells(per_tile(in_tile, polygons, grid, arrays).compute(), len(polygons))


def _from_trial_storms(
    maps: Sequence[CaseMap], cases: Sequence[xr.Dataset], polygons: NDArray, store: Store
) -> Thresholds:
    """Find the thresholds by mapping the ground anew in one storm after another."""
    inputs = maps[0].ground.inputs
    shared = replace(store, common=store.folder)
    grounds = [case.ground.kept_in(shared) for case in maps]
    repeated = [
        type(process)
        for process in maps[0].processes
        if process.is_repeated_for_each_storm and process.depends_on_rain(inputs.scenario)
    ]
    held: list[list[Footprint]] = []
    analysed: dict[str, tuple[da.Array, list[Footprint]]] = {}  # by `_identity`
    for case, grids, own in zip(
        maps, map(arrays_of, cases), store.for_cases(len(maps)), strict=True
    ):
        held.append([p.footprint(grids, own) for p in case.processes if type(p) not in repeated])
        parameters = case.ground.inputs.soil_parameters
        if parameters.rain is not None and not parameters.scenario.water.design_life:
            done = [p.footprint(grids, own) for p in case.processes if type(p) in repeated]
            analysed[_identity(_in_weather(case.ground, parameters.rain))] = grids["flags"], done

    def storm_of(rain: float) -> TrialStorm:
        work = replace(shared, folder=store.folder and store.folder / "storms" / f"{rain:g}")
        mapped, classed = dict(analysed), {}  # cases that differ only in their rain are alike now
        for number, (ground, others) in enumerate(zip(grounds, held, strict=True)):
            ground = _in_weather(ground, rain)
            own = replace(work, folder=work.folder and work.folder / str(number))
            if (key := _identity(ground)) not in mapped:
                # A larger storm sheds more than its share, and from more ground.
                cells = ground.cells | route_run_off(ground.inputs, ground.cells)
                ground = ground._replace(cells=cells).with_run_off_in(own)
                mapped[key] = _mapped_in(ground, repeated, own)
            flags, footprints = mapped[key]
            classed[number if others else key] = [*footprints, *others], flags, inputs.scheme
        if len(classed) == 1:
            worst = _worst_under(polygons, inputs.grid, combination(*classed.popitem()[1]))
        else:
            gravest = worst_of([combine(*case) for case in classed.values()], inputs.scheme)
            met = cells_under_assets(polygons, inputs.grid.dataset(gravest))
            worst = worst_cells(met.compute(), len(polygons))
        if work.folder:
            shutil.rmtree(work.folder, ignore_errors=True)
        hazard, probability = worst.hazard_class.fillna(0), worst.impact_probability
        places = np.column_stack(source_places(worst, inputs.grid))
        return TrialStorm(rain, hazard.to_numpy(int), probability.to_numpy(float), places)

    rains = filter(None, (ground.inputs.soil_parameters.rain for ground in grounds))
    return find_thresholds(storm_of, partial(_failure_at, grounds), rains, inputs.scheme)


def _identity(slopes: Hillslopes) -> str:
    """What tells the ground of one case and storm from another's."""
    return repr(slopes.inputs.soil_parameters)


def _failure_at(grounds: Sequence[Hillslopes], places: NDArray, rains: NDArray) -> NDArray:
    """Solve just the cells at some places, in each of some storms. The worst case counts."""
    if any("run_on_rainfall" in ground.cells for ground in grounds):  # no cell is on its own then
        return np.full((len(places), len(rains)), np.nan)
    (rows, cols), own = distinct_columns(grounds[0].inputs.grid.cells_at(*places.T).clip(0))
    alike = {_identity(_in_weather(ground)): ground for ground in grounds}
    each = (_in_each_rain(ground, rows, cols, rains) for ground in alike.values())
    return reduce(np.fmax, each)[own]


def _in_each_rain(slopes: Hillslopes, rows: NDArray, cols: NDArray, rains: NDArray) -> NDArray:
    """The failure probability of some cells, by cell and rainfall."""
    # A table is for one rain, and would not repay so few cells.
    parameters = replace(_in_weather(slopes, _RAINS).inputs.soil_parameters, interpolated=())
    values = values_at(slopes.cells, rows, cols)
    parts = np.array_split(np.arange(len(rows)), ceil(len(rows) * len(rains) / _SOLVED_AT_ONCE))

    def solved(number: int) -> NDArray:
        block = {k: np.repeat(v[parts[number], None], len(rains), 1) for k, v in values.items()}
        block[_RAINS] = np.tile(rains, (len(parts[number]), 1))
        return parameters.stability(block | {"known": np.isfinite(block["slope"])}).probability

    return np.concatenate([*side_by_side(solved, len(parts))])


def _mapped_in(
    ground: Hillslopes, kinds: Iterable[type[Process]], store: Store
) -> tuple[da.Array, list[Footprint]]:
    """Analyse some processes anew on this ground. Returns the flags, and their footprints."""
    processes = [process(ground, store) for process in kinds]
    (grids,) = analyse([processes], store)
    return grids["flags"], [process.footprint(grids, store) for process in processes]


def _in_weather(
    slopes: Hillslopes, rain: float | Path = 0.0, years: float | None = None
) -> Hillslopes:
    """The same ground in one known storm, or else in a span, to be mapped for its classes."""
    parameters = slopes.inputs.soil_parameters
    known = {"rainfall": rain, "climate_factor": 1.0, "years_survived": 0.0, "years": years}
    known |= dict.fromkeys(("record", "return_levels", "return_period"))
    tables = {"water": parameters.scenario.water.model_copy(update=known), "output": Output()}
    parameters = replace(
        parameters,
        scenario=parameters.scenario.model_copy(update=tables),
        weather=parameters.weather.updated(load=None if isinstance(rain, Path) else rain),
    )
    inputs = replace(slopes.inputs, soil_parameters=parameters, zones={})
    return slopes._replace(inputs=inputs, for_classes=True)
