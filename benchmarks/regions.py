"""Regions made by mirroring real terrain, and whole runs on them in processes of their own."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray

from benchmarks.real_data import DATA

_MARGIN = 6  # cells cut from each side, where the files have nodata


class Run(NamedTuple):
    seconds: float
    gigabytes: float  # the most resident at once
    stages: dict[str, float]


def mirrored(path: Path, side: int, site: str = "ecuador_rbsf") -> Path:
    with rasterio.open(DATA / site / "dem.tif") as file:
        heights = file.read(1, masked=True).astype("float32").filled(np.nan)
        profile = file.profile | {"height": side, "width": side, "dtype": "float32"}
    profile["crs"] = profile["crs"] or "EPSG:32610"
    heights = heights[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

    def folded(cells: slice, length: int) -> NDArray:
        places = np.arange(cells.start, cells.stop) % (2 * length)
        return np.minimum(places, 2 * length - 1 - places)

    profile |= {"tiled": True, "blockxsize": 512, "blockysize": 512, "nodata": np.nan}
    with rasterio.open(
        path, "w", **profile | {"compress": "deflate", "zlevel": 1, "driver": "GTiff"}
    ) as file:
        for _, window in file.block_windows(1):
            rows, cols = map(folded, window.toslices(), heights.shape)
            file.write(heights[np.ix_(rows, cols)], 1, window=window)
    return path


def buildings(path: Path, dem: Path, count: int) -> Path:
    """Synthetic houses of 12 by 9 m, scattered at random."""
    with rasterio.open(dem) as file:
        (west, south, east, north), crs = file.bounds, file.crs
    x, y = np.random.default_rng(0).uniform((west, south), (east - 12, north - 9), (count, 2)).T
    gpd.GeoDataFrame(geometry=shapely.box(x, y, x + 12, y + 9), crs=crs).to_file(path)
    return path


def _kilobytes(pid: int, measure: str) -> int:
    found = re.search(rf"{measure}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) if found else 0


def timed_run(dem: Path, *options: str | Path, cores: int = 2) -> Run:
    """From the start of the program to its end, with the memory of its children. Linux only."""
    folder, allowed = dem.with_name("result"), sorted(os.sched_getaffinity(0))[:cores]
    command = [sys.executable, "-m", "hazardmap", "run", dem, "-o", folder, *options]
    start = perf_counter()
    process = subprocess.Popen(
        ["taskset", "-c", ",".join(map(str, allowed)), *map(str, command)],
        stdout=subprocess.DEVNULL,
    )
    kilobytes = 0
    while process.poll() is None:  # the system's own account would include this process's memory
        with suppress(OSError):
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            together = sum(_kilobytes(pid, "VmRSS") for pid in (process.pid, *map(int, children)))
            kilobytes = max(kilobytes, together, _kilobytes(process.pid, "VmHWM"))
        sleep(0.02)
    seconds = perf_counter() - start
    if process.returncode:
        raise RuntimeError(f"the run on {dem.name} failed")
    stages = json.loads((folder / "run.json").read_text(encoding="utf-8"))["timings"]
    return Run(seconds, kilobytes / 1e6, stages)


def clear(dem: Path) -> None:
    shutil.rmtree(dem.with_name("result"))
