"""The way in from Python: `run`, `open_result`, and the `Result` that both return."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
import geopandas as gpd
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hazardmap.core.grid import Grid
from hazardmap.core.messages import Message, issue
from hazardmap.errors import ScenarioError, suggestion
from hazardmap.outputs.figures.canvas import notebook_figure, save
from hazardmap.outputs.figures.map import draw_map
from hazardmap.outputs.figures.renderer import dismiss_renderer
from hazardmap.outputs.folder.manifest import require_local_knowledge_kept
from hazardmap.outputs.folder.staging import staged, work_folder
from hazardmap.outputs.gis.geotiff import RasterWriter
from hazardmap.outputs.overview import FIRST_GRID, overview
from hazardmap.outputs.report.pages import Explorer, explorer, summary_html
from hazardmap.outputs.report.web_map import map_overview
from hazardmap.pipeline.compiling import compile_kernels, must_compile
from hazardmap.pipeline.execution.blocks import threads
from hazardmap.pipeline.execution.progress import Stages
from hazardmap.pipeline.losses.tables import Tables
from hazardmap.pipeline.recording.findings import with_findings
from hazardmap.pipeline.run import Run, read_run, start_run
from hazardmap.pipeline.write import files_of, stages_of, write_run
from hazardmap.record.run import RunRecord
from hazardmap.risk.assets import Layers, priority_list
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.scheme import Scheme
from hazardmap.scenario.text import FilePath

if TYPE_CHECKING:  # each study is imported when it is used, so that a run starts sooner
    from hazardmap.studies.blocks import BlockValidation
    from hazardmap.studies.comparison.text import Comparison
    from hazardmap.studies.explanation.text import Explanation
    from hazardmap.studies.hindcast.text import Hindcast
    from hazardmap.studies.tracks.validation import TrackValidation
    from hazardmap.studies.validation.text import Validation

_MOST_CELLS_KEPT = 4_000_000


def run(
    source: Scenario | FilePath,
    *,
    zones: FilePath | Iterable[FilePath] = (),
    changes: Mapping[str, Any] | None = None,
    chunk: int | None = None,
    workers: int | None = None,
    reuse: FilePath | None = None,
) -> "Result":
    """Check the inputs and return a lazy result, whose maps are computed when first needed.

    Args:
        source: A `Scenario`, a scenario file (.toml) or a DEM.
        zones: Consequence layers to add.
        changes: Keys to set, as in {"soil.unit_weight": 20}.
        chunk: Cells per side of a chunk. It affects speed and memory, never the result.
        workers: The number of threads.
        reuse: An earlier run's folder. Its probabilities are taken if only the zones, the scheme or
            the losses differ.
    """
    scenario, started = start_run(source, zones, changes or {}, chunk, workers, reuse)
    issue(started.record.warnings)
    return Result(started, scenario, workers)


def open_result(folder: FilePath) -> "Result":
    """Read back the result stored in a run folder. It needs none of the run's inputs.

    Args:
        folder: One that a run wrote.
    """
    stored = read_run(Path(folder).resolve())
    record = stored.record
    return Result(stored, Scenario(**record.scenario) if record.cases else record.settings)


class Result:
    """What `hazardmap.run` and `hazardmap.open_result` return.

    Attributes:
        grids: Lazy, with variables named as the run folder's files.
        cases: Each case's grids by its name, if the scenario has cases. `grids` are then the worst.
        scenario, scheme: What was run, and its classes.
        record: What run.json holds.
    """

    grids: xr.Dataset
    cases: dict[str, xr.Dataset]
    scenario: Scenario
    scheme: Scheme
    record: dict[str, Any]

    def __init__(self, run: Run, scenario: Scenario, workers: int | None = None) -> None:
        self.grids, self.scenario, self.scheme = run.grids, scenario, run.scheme
        self.record = run.record.as_json()
        self.cases = {c.name: grids for c, grids in zip(run.record.cases, run.cases, strict=True)}
        self._run, self._workers, self._lazy = run, workers, _names(run.grids)
        self._kept = run.record.summary is not None  # on disk

    def __repr__(self) -> str:
        rows, columns = self.grids.rio.shape
        return f"<hazardmap.Result: {columns} × {rows} cells; {', '.join(map(str, self.grids))}>"

    def _repr_html_(self) -> str | None:
        """A large result is not computed merely because it ends a notebook's cell."""
        if not (self._is_small or self._run.record.summary):
            return None
        save(picture := BytesIO(), self._draw, None, dpi=90)
        with self._findings.presenting() as shown:
            return summary_html(shown, picture.getvalue())

    @property
    def _is_small(self) -> bool:
        return self.grids.flags.size <= _MOST_CELLS_KEPT

    @property
    def _record(self) -> RunRecord:
        """With whatever the user has put into `record`."""
        own = self._run.record
        return own if own.as_json() == self.record else RunRecord.model_validate(self.record)

    @contextmanager
    def _computing(self) -> Iterator[Run]:
        """The run. Small grids are kept in memory from now on, so that a second look is quick."""
        with threads(self._workers):
            if self._is_small and not self._kept:
                self.grids, *cases = _persisted([self.grids, *self.cases.values()])
                self.cases, self._kept = dict(zip(self.cases, cases, strict=True)), True
            yield Run(
                self.grids, self._record, lambda _: self._tables, None, [*self.cases.values()]
            )

    @cached_property
    def _tables(self) -> Tables:
        with self._computing() as computed:
            return self._run.tables_on(computed)

    @cached_property
    def _ratings(self) -> Tables:
        """Enough for a picture, without waiting for the losses to be simulated."""
        with self._computing() as computed:
            return self._run.tables_on(computed, simulated=False)

    @cached_property
    def _findings(self) -> RunRecord:
        if self._record.summary:
            return self._record
        with self._computing() as computed:
            return with_findings(self._record, self.grids, computed.cases, self._ratings)

    @property
    def assets(self) -> Layers:
        """Each vector consequence layer by name, with its probability, classes and rank."""
        return self._tables.assets

    @property
    def summaries(self) -> Layers:
        """Each layer of parcels or districts by name, with the hazard and the assets in each."""
        return self._tables.summaries

    @property
    def bank_sections(self) -> gpd.GeoDataFrame | None:
        """With [banks], each section's line and figures."""
        return self._ratings.layers.get("bank_sections")

    @property
    def quick_clay_zones(self) -> gpd.GeoDataFrame | None:
        """With [quick_clay], each zone's outline and figures, the most urgent first."""
        return self._ratings.layers.get("quick_clay_zones")

    @property
    def losses(self) -> dict[str, Any] | None:
        """The expected losses in total and the fN curve; None if no asset has the figures."""
        return self._tables.losses.as_json() if self._tables.losses else None

    def plot(self, name: str | None = None) -> Figure:
        """Draw a grid over the hillshade, as a Matplotlib figure.

        Args:
            name: One of `grids`. By default the hazard, with the assets at risk on top.
        """
        if name is not None and name not in self.grids:
            hint = suggestion(name, map(str, self.grids))
            raise ScenarioError(f'This result has no grid "{name}". {hint}')
        figure = notebook_figure()
        self._draw(figure, name)
        return figure

    def explore(self) -> Explorer:
        """A map for a notebook, to pan and zoom, with assets to click. It needs no network."""
        assets = self._ratings.assets
        with self._computing(), self._record.presenting() as shown:
            return explorer(
                map_overview(self.grids),
                priority_list(assets, shown.scheme),
                self._ratings.local,
                shown,
            )

    def explain(
        self, x: float, y: float, crs: str | None = None, *, asset: bool = False
    ) -> "Explanation":
        """Explain a cell's class: its inputs, each method's answer, and what matters most.

        With cases, it explains the one that is worst there.

        Args:
            x: Easting, or longitude.
            y: Northing, or latitude.
            crs: The point's system. By default the map's or, if only that fits, degrees.
            asset: Whether a building or road at the point is explained in its place, by its worst
                cell.
        """
        from hazardmap.studies.explanation.analysis import explain
        from hazardmap.studies.explanation.asset import asset_at
        from hazardmap.studies.explanation.cell import worst_case_at

        if asset:
            with self._computing() as computed:
                found = asset_at(replace(computed, tables_on=lambda _: self._ratings), x, y, crs)
            if found:
                return replace(self.explain(found.x, found.y), asset=str(found.sentence))
        with threads(self._workers):
            if not self.cases:
                return explain(self.grids, self._record, self.scenario, x, y, crs)
            number = worst_case_at(self.grids, x, y, crs)
            (name, grids), record = [*self.cases.items()][number], self._record.of_cases[number]
            grids = grids.assign(flags=self.grids.flags)
            return replace(explain(grids, record, record.settings, x, y, crs), case=name)

    def compare(self, after: "Result") -> "Comparison":
        """The changes in classes, assets and losses from this run to another of the same ground.

        Use it to see what added measures do.

        Args:
            after: A result on the same grid, with the same scheme.
        """
        from hazardmap.studies.comparison.analysis import compare
        from hazardmap.studies.comparison.text import Comparison

        with self._computing() as first, after._computing() as second:
            return Comparison(self, after, *compare(first, second))

    def validate(
        self,
        inventory: FilePath,
        *,
        area: FilePath | None = None,
        layer: str | None = None,
        crs: str | None = None,
    ) -> "Validation":
        """Test the map on mapped slides: ROC AUC and slide density by class, beside slope alone.

        Args:
            inventory: A layer of mapped slides: points, tracks or outlines.
            area: Polygons of the ground that was searched for slides. By default all of it.
            layer: Which layer, if the file has several.
            crs: Its coordinate system, if the file names none.
        """
        from hazardmap.studies.inventory.slides import InventoryFiles
        from hazardmap.studies.validation.analysis import validate
        from hazardmap.studies.validation.text import Validation

        with self._computing() as computed:
            report, slides = validate(computed, InventoryFiles.of(inventory, area, layer, crs))
        issue(report.warnings)
        return Validation(computed.record, report, slides)

    def validate_tracks(
        self,
        tracks: FilePath,
        *,
        source_radius: float | None = None,
        layer: str | None = None,
        crs: str | None = None,
    ) -> "TrackValidation":
        """Score the run-out model on mapped tracks, each released alone.

        The scores: share covered, ends reached, length error and critical success index.

        Args:
            tracks: Outlines or lines. A layer "sources" in the same file may give where each began.
            source_radius: The m around a source point that fail. By default 5/3 of a cell, and at
                least 17 m.
            layer: Which layer, if the file has several and none is called "tracks".
            crs: Its coordinate system, if the file names none.
        """
        from hazardmap.studies.tracks.cases import TrackFile
        from hazardmap.studies.tracks.validation import TrackValidation, validate_tracks

        report, panels = validate_tracks(
            self._run, TrackFile(Path(tracks), layer, crs, source_radius)
        )
        issue(report.warnings)
        return TrackValidation(self._record, report, panels)

    def validate_blocks(
        self, blocks: FilePath, *, layer: str | None = None, crs: str | None = None
    ) -> "BlockValidation":
        """Test the rockfall on mapped blocks: the share that lie within its reach.

        Args:
            blocks: A layer of the places where blocks have come to rest.
            layer: Which layer, if the file has several.
            crs: Its coordinate system, if the file names none.
        """
        from hazardmap.studies.blocks import BlockValidation, validate_blocks

        with self._computing() as computed:
            report = validate_blocks(computed, Path(blocks), layer, crs)
        issue(report.warnings)
        return BlockValidation(computed.record, report)

    def forecast(
        self,
        rainfall: float | FilePath,
        *,
        duration: float | None = None,
        name: str | Sequence[str] | None = None,
        page: FilePath | None = None,
        overwrite: bool = False,
    ) -> pd.DataFrame:
        """A table of each asset's and district's class in a storm, the most urgent first.

        A class that is not known is empty, and `is_raised` marks what this rain adds. The table's
        `attrs` hold the storm's `expected_slides`, their `range` and the warning `level`, if the
        run has a yearly rate. A run with none must have had "critical_rainfall" in output.extra.

        Args:
            rainfall: The storm's total in mm, or a raster of it.
            duration: The hours in which it falls. By default the run's water.duration.
            name: The field that names the assets, or several to join. By default the run's own.
            page: An .html file in which to write the forecast, in the run's language.
            overwrite: Whether an earlier page may be replaced.
        """
        from hazardmap.studies.forecast import forecast, write_page

        with self._computing() as computed:
            table, warnings = forecast(computed, rainfall, duration, name)
        if page:
            write_page(Path(page), table, (rainfall, duration), warnings, self._record, overwrite)
        issue(warnings)
        return table

    def hindcast(
        self,
        record: FilePath,
        *,
        inventory: FilePath | None = None,
        column: str | None = None,
        unit: str | None = None,
        layer: str | None = None,
    ) -> "Hindcast":
        """The slides expected on each day of a rain record, counting the rain of the days before.

        Args:
            record: A table of daily or finer rain.
            inventory: A table or layer of dated slides, which gives scores and warning levels.
            column: The record's column of rain, if it has several.
            unit: That of the rain, if the file does not say.
            layer: Which layer of the inventory, if it has several.
        """
        from hazardmap.studies.hindcast.analysis import hindcast
        from hazardmap.studies.hindcast.text import Hindcast

        slides = Path(inventory) if inventory else None
        with self._computing() as computed:
            days, report = hindcast(computed, Path(record), slides, column, unit, layer)
        issue(report.warnings)
        return Hindcast(computed.record, days, report)

    def write_statements(
        self,
        path: FilePath,
        *,
        at: tuple[float, float] | None = None,
        parcels: FilePath | None = None,
        where: Mapping[str, Any] | None = None,
        name: str | None = None,
        layer: str | None = None,
        crs: str | None = None,
        use: str | None = None,
        case: str | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write each parcel's page (map, classes, threat, the study needed); return the files.

        Args:
            path: One PDF file for all the pages, or a folder for a file each.
            at: A point, in place of parcels. The page is then for the ground within 20 m.
            parcels: A layer of polygons.
            where: The value that each of some fields must have, or a list of values: {"id":
                "12:4"}.
            name: The field that names the parcels. By default one called "name", "id" or the like.
            layer: Which layer, if the file has several.
            crs: The system of the point, or of a file that names none.
            use: What is to be built: a "shed", "barn", "home" or "school". By default a home.
            case: The application's reference, for the heading.
            overwrite: Whether earlier files may be replaced.
        """
        from hazardmap.studies.statement.parcels import choose_parcels
        from hazardmap.studies.statement.permit import Application
        from hazardmap.studies.statement.writing import write_statements

        warnings, application = list[Message](), Application.of(use, case)
        with self._computing() as computed:
            chosen = choose_parcels(
                Grid.of(self.grids), at, parcels, where or {}, name, layer, crs, warnings.append
            )
            run = Run(self.grids, self._findings, lambda _: self._ratings, None, computed.cases)
            written = write_statements(
                Path(path), run, chosen, application, overwrite, warnings.append
            )
        issue(warnings)
        return written

    def publish(
        self,
        folder: FilePath,
        *,
        addresses: FilePath | None = None,
        streets: FilePath | None = None,
        name: str | Sequence[str] | None = None,
        contact: str | None = None,
        brief: FilePath | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write a static site for residents, and a brief for the council; return the brief's path.

        The site holds only the zones, and the names and outlines of the assets.

        Args:
            folder: The site's. It is made if it does not exist.
            addresses: A layer of addresses to search, besides the assets that have names.
            streets: A layer of streets to draw, besides the assets that are lines.
            name: The field that names the features, or several to join.
            contact: Whom residents may ask. By default output.contact.
            brief: A .docx file. By default it lies beside the folder, as FOLDER-brief.docx.
            overwrite: Whether an earlier site and brief may be replaced.
        """
        from hazardmap.studies.publication import SiteLayers, brief_beside, publish

        warnings, brief = list[Message](), Path(brief or brief_beside(Path(folder)))
        first, second = (Path(path) if path else None for path in (addresses, streets))
        layers = SiteLayers(first, second, [name] if isinstance(name, str) else name or ())
        with self._computing() as computed:
            record = self._record
            if not record.summary:
                record = with_findings(record, self.grids, computed.cases, self._tables)
            run, contact = (
                replace(computed, record=record),
                contact or record.settings.output.contact,
            )
            publish(run, Path(folder), brief, layers, contact, overwrite, warnings.append)
        issue(warnings)
        return brief

    def write(
        self, folder: FilePath, *, overwrite: bool = False, progress: bool = False
    ) -> "Result":
        """Compute everything once, write the run folder, and return the result as it is stored.

        An earlier result is replaced only when the new one is whole. A run that was interrupted
        goes on from the chunks that it had finished.

        Args:
            folder: It is made if it does not exist.
            overwrite: Whether an earlier result may be replaced.
            progress: Whether to show progress on stderr.
        """
        folder, record = Path(folder), self._record
        made = replace(self._run, grids=self.grids, cases=[*self.cases.values()])
        if overwrite:
            require_local_knowledge_kept(folder, record)
        if not self._is_small:  # its rasters keep the other cores busy while the map is drawn
            dismiss_renderer()
        compiling = bool(made.on_disk) and must_compile()
        with (
            staged(folder, files_of(made, record), {*map(Path, record.inputs)}, overwrite) as stage,
            threads(self._workers),
            Stages(stages_of(record, compiling), progress) as stages,
            RasterWriter(record.scheme, may_repeat=bool(record.cases)) as rasters,
        ):
            if compiling:
                with stages.timed("compiling"):
                    compile_kernels()
            # Otherwise the grids are in memory or in files already, or the user has changed them.
            if made.on_disk and not self._kept and _names(self.grids) == self._lazy:
                made = made.on_disk(
                    work_folder(folder), stages, lambda at, grids: rasters.begin(stage / at, grids)
                )
            written = write_run(stage, replace(made, record=record), stages, rasters)
        issue(message for message in written.warnings if message not in record.warnings)
        return open_result(folder)

    def _draw(self, figure: Figure, name: str | None) -> None:
        name, assets = name or FIRST_GRID, self._ratings.assets.values()
        with self._computing(), self._record.presenting() as shown:
            draw_map(figure, overview(self.grids, [name]), name, assets, shown, self._ratings.local)


def _persisted(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """In one pass, since they share most of their work."""
    arrays = dask.persist(*({name: grid.data for name, grid in d.items()} for d in datasets))
    return [grids.copy(data=own) for grids, own in zip(datasets, arrays, strict=True)]


def _names(grids: xr.Dataset) -> list[Any]:
    """Of the graphs behind the grids; they differ once those are computed or replaced."""
    return [(name, getattr(grid.data, "name", None)) for name, grid in grids.items()]
