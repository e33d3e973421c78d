"""Adding a validation to a finished run: to its record, its report and its QGIS project."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd

from hazardmap.errors import OutputError
from hazardmap.outputs.figure import save
from hazardmap.outputs.folder import RECORD, read_record, staged, write_record
from hazardmap.outputs.geopackage import write_layers
from hazardmap.outputs.qgis_project import write_project
from hazardmap.outputs.qgis_styles import raster_style, slide_style, store_styles, vector_styles
from hazardmap.outputs.report import write_report
from hazardmap.outputs.skill import draw_skill
from hazardmap.outputs.web_map import map_overview
from hazardmap.pipeline.result import open_result
from hazardmap.pipeline.writing import VALIDATION_FILES
from hazardmap.risk.assets import priority_list


def add_validation(
    folder: Path, validated: Mapping[str, Any], report: dict[str, Any], slides: gpd.GeoDataFrame
) -> None:
    read_record(folder)  # so that a wrong folder is refused before anything is made in it
    names = [*VALIDATION_FILES, "map.qgz", "report.html", RECORD]
    with staged(folder, names, (), overwrite=True, keep_others=True) as stage:
        result = open_result(folder)
        if any(result.record[key] != validated[key] for key in ("fingerprint", "scheme")):
            raise OutputError(f"{folder} holds another run than the one that was validated.")
        scheme, assets, summaries = result.scheme, result.assets, result.summaries
        files = [*(name for name in result.record["files"] if name not in names), *names]
        record: dict[str, Any] = result.record | {"validation": report, "files": files}
        save(stage / "validation.png", draw_skill, report, scheme, dpi=130)
        slides, style = slide_style(slides, scheme)
        write_layers(stage / style.file, {style.layer: slides}, record["basis"])
        store_styles(stage / style.file, [style])

        view = map_overview(result.grids)
        ranked = priority_list(assets, scheme)
        pictures = [folder / "fn_curve.png", stage / "validation.png"]
        write_report(stage / "report.html", view, ranked, summaries, record, scheme, pictures)
        rasters = {
            str(name): raster_style(folder / f"{name}.tif", scheme, record["units"])
            for name in result.grids
        }
        vectors = [*vector_styles(folder / "risk.gpkg", assets, summaries, scheme), style]
        write_project(stage / "map.qgz", view.grid, rasters, vectors, record, scheme)
        write_record(stage, record, changed=names)
