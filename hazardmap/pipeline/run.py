"""The way in: from a scenario, in any of its forms, to a lazy result."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import dask
import xarray as xr

from hazardmap.errors import HazardmapWarning, ScenarioError
from hazardmap.grid import TILE
from hazardmap.pipeline.graph import build_grids
from hazardmap.pipeline.plan import make_plan
from hazardmap.pipeline.record import checksum, describe_plan, input_files
from hazardmap.pipeline.result import Assets, Result
from hazardmap.risk.assets import assess_assets
from hazardmap.scenario.model import Scenario, paths_from, with_changes
from hazardmap.scenario.scheme import DEFAULT_SCHEME

FilePath = str | PathLike[str]

_SMALLEST_CHUNK = 4


def run(
    source: Scenario | FilePath,
    *,
    zones: FilePath | Iterable[FilePath] = (),
    changes: Mapping[str, Any] | None = None,
    chunk: int | None = None,
    workers: int | None = None,
) -> Result:
    """Check the inputs and set up the maps; they are computed when first needed.

    `source` is a `Scenario`, a scenario file (.toml) or a DEM. `zones` adds consequence layers,
    and `changes` sets keys, as in {"soil.unit_weight": 20}. `chunk` (cells per side) and
    `workers` (threads) affect speed and memory, never the result.
    """
    for name, value, least in (("chunk", chunk, _SMALLEST_CHUNK), ("workers", workers, 1)):
        if value is not None and value < least:
            raise ScenarioError(f"{name} must be at least {least}, not {value}.")
    start = perf_counter()
    with dask.config.set(num_workers=workers):
        plan = make_plan(_scenario(source, zones, changes or {}))
        small = plan.elevation.size < 4 * TILE**2  # then smaller chunks keep every core busy
        grids, boreholes = build_grids(plan, chunk or (TILE // 2 if small else TILE))
    record = describe_plan(plan, grids.attrs["basis"]) | {"boreholes": boreholes}
    record["inputs"] = {str(path): checksum(path) for path in input_files(plan.scenario)}
    record["timings"] = {"inputs": round(perf_counter() - start, 3)}
    for text in plan.warnings:
        warnings.warn(text, HazardmapWarning, stacklevel=2)

    def assets_on(grids: xr.Dataset) -> Assets:
        layers = {name: zone.features for name, zone in plan.zones.items() if zone.features}
        lazy = {
            name: assess_assets(*layer, grids, DEFAULT_SCHEME) for name, layer in layers.items()
        }
        return dask.compute(lazy)[0]

    return Result(grids, plan.scenario, record, assets_on, workers)


def _scenario(
    source: Scenario | FilePath, zones: FilePath | Iterable[FilePath], changes: Mapping[str, Any]
) -> Scenario:
    paths = [zones] if isinstance(zones, str | PathLike) else zones
    entries = [{"path": Path(path).resolve()} for path in paths]
    # Changes to zones wait until the added ones are there; the others may mend the file.
    late = {key: value for key, value in changes.items() if key.startswith("consequence.")}
    early = {key: value for key, value in changes.items() if key not in late}
    if isinstance(source, Scenario):
        scenario, folder = source.changed(early), Path()
    elif Path(source).suffix.lower() == ".toml":
        scenario, folder = Scenario.load(source, early), Path(source).parent
    else:
        scenario, folder = (
            Scenario(**with_changes({"terrain": {"dem": Path(source)}}, early)),
            Path(),
        )
    if entries:
        own = [entry.model_dump(exclude_unset=True) for entry in scenario.consequence]
        late = {"consequence": [*own, *entries]} | late
    with paths_from(folder):
        return scenario.changed(late)
