"""A region on a local cluster, and a scheduler's load: python -m benchmarks.cluster."""

import os
import signal
import tempfile
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import dask.array as da
import numpy as np
import psutil
from dask.array.core import normalize_chunks
from distributed import Client, LocalCluster, SchedulerPlugin

import hazardmap
from benchmarks.regions import clear, mirrored, timed_run
from hazardmap.core.checksums import checksum
from hazardmap.core.chunks import ChunkFiles, Stored
from hazardmap.core.grid import TILE
from hazardmap.pipeline.execution.store import Store
from hazardmap.pipeline.inputs import read_inputs
from hazardmap.pipeline.stability import Hillslopes, failure_probability
from hazardmap.pipeline.terrain import derive_terrain
from hazardmap.pipeline.thickness import soil_thickness

_SIDE, _LARGE = 2048, 10**10


class _Busiest(SchedulerPlugin):
    """Notes the most tasks that a scheduler has held at once."""

    most = 0

    def update_graph(self, scheduler: Any, **_: Any) -> None:
        self.most = max(self.most, len(scheduler.tasks))


def _cluster(workers: int) -> LocalCluster:
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    return LocalCluster(n_workers=workers, silence_logs=50, **options)


def on_workers(dem: Path, workers: int, kill_after: float | None = None) -> tuple[float, dict]:
    """Run on so many new processes. Returns the seconds, and the checksums of the rasters."""
    with _cluster(workers) as cluster:
        cluster.scheduler.add_plugin(busiest := _Busiest())
        victim = cluster.workers[0].pid
        if kill_after:
            threading.Timer(kill_after, os.kill, (victim, signal.SIGKILL)).start()
        run = timed_run(dem, "--scheduler", cluster.scheduler_address, cores=os.cpu_count() or 1)
        assert (cluster.workers[0].pid != victim) == bool(kill_after)
    shared = sum(run.stages[name] for name in ("water", "probability", "reach", "classes"))
    print(
        f"{workers} workers{', one killed' if kill_after else ''}: {run.seconds:.0f} s, of which "
        f"{shared:.0f} s on the workers; at most {busiest.most / (_SIDE / TILE) ** 2:.0f} tasks "
        "a chunk",
        flush=True,
    )
    rasters = {path.name: checksum(path) for path in dem.with_name("result").glob("*.tif")}
    clear(dem)
    return run.seconds, rasters


def load_of_probabilities(dem: Path, side: int) -> tuple[int, int]:
    """Hand a scheduler with no workers that stage of a larger grid. Returns its tasks and bytes."""
    inputs, chunks = read_inputs(hazardmap.Scenario(format=3, terrain={"dem": dem})), (side, side)
    files = ChunkFiles.of(dem.parent, normalize_chunks(TILE, chunks))
    heights, area, cliffs = (Stored(files, name, np.float32(0)).lazily(TILE) for name in "zac")
    inputs = replace(inputs, elevation=heights, known=Stored(files, "known", np.True_).lazily(TILE))
    terrain = derive_terrain(inputs, area) | {"cliff_area": cliffs}
    slopes = Hillslopes.of(inputs, terrain, soil_thickness(inputs, terrain))
    grids = failure_probability(slopes, Store(TILE)).values()
    saved = da.map_blocks(lambda *_: None, *grids, meta=np.empty((0, 0), object)).to_delayed()
    with _cluster(0) as cluster, Client(cluster) as client:
        before, start = psutil.Process().memory_info().rss, perf_counter()
        futures = client.compute([*saved.flat])
        while not all(future.key in cluster.scheduler.tasks for future in futures):
            sleep(0.5)
        print(f"Handing over {side**2:.0e} cells took {perf_counter() - start:.0f} s")
        return len(cluster.scheduler.tasks), psutil.Process().memory_info().rss - before


def main(folder: Path) -> None:
    dem = mirrored(folder / "dem.tif", _SIDE)
    side = 31_623
    tasks, memory = (part * _LARGE / side**2 for part in load_of_probabilities(dem, side))
    print(f"Scaled to {_LARGE:.0e} cells: {tasks:,.0f} tasks and {memory / 1e9:.1f} GB", flush=True)
    runs = [on_workers(dem, workers) for workers in (1, 2, 4)]
    runs.append(on_workers(dem, 2, kill_after=runs[1][0] / 2))
    print("The rasters are the same:", all(rasters == runs[0][1] for _, rasters in runs))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        main(Path(name))
