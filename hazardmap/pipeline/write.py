"""The write stage: every file of the run folder."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from markupsafe import Markup

from hazardmap.outputs.figures.canvas import drawing, save
from hazardmap.outputs.figures.fn_curve import draw_fn_curve
from hazardmap.outputs.figures.map import draw_map
from hazardmap.outputs.folder.manifest import write_manifest
from hazardmap.outputs.gis.geopackage import TRIGGERS, own_layer, write_areas, write_layers
from hazardmap.outputs.gis.geotiff import RasterWriter
from hazardmap.outputs.gis.planning import write_planning_layers
from hazardmap.outputs.gis.qgis_project import write_project
from hazardmap.outputs.gis.qgis_styles import (
    VectorStyle,
    raster_styles,
    store_styles,
    vector_styles,
    write_raster_styles,
)
from hazardmap.outputs.overview import FIRST_GRID, Overview, overview
from hazardmap.outputs.report.asset_lists import write_lists
from hazardmap.outputs.report.pages import write_report
from hazardmap.outputs.report.start_page import START_PAGE, write_start_page
from hazardmap.outputs.report.web_map import map_overview
from hazardmap.pipeline.execution.progress import Stage, Stages
from hazardmap.pipeline.hazards import processes_of
from hazardmap.pipeline.recording.findings import with_findings
from hazardmap.pipeline.run import Run
from hazardmap.record.cases import case_folder
from hazardmap.record.run import RunRecord

VALIDATION_FILES = ("validation.gpkg", "validation.png")
TRACKS_FILE, HINDCAST_FILE = "tracks.png", "hindcast.png"
_CASE_PIXELS = 700


_FIRST_STAGES = {"terrain": "Reading the inputs", "water": "Routing the water"}
_LAST_STAGES = {
    "classes": "Classifying",
    "assets": "Rating the assets",
    "map": "Drawing the map",
    "vectors": "Outlining the classes",
    "rasters": "Writing the rasters and the report",
}
_COMPILING = 30.0  # s


class Styles(NamedTuple):
    rasters: Mapping[str, Markup]
    vectors: Sequence[VectorStyle]


def stages_of(record: RunRecord, compiling: bool) -> dict[str, Stage]:
    """The title and expected time of each stage of a run, in order."""
    expected = record.estimate.stages | {"compiling": _COMPILING}
    titles = {"compiling": "Compiling, which is needed only once"} if compiling else {}
    steps = (step for process in processes_of(record.settings) for step in process.steps)
    titles |= _FIRST_STAGES | {step.name: step.title for step in steps} | _LAST_STAGES
    return {name: Stage(title, expected.get(name, 1.0)) for name, title in titles.items()}


def files_of(run: Run, record: RunRecord) -> list[str]:
    """List the files of a run's folder, with the record last and without any validation."""
    own = [
        (place / f"{name}.{ending}").as_posix()
        for place, grids in _by_folder(Path(), run).items()
        for name in grids
        for ending in ("tif", "qml")
    ]
    added = *VALIDATION_FILES, TRACKS_FILE, HINDCAST_FILE
    return [*own, *(name for name in record.files if name not in (*own, *added))]


def _by_folder(folder: Path, run: Run) -> dict[Path, xr.Dataset]:
    """The run's grids and each case's, by the folder that they are written to."""
    cases = enumerate(run.cases, start=1)
    return {folder: run.grids} | {folder / case_folder(n): grids for n, grids in cases}


def write_run(folder: Path, run: Run, stages: Stages, rasters: RasterWriter) -> RunRecord:
    """Write every file of a run folder, and return the record as it is written."""
    for place, grids in _by_folder(folder, run).items():
        rasters.begin(place, grids)
    with ExitStack() as until_written:
        with stages.timed("assets"):
            tables = run.tables
            record = run.record.without("validation", "tracks", "blocks", "hindcast")
            record = with_findings(record, run.grids, run.cases, tables)
            record = record.updated(
                files=files_of(run, record), date=record.date or date.today().isoformat()
            )
            shown = until_written.enter_context(record.presenting())
            write_lists(folder, run.ranked, tables.summaries, shown)
        with stages.timed("map"):
            view, assets = map_overview(run.grids), tables.assets.values()
            picture = until_written.enter_context(
                drawing(draw_map, view, FIRST_GRID, assets, shown, tables.local)
            )
            if "fn_curve.png" in record.files:
                save(folder / "fn_curve.png", draw_fn_curve, record.losses, record.conditions)
        with stages.timed("vectors"):
            vectors = _write_vectors(folder / "risk.gpkg", run, shown)
        with stages.timed("rasters"):
            rasters.finish()
            styles = styles_of(folder, run, shown, vectors)
            write_raster_styles(folder, styles.rasters)
            write_documents(folder, folder, run, shown, view, styles)
            if START_PAGE in record.files:
                write_start_page(folder, shown)
        with stages.timed("map"):
            (folder / "map.png").write_bytes(picture())
    record = record.updated(timings=record.timings | stages.seconds)
    write_manifest(folder, record.as_json())
    return record


def _write_vectors(path: Path, run: Run, record: RunRecord) -> list[VectorStyle]:
    """Write every layer of risk.gpkg, and return their styles."""
    tables = run.tables
    write_areas(path, run.grids, record.scheme)
    write_layers(path, tables.assets | tables.summaries, record.basis)
    write_planning_layers(path, run.grids, tables.local, record)
    own = {TRIGGERS: tables.triggers, **tables.local.layers, **tables.layers}
    write_layers(
        path, {own_layer(n, record): t for n, t in own.items() if t is not None}, record.basis
    )
    vectors = [*vector_styles(path, tables.assets, tables.summaries, record)]
    store_styles(path, vectors)
    return vectors


def styles_of(folder: Path, run: Run, record: RunRecord, vectors: Sequence[VectorStyle]) -> Styles:
    """Make the QGIS styles of the run's rasters and each case's, and add those of the vectors."""
    rasters = raster_styles(folder, map(str, run.grids), record)
    for number, (grids, case) in enumerate(zip(run.cases, record.of_cases, strict=True), start=1):
        own = raster_styles(folder / (place := case_folder(number)), map(str, grids), case)
        rasters |= {f"{place}/{name}": style for name, style in own.items()}
    return Styles(rasters, vectors)


def write_documents(
    target: Path, folder: Path, run: Run, record: RunRecord, view: Overview, styles: Styles
) -> None:
    """Write the report and the QGIS project of a run whose other files are in `folder`."""
    write_page(target, folder, run, record, view)
    write_project(target / "map.qgz", view.grid, *styles, record)


def write_page(target: Path, folder: Path, run: Run, record: RunRecord, view: Overview) -> None:
    """Write report.html in `target`, whose pictures replace those in `folder`."""
    names = ("fn_curve.png", "validation.png", TRACKS_FILE)
    pictures = [
        place / name for place in (folder, target) for name in names if name in record.files
    ]
    cases = [overview(grids, [], _CASE_PIXELS) for grids in run.cases]
    write_report(
        target / "report.html",
        view,
        cases,
        run.ranked,
        run.tables.summaries,
        run.tables.local,
        record,
        pictures,
    )
