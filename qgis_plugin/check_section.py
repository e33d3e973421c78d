from __future__ import annotations

import tempfile
from base64 import b64encode
from html import escape
from pathlib import Path
from typing import Any

from qgis import core

from .mapping import Algorithm, Context, Feedback, Parameters
from .program import call

_LAYERS = {"SECTIONS": "Sections", "SLIPS": "Critical slips", "SETBACKS": "Crests and set-backs"}


class CheckSection(Algorithm):
    TITLE = "Check section"
    HELP = (
        "Looks for deep slides along each line of a layer, with the soil and water of a scenario "
        "file. Draw each line straight down its bank, from well behind the crest to beyond the toe."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        lines, overwrite = [core.QgsProcessing.TypeVectorLine], "Replace earlier sections there"
        for parameter in (
            core.QgsProcessingParameterFile("SCENARIO", "Scenario file", extension="toml"),
            core.QgsProcessingParameterFeatureSource("LINES", "Lines", lines),
            core.QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the sections"),
            core.QgsProcessingParameterBoolean("OVERWRITE", overwrite, False),
            core.QgsProcessingParameterFileDestination("FIGURES", "Figures", "HTML files (*.html)"),
        ):
            self.addParameter(parameter)
        for name, title in _LAYERS.items():
            self.addOutput(core.QgsProcessingOutputVectorLayer(name, title))

    def prepareAlgorithm(
        self, parameters: Parameters, context: Context, feedback: Feedback
    ) -> bool:
        self.lines = self.snapshot(parameters, "LINES", context)
        return True

    def processAlgorithm(
        self, parameters: Parameters, context: Context, feedback: Feedback
    ) -> dict:
        scenario = Path(self.parameterAsFile(parameters, "SCENARIO", context)).absolute()
        folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        overwrite = ["--overwrite"] * self.parameterAsBoolean(parameters, "OVERWRITE", context)
        with tempfile.TemporaryDirectory() as scratch:
            lines = Path(scratch, self.lines.save(Path(scratch), context))
            text = call(["section", scenario, "--line", lines, "-o", folder, *overwrite], feedback)
        if text is None:
            return {}
        page = Path(self.parameterAsFileOutput(parameters, "FIGURES", context))
        page.write_text(_page(folder, text), encoding="utf-8")
        outputs = {"OUTPUT": str(folder), "FIGURES": str(page)}
        for name, title in _LAYERS.items():
            outputs[name] = f"{folder / 'sections.gpkg'}|layername={name.lower()}"
            details = Context.LayerDetails(title, context.project(), name)
            details.forceName = True
            context.addLayerToLoadOnCompletion(outputs[name], details)
        return outputs


def _page(folder: Path, text: str) -> str:
    figures = sorted(folder.glob("section_*.png"), key=lambda path: (len(path.name), path.name))
    pictures = "".join(
        f'<img width="100%" src="data:image/png;base64,{b64encode(path.read_bytes()).decode()}">'
        for path in figures
    )
    return (
        '<!DOCTYPE html><meta charset="utf-8"><title>Sections</title>'
        f'<body style="max-width:60em;margin:2em auto"><pre>{escape(text)}</pre>{pictures}'
    )
