"""The whole default run on large regions: python -m benchmarks.scale NAME.

NAME is small, speed, oregon, cases, memory or largest.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter, sleep
from typing import Any
from unittest.mock import patch

import numpy as np
import rasterio
import rasterio.shutil

import hazardmap
from benchmarks.regions import Run, buildings, clear, mirrored, timed_run
from benchmarks.timing import least_seconds

_WITH_LOSSES = """format = 3
[terrain]
dem = "dem.tif"
[[consequence]]
path = "homes.gpkg"
value = 300_000
vulnerability = 0.4
occupants = 3
presence = 0.7
lethality = 0.05
"""


def _show(name: str, run: Run) -> None:
    stages = ", ".join(f"{stage} {seconds:.0f}" for stage, seconds in run.stages.items())
    print(f"{name}: {run.seconds:.0f} s, {run.gigabytes:.2f} GB ({stages})", flush=True)


def _landlab_rate() -> float:
    from benchmarks.landlab_model import landlab, some_of
    from benchmarks.real_data import hillslopes

    cells = some_of(hillslopes(), 4000)
    job = landlab(cells, 250).calculate_landslide_probability
    return len(cells.slope) / least_seconds({"Landlab": job}, rounds=3)["Landlab"]


def _floor(dem: Path) -> float:
    """Seconds to read the DEM and to write the run's rasters from memory, on two threads."""

    def write(copy: rasterio.MemoryFile) -> None:
        with copy.open() as file:
            smooth = file.dtypes[0] == "float32"
            options = {"predictor": "YES", "overview_resampling": "AVERAGE"} if smooth else {}
            options = {
                "compress": "DEFLATE",
                "level": "1",
                "overview_resampling": "NEAREST",
            } | options
            rasterio.shutil.copy(file, dem.with_name(Path(copy.name).name), driver="COG", **options)

    copies = []
    for path in dem.with_name("result").glob("*.tif"):
        copies.append(rasterio.MemoryFile())
        rasterio.shutil.copy(path, copies[-1].name, driver="GTiff", tiled=True)
    start = perf_counter()
    with rasterio.open(dem) as file, ThreadPoolExecutor(2) as pool:
        file.read(1)
        [*pool.map(write, copies)]
    return perf_counter() - start


def _start_up(*arguments: str) -> float:
    def once() -> float:
        start = perf_counter()
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
        return perf_counter() - start

    return min(once() for _ in range(5))


def _standing_by(dem: str, folder: Path) -> float:
    """Seconds from the command to the program's end, as the plugin gives it."""
    arguments = ["run", dem, "-o", str(folder / "warm")]
    request = json.dumps({"arguments": arguments, "folder": str(folder), "variables": {}})
    pipes: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "hazardmap", "--stand-by"], **pipes) as program:
        sleep(10)
        start = perf_counter()
        program.communicate(request.encode())
    assert not program.returncode
    return perf_counter() - start


def small(folder: Path) -> None:
    dem, ours = str(mirrored(folder / "dem.tif", 100)), ("-m", "hazardmap")
    libraries = _start_up("-c", "import rasterio, geopandas, xarray, dask.array")
    commands = {
        "A run on 10,000 cells": ("run", dem, "-o", str(folder / "small"), "--overwrite"),
        "init": ("init", dem, "-o", str(folder / "s.toml"), "--overwrite"),
        "--help": ("--help",),
    }
    print(f"Importing rasterio, geopandas, xarray and dask.array takes {libraries:.2f} s")
    for name, command in commands.items():
        print(f"{name} takes {_start_up(*ours, *command) / libraries:.2f} times as long")
    print(f"A run in a program that stands by: {_standing_by(dem, folder) / libraries:.2f} times")
    times = [perf_counter()]
    for number in range(4):
        hazardmap.run(dem).write(folder / f"again-{number}")
        times.append(perf_counter())
    print(f"A second run in a notebook: {min(np.diff(times)[1:]) / libraries:.2f} times")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "kernels")):
        _show("The first run", timed_run(Path(dem)))


def _against_landlab(dem: Path) -> Run:
    """Landlab runs before and after, and its better time counts."""
    before, run = _landlab_rate(), timed_run(dem)
    _show("16 million cells", run)
    rate, reference = 4000**2 / run.seconds, max(before, _landlab_rate())
    print(f"{rate:,.0f} cells per second: {rate / reference:.0f} times Landlab's {reference:,.0f}")
    print(f"{run.seconds / _floor(dem):.1f} times as long as reading and writing alone")
    clear(dem)
    return run


def speed(folder: Path) -> None:
    bare = _against_landlab(dem := mirrored(folder / "dem.tif", 4000))
    buildings(folder / "homes.gpkg", dem, 200_000)
    (scenario := folder / "scenario.toml").write_text(_WITH_LOSSES, encoding="utf-8")
    _show("With 200,000 buildings, their losses and their thresholds", run := timed_run(scenario))
    print(f"They add {run.seconds / bare.seconds - 1:.0%}")


def oregon(folder: Path) -> None:
    _against_landlab(mirrored(folder / "dem.tif", 4000, "regolith_oregon"))


def cases(folder: Path) -> None:
    """Three storms, and the thresholds of 200,000 buildings that have no losses."""
    homes = buildings(folder / "homes.gpkg", dem := mirrored(folder / "dem.tif", 4000), 200_000)
    options: dict[str, tuple] = {
        "One map": (),
        "Three storms": ("--set", "water.return_periods=[10, 100, 1000]"),
        "Thresholds": ("--zones", homes, "--set", "losses.typical_exposure=false"),
    }
    runs = []
    for name, own in options.items():
        runs.append(timed_run(dem, *own))
        _show(f"{name}, {runs[-1].seconds / runs[0].seconds - 1:+.0%}", runs[-1])
        clear(dem)


def memory(folder: Path) -> None:
    runs = []
    for side in (3162, 10_000):
        dem = mirrored(folder / "dem.tif", side)
        buildings(folder / "homes.gpkg", dem, 200_000)
        (scenario := folder / "scenario.toml").write_text(_WITH_LOSSES, encoding="utf-8")
        runs.append(timed_run(scenario))
        _show(f"{side**2 / 1e6:.0f} million cells, 200,000 buildings and losses", runs[-1])
        clear(dem)
    time, room = (large / small for small, large in zip(runs[0][:2], runs[1][:2], strict=True))
    print(f"Ten times the cells: {time:.1f} times the time, {room:.2f} times the memory")


def largest(folder: Path) -> None:
    _show("400 million cells", timed_run(mirrored(folder / "dem.tif", 20_000, "bilbao")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        timed_run(mirrored(Path(name, "dem.tif"), 1100))  # compiles whatever is not compiled yet
        clear(Path(name, "dem.tif"))
        jobs = {job.__name__: job for job in (small, speed, oregon, cases, memory, largest)}
        for wanted in sys.argv[1:]:
            with tempfile.TemporaryDirectory() as own:
                jobs[wanted](Path(own))
