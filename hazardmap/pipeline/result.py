"""A run's result: lazy grids and assets that can be looked at, written, and read back."""

import warnings
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
import geopandas as gpd
import xarray as xr
from matplotlib.figure import Figure

from hazardmap.errors import HazardmapWarning, InputError, ScenarioError, suggestion
from hazardmap.outputs.figure import draw_map, notebook_figure
from hazardmap.outputs.folder import RECORD, read_record, staged, write_record
from hazardmap.outputs.geopackage import read_assets, write_geopackage
from hazardmap.outputs.geotiff import open_grids, write_grids
from hazardmap.pipeline.progress import Stages
from hazardmap.pipeline.record import findings, input_files, summarise
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.scheme import DEFAULT_SCHEME

if TYPE_CHECKING:
    from hazardmap.studies.explanation import Explanation

Assets = dict[str, gpd.GeoDataFrame]


class Result:
    """What `hazardmap.run` and `hazardmap.open_result` return.

    `grids` is a lazy `xarray.Dataset` whose variables are named as the run folder's files.
    `scenario` is what was run, and `record` is what `run.json` holds.
    """

    def __init__(
        self,
        grids: xr.Dataset,
        scenario: Scenario,
        record: dict[str, Any],
        assets_on: Callable[[xr.Dataset], Assets],
        workers: int | None = None,
    ) -> None:
        self.grids, self.scenario, self.record = grids, scenario, record
        self._assets_on, self._workers = assets_on, workers

    def __repr__(self) -> str:
        rows, columns = self.grids.rio.shape
        return f"<hazardmap.Result: {columns} × {rows} cells; {', '.join(map(str, self.grids))}>"

    @cached_property
    def assets(self) -> Assets:
        """Each vector consequence layer by name, with its probability, classes and rank."""
        with dask.config.set(num_workers=self._workers):
            return self._assets_on(self.grids)

    def plot(self, name: str | None = None) -> Figure:
        """Draw a grid over the hillshade: by default the risk, or without zones the hazard."""
        if name is not None and name not in self.grids:
            hint = suggestion(name, map(str, self.grids))
            raise ScenarioError(f'This result has no grid "{name}". {hint}')
        figure = notebook_figure()
        with dask.config.set(num_workers=self._workers):
            self._draw(figure, self.grids, self.assets, name)
        return figure

    def explain(self, x: float, y: float, crs: str | None = None) -> "Explanation":
        """Why the cell at a point has its class. For longitude and latitude, crs="EPSG:4326"."""
        from hazardmap.studies.explain import explain

        with dask.config.set(num_workers=self._workers):
            return explain(self, x, y, crs)

    def write(
        self, folder: str | PathLike[str], *, overwrite: bool = False, progress: bool = False
    ) -> "Result":
        """Compute everything once, write the run folder, and return the result as stored there.

        An earlier result is replaced only with `overwrite`, and only when the new one is whole.
        """
        folder, names = Path(folder), [str(name) for name in self.grids]
        files = [*(f"{name}.tif" for name in names), "risk.gpkg", "map.png", RECORD]
        with (
            staged(folder, files, set(input_files(self.scenario)), overwrite) as stage,
            dask.config.set(num_workers=self._workers),
            Stages(progress) as stages,
        ):
            with stages.timed("grids", "Computing the grids"):
                write_grids(self.grids, stage, DEFAULT_SCHEME)
            grids = open_grids(stage, names, self.record["basis"])
            with stages.timed("vectors", "Outlining classes and assets"):
                assets = self._assets_on(grids)
                write_geopackage(stage / "risk.gpkg", grids, assets, DEFAULT_SCHEME)
            with stages.timed("map", "Drawing the map"):
                summary = summarise(grids, assets, DEFAULT_SCHEME)
                figure = Figure()
                self._draw(figure, grids, assets, None)
                figure.savefig(stage / "map.png", dpi=170)
            new = [
                text
                for text in findings(summary, self.scenario.water.design_life)
                if text not in self.record["warnings"]
            ]
            additions = {
                "warnings": [*self.record["warnings"], *new],
                "timings": self.record["timings"] | stages.seconds,
                "summary": summary,
                "files": files,
            }
            write_record(stage, self.record | additions)
        for text in new:
            warnings.warn(text, HazardmapWarning, stacklevel=2)
        return open_result(folder)

    def _draw(self, figure: Figure, grids: xr.Dataset, assets: Assets, name: str | None) -> None:
        name = name or ("risk_class" if "risk_class" in grids else "hazard_class")
        caption = "Shallow slides only. The map shows where they start, not where debris lands."
        if self.record["screening"]:
            caption = f"Screening map: some or all soil values are generic. {caption}"
        draw_map(figure, grids, name, DEFAULT_SCHEME, assets.values(), caption)


def open_result(folder: str | PathLike[str]) -> Result:
    """Read back a run folder. It needs none of the run's inputs."""
    folder = Path(folder).resolve()
    record = read_record(folder)
    needed = [name for name in record["files"] if name.endswith((".tif", ".gpkg"))]
    if missing := [name for name in needed if not (folder / name).is_file()]:
        raise InputError(f"{folder} has lost {', '.join(missing)}. Restore it, or run again.")
    names = [name.removesuffix(".tif") for name in needed if name.endswith(".tif")]
    return Result(
        open_grids(folder, names, record["basis"]),
        Scenario(**record["scenario"]),
        record,
        lambda _: read_assets(folder / "risk.gpkg", record["summary"]["assets"]),
    )
