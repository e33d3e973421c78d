import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Annotated

import typer

import hazardmap
from hazardmap.cli.options import Json, Overwrite, Settings, Source, Verbose, Zones, parse_settings
from hazardmap.cli.own_process import load_engine
from hazardmap.cli.printing import print_warnings, record_of
from hazardmap.cli.summary import print_summary
from hazardmap.core.extras import from_extra
from hazardmap.errors import HazardmapError, ScenarioError
from hazardmap.urls import without_secrets

_PATIENCE = 10  # seconds


def run(
    source: Source,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The run folder.")],
    zones: Zones = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads; by default one per core.")
    ] = None,
    chunk: Annotated[
        int | None, typer.Option(metavar="CELLS_PER_SIDE", help="Size of the pieces of work.")
    ] = None,
    reuse: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN_DIR",
            help="Take this run's probabilities if they still hold. By default, those in DIR.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster's workers.")
    ] = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Make the hazard and risk maps."""
    changes = parse_settings(settings)
    load_engine(workers)
    earlier = reuse or (output if overwrite and (output / "run.json").exists() else None)
    with _cluster(scheduler) if scheduler else on_threads():
        result = hazardmap.run(
            source, zones=zones or (), changes=changes, chunk=chunk, workers=workers, reuse=earlier
        )
        if reuse and not result.record["reused"]:
            earlier_run = without_secrets(str(reuse))
            print(
                f"The probabilities in {earlier_run} may not hold; computing anew.", file=sys.stderr
            )
        record = record_of(result.write(output, overwrite=overwrite, progress=True))
    print_summary(record, output, as_json)
    # A person has had the gravest in plain words. A log or a script gets them all.
    if verbose or as_json or not sys.stderr.isatty():
        sys.stdout.flush()
        print_warnings(record.warnings)


def on_threads() -> AbstractContextManager:
    """Unless told, Dask imports its cluster's code to look for a cluster."""
    import dask.threaded

    scheduler = dask.config.get("scheduler", None) or dask.threaded.get
    return dask.config.set({"scheduler": scheduler, "array.rechunk.method": "tasks"})


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    with from_extra("cluster", "--scheduler"):
        from distributed import Client, KilledWorker
    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise ScenarioError(
            f'{error}. Start one with "dask scheduler", and give its address.'
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _PATIENCE)
        except TimeoutError:
            raise ScenarioError(
                f'{address} has no workers. Start some with "dask worker".'
            ) from None
        try:
            yield
        except KilledWorker:
            raise HazardmapError(
                f"Workers of {address} died again and again on one piece of the work, most likely "
                "for lack of memory. Give them more, or fewer threads each: the same command then "
                "goes on from the finished chunks. A smaller --chunk needs less, but starts anew."
            ) from None
