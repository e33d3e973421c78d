"""A run: its grids, its tables and its record, whether it is lazy or read from a folder."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd
import xarray as xr

from hazardmap.core.grid import TILE
from hazardmap.errors import InputError, ScenarioError
from hazardmap.outputs.folder.manifest import read_record
from hazardmap.outputs.gis.geopackage import (
    ASSET_TYPES,
    SUMMARY_TYPES,
    TRIGGERS,
    read_layers,
    read_own,
)
from hazardmap.outputs.gis.geotiff import open_grids
from hazardmap.pipeline.execution.blocks import threads
from hazardmap.pipeline.execution.progress import Stages
from hazardmap.pipeline.execution.store import Grids, Store, own_folder
from hazardmap.pipeline.hazards import coverage_of
from hazardmap.pipeline.inputs import Inputs, read_inputs
from hazardmap.pipeline.losses.tables import Tables, make_tables
from hazardmap.pipeline.method import CaseMap, map_risk, with_kriging
from hazardmap.pipeline.recording.description import describe_cases, describe_inputs
from hazardmap.pipeline.recording.reuse import stored_grids
from hazardmap.pipeline.risk import worst_of
from hazardmap.pipeline.source import checked_scenario, read_cases
from hazardmap.pipeline.study import study_levels, why_no_release
from hazardmap.rasters import in_order, labelled, own_layers
from hazardmap.record.cases import case_folder
from hazardmap.record.run import RunRecord
from hazardmap.risk.assets import priority_list
from hazardmap.risk.study import LocalKnowledge
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.scheme import Scheme
from hazardmap.scenario.text import FilePath

_SMALLEST_CHUNK = 4
Ahead = Callable[[str, xr.Dataset], None]  # takes a subfolder, and its grids that are finished
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    grids: xr.Dataset
    record: RunRecord
    tables_on: Callable[..., Tables]  # takes the run, and `simulated` as `make_tables` does
    on_disk: Callable[[Path, Stages, Ahead], "Run"] | None = None  # computes it in a work folder
    cases: Sequence[xr.Dataset] = ()  # of which `grids` are the worst

    @property
    def scheme(self) -> Scheme:
        return self.record.scheme

    @cached_property
    def tables(self) -> Tables:
        return self.tables_on(self)

    @cached_property
    def ranked(self) -> pd.DataFrame | None:
        """The priority list of all assets, in the language in use when it is first asked for."""
        return priority_list(self.tables.assets, self.scheme.translated)


def start_run(
    source: Scenario | FilePath,
    zones: FilePath | Iterable[FilePath],
    changes: Mapping[str, Any],
    chunk: int | None,
    workers: int | None,
    reuse: FilePath | None,
) -> tuple[Scenario, Run]:
    """Check a scenario and its files, and return it with its lazy run. Nothing slow is computed."""
    for name, value, least in (("chunk", chunk, _SMALLEST_CHUNK), ("workers", workers, 1)):
        if value is not None and value < least:
            raise ScenarioError(f"{name} must be at least {least}, not {value}.")
    start = perf_counter()
    with threads(workers):
        scenario = checked_scenario(source, zones, changes)
        named = read_cases(scenario)
        cases = [*map(with_kriging, named.values() or [read_inputs(scenario)])]
    small = cases[0].elevation.size < 4 * TILE**2  # then smaller chunks keep every core busy
    lazy = Store(chunk or (TILE // 2 if small else TILE))
    maps, reused = map_risk(cases, lazy, lazy), []
    record, *_ = records = [describe_inputs(inputs, lazy.chunk, workers) for inputs in cases]
    if named:
        names = [in_order(case.grids) for case in maps]
        record = describe_cases(scenario, dict(zip(named, records, strict=True)), names)
    if reason := why_no_release(cases):
        record = record.updated(no_release=reason)
    if reuse and (
        reused := stored_grids(Path(reuse).resolve(), record, [m.analysed for m in maps])
    ):
        record = record.updated(reused=str(Path(reuse).resolve()))
        maps = map_risk(cases, lazy, lazy, reused)
    record = record.updated(timings={"inputs": round(perf_counter() - start, 3)})
    _log.info("Checking the inputs took %.1f s", record.timings["inputs"])
    on_disk = partial(_on_disk, cases, record, lazy, reused)
    run = replace(_run_of(maps, record, lazy), on_disk=on_disk)
    return scenario if named else cases[0].scenario, run


def _run_of(maps: Sequence[CaseMap], record: RunRecord, store: Store) -> Run:
    """Wrap the cases' maps as a run, whose grids are the worst of them."""

    def dataset(grids: Grids, record: RunRecord) -> xr.Dataset:
        return labelled(inputs.grid.dataset(grids), record.basis, record.conditions)

    def tables_on(run: Run, simulated: bool = True) -> Tables:
        return make_tables(maps, run.grids, run.cases, record, store, simulated)

    def with_study(grids: Grids) -> xr.Dataset:
        return dataset(grids | study_levels([case.ground for case in maps], grids, store), record)

    inputs = maps[0].ground.inputs
    if not record.cases:
        return Run(with_study(maps[0].grids), record, tables_on)
    own = [case.grids for case in maps]
    # The cases may number their units and rasters differently.
    numbered = {*inputs.grid_names.values()}
    alike = all((c.units, c.rasters) == (record.units, record.rasters) for c in record.cases)
    shared = [{n: g for n, g in grids.items() if alike or n not in numbered} for grids in own]
    worst = store.keep("worst", lambda _: worst_of(shared, record.scheme), inputs.known)
    return Run(with_study(worst), record, tables_on, None, [*map(dataset, own, record.of_cases)])


