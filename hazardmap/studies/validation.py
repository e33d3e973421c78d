"""What `validate` found, as data, as text, as a figure, and as a part of the run's folder."""

from copy import deepcopy
from pathlib import Path
from textwrap import fill
from typing import Any

import geopandas as gpd
from matplotlib.figure import Figure

from hazardmap.outputs.figure import notebook_figure
from hazardmap.outputs.skill import draw_skill
from hazardmap.pipeline.amending import add_validation
from hazardmap.pipeline.result import Result
from hazardmap.scenario.text import FilePath
from hazardmap.words import amount, area_in_words, table_lines, with_interval


class Validation:
    """A map against mapped slides. `slides` has each one's source cell, with what the map says."""

    slides: gpd.GeoDataFrame

    def __init__(self, result: Result, report: dict[str, Any], slides: gpd.GeoDataFrame) -> None:
        self._result, self._report, self.slides = result, report, slides

    def to_dict(self) -> dict[str, Any]:
        return deepcopy(self._report)

    def plot(self) -> Figure:
        """The ROC and success-rate curves, and the density of slides in each hazard class."""
        figure = notebook_figure()
        draw_skill(figure, self._report, self._result.scheme)
        return figure

    def add_to(self, folder: FilePath) -> None:
        """Put it in the report and the QGIS project of the run that it validates."""
        add_validation(Path(folder), self._result.record, self._report, self.slides)

    def __repr__(self) -> str:
        report = self._report
        scores = [("", "AUC (95% interval)"), ("Failure probability", with_interval(report, "auc"))]
        scores += [("Slope alone", with_interval(report, "slope_auc"))]
        scores += [("Gain", with_interval(report, "gain", "+"))]
        classes = [
            (
                f"{row['hazard_class']} {row['label']}",
                area_in_words(row["area_m2"]),
                f"{row['slides']:,}",
                *(
                    "-" if row[key] is None else amount(row[key])
                    for key in ("slides_per_km2", "slope_slides_per_km2")
                ),
            )
            for row in report["classes"][::-1]
        ]
        heading = ("Hazard class", "area", "slides", "per km²", "by slope alone")
        basis = f"{report['slides']:,} slides on {area_in_words(report['area_m2'])}."
        lines = [fill(f"{report['verdict']} The test has {basis}", 100), *table_lines(scores)]
        return "\n".join([*lines, *table_lines([heading, *classes])])
