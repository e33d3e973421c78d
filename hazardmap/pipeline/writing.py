"""Computing a result once, and writing every file of its folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from hazardmap.outputs.figure import draw_map, save
from hazardmap.outputs.fn_curve import draw_fn_curve
from hazardmap.outputs.folder import write_record
from hazardmap.outputs.geopackage import write_areas, write_layers
from hazardmap.outputs.geotiff import compressing
from hazardmap.outputs.overview import Overview
from hazardmap.outputs.qgis_project import write_project
from hazardmap.outputs.qgis_styles import store_styles, vector_styles, write_raster_styles
from hazardmap.outputs.report import write_report
from hazardmap.outputs.web_map import map_overview
from hazardmap.pipeline.lists import write_lists
from hazardmap.pipeline.progress import Stages
from hazardmap.pipeline.record import with_findings
from hazardmap.pipeline.tables import Tables
from hazardmap.risk.assets import priority_list
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.scheme import Scheme

VALIDATION_FILES = ("validation.gpkg", "validation.png")

Made = tuple[xr.Dataset, Callable[..., Tables]]

# With each one's usual share of the time.
STAGES = {
    "terrain": ("Reading the inputs", 2),
    "water": ("Routing the water", 10),
    "probability": ("Computing the probabilities", 35),
    "reach": ("Following the debris", 30),
    "classes": ("Classifying", 2),
    "assets": ("Rating the assets", 3),
    "vectors": ("Outlining the classes", 10),
    "map": ("Drawing the map and the report", 4),
    "rasters": ("Compressing the rasters", 4),
}


def files_of(grids: xr.Dataset, record: Mapping[str, Any]) -> list[str]:
    """The record comes last. A validation is added to a folder, and is not written with a run."""
    own = [f"{name}.{ending}" for name in grids for ending in ("tif", "qml")]
    return [*own, *(name for name in record["files"] if name not in (*own, *VALIDATION_FILES))]


def write_run(
    folder: Path,
    grids: xr.Dataset,
    tables_on: Callable[[xr.Dataset], Tables],
    scenario: Scenario,
    record: Mapping[str, Any],
    stages: Stages,
) -> dict[str, Any]:
    """Returns the record as it is written. The rasters are compressed while the rest is made."""
    scheme = Scheme.model_validate(record["scheme"])
    with compressing(grids, folder, scheme) as finish:
        with stages.timed("assets"):
            tables = tables_on(grids)
            record = with_findings(record, grids, tables, scenario, scheme)
            record.pop("validation", None)
            record["files"] = files_of(grids, record)
            ranked = priority_list(tables.assets, scheme)
            write_lists(folder, ranked, tables.summaries, scheme, record)
        with stages.timed("vectors"):
            path, layers = folder / "risk.gpkg", tables.assets | tables.summaries
            write_areas(path, grids, scheme)
            write_layers(path, layers, record["basis"])
            styles = [*vector_styles(path, tables.assets, tables.summaries, scheme)]
            store_styles(path, styles)
        with stages.timed("map"):
            view = _draw(folder, grids, tables, record, scheme)
            pictures = [folder / "fn_curve.png"]
            write_report(
                folder / "report.html", view, ranked, tables.summaries, record, scheme, pictures
            )
        with stages.timed("rasters"):
            finish()
            raster_styles = write_raster_styles(folder, map(str, grids), scheme, record["units"])
            write_project(folder / "map.qgz", view.grid, raster_styles, styles, record, scheme)
    written = {**record, "timings": record["timings"] | stages.seconds}
    write_record(folder, written)
    return written


def _draw(
    folder: Path, grids: xr.Dataset, tables: Tables, record: Mapping[str, Any], scheme: Scheme
) -> Overview:
    shown = "risk_class" if "risk_class" in grids else "hazard_class"
    view, assets = map_overview(grids), tables.assets.values()
    save(folder / "map.png", draw_map, view, shown, scheme, assets, record)
    if "fn_curve.png" in record["files"]:
        save(folder / "fn_curve.png", draw_fn_curve, tables.losses or {}, record["basis"])
    return view