def _on_disk(
    cases: Sequence[Inputs],
    record: RunRecord,
    lazy: Store,
    reused: Sequence[Grids],
    work: Path,
    stages: Stages,
    ahead: Ahead,
) -> Run:
    """Compute a run in a work folder, resuming any work there that has the same fingerprint."""
    own = own_folder(work, [record.fingerprint, lazy.chunk])
    class_store = Store(
        lazy.chunk, own_folder(own / "classes", [record.scenario, record.inputs]), stages
    )
    store = lazy if reused else Store(lazy.chunk, own, stages)

    def finished(number: int, grids: Grids) -> None:
        place, case = "", record
        if record.cases:
            place, case = case_folder(number + 1), record.of_cases[number]
        ahead(place, labelled(cases[0].grid.dataset(grids), case.basis, case.conditions))

    return _run_of(
        map_risk(cases, store, class_store, reused, finished),
        record,
        replace(class_store, stages=None),
    )


def read_run(folder: Path) -> Run:
    """Open a run folder, lazily."""
    record = read_record(folder)
    if not record.mapped:  # formats 1 and 2 do not say
        record = record.updated(**coverage_of(record.settings))
    needed = [name for name in record.files if name.endswith((".tif", "risk.gpkg"))]
    if missing := [name for name in needed if not (folder / name).is_file()]:
        raise InputError(f"{folder} has lost {', '.join(missing)}. Restore it, or run again.")
    names = [name.removesuffix(".tif") for name in needed if re.fullmatch(r"\w+\.tif", name)]

    def stored_tables(run: Run, simulated: bool = True) -> Tables:
        own = read_own(
            folder / "risk.gpkg", [TRIGGERS, *LocalKnowledge._fields, *own_layers()], record
        )
        return Tables(
            read_layers(folder / "risk.gpkg", record.counts.assets, ASSET_TYPES),
            read_layers(folder / "risk.gpkg", record.districts, SUMMARY_TYPES),
            record.losses,
            [case.losses for case in record.cases],
            own.get(TRIGGERS),
            {name: own[name] for name in own_layers() if name in own},
            LocalKnowledge(*map(own.get, LocalKnowledge._fields)),
        )

    cases = [
        open_grids(folder / case_folder(number), case.grids, record.basis, own.conditions)
        for number, (case, own) in enumerate(zip(record.cases, record.of_cases, strict=True), 1)
    ]

    grids = open_grids(folder, names, record.basis, record.conditions)
    return Run(grids, record, stored_tables, None, cases)
