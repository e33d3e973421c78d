"""Grids as Cloud-Optimized GeoTIFFs, and back."""

import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from math import ceil
from pathlib import Path
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from dask.system import CPU_COUNT
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from rasterio.windows import Window

from hazardmap.core.checksums import checksum
from hazardmap.core.chunks import window_of
from hazardmap.core.grid import Grid
from hazardmap.errors import InputError
from hazardmap.rasters import labelled, raster_named
from hazardmap.rasters.declaration import SOFTWARE
from hazardmap.scenario.scheme import Level, Scheme

_BLOCK = 512
_CACHE = 48 * 2**20  # bytes; GDAL would otherwise take a twentieth of the machine's memory


class RasterWriter(ExitStack):
    """Writes grids as NAME.tif in the background, when the processor has nothing else to do."""

    def __init__(self, scheme: Scheme, may_repeat: bool = False) -> None:
        super().__init__()
        workers = dask.config.get("num_workers", None) or CPU_COUNT
        self._pool = ThreadPoolExecutor(min(workers, 8), initializer=_give_way)
        self._scheme, self._abandoned = scheme, threading.Event()
        self._jobs: dict[Path, tuple[str, Future]] = {}
        self._may_repeat = may_repeat
        # By a grid's digest: the file to copy for its twins in other cases, and its checksum.
        self._twins: dict[str, tuple[Path, str]] = {}
        self._locks: dict[str, threading.Lock] = {}

    def begin(self, folder: Path, grids: xr.Dataset) -> None:
        """A grid that is already under way is not written again."""
        if not self._jobs:
            self.enter_context(rasterio.Env(GDAL_CACHEMAX=_CACHE))
            self.callback(self._pool.shutdown, cancel_futures=True)
            self.callback(self._abandoned.set)
        grid = Grid.of(grids)
        for name, layer in sorted(grids.items(), key=lambda item: -item[1].dtype.itemsize):
            path, graph = folder / f"{name}.tif", getattr(layer.data, "name", "")
            if earlier := self._jobs.get(path):
                if earlier[0] == graph:
                    continue
                earlier[1].result()
            self._jobs[path] = graph, self._pool.submit(self._write, path, layer, grid)

    def finish(self) -> None:
        for _, job in self._jobs.values():
            job.result()

    def _write(self, path: Path, layer: xr.DataArray, grid: Grid) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        # The conditions are written in the file, so what has a basis differs from case to case.
        if not self._may_repeat or "basis" in layer.attrs:
            self._write_anew(path, layer, grid)
            return
        content = _digest(layer, grid)
        with self._locks.setdefault(content, threading.Lock()):
            if twin := self._twins.get(content):
                with suppress(OSError):  # it may be under way again, with other values
                    if checksum(Path(shutil.copyfile(twin[0], path))) == twin[1]:
                        return
            self._twins[content] = path, self._write_anew(path, layer, grid)

    def _write_anew(self, path: Path, layer: xr.DataArray, grid: Grid) -> str:
        """Write a grid, and return its checksum, which is then at hand for the record too."""
        draft, levels = path.with_suffix(".draft.tif"), self._scheme.levels_of(path.stem)
        with rasterio.Env(COG_TMP_COMPRESSION="NONE"):
            _write_draft(draft, layer, grid, levels, self._abandoned)
            _compress(draft, path)
        return checksum(path)


def _digest(layer: xr.DataArray, grid: Grid) -> str:
    """A key to all that a grid's file will hold."""
    digest, cells = hashlib.sha256(repr([layer.name, layer.attrs]).encode()), da.asarray(layer.data)
    for tile in grid.tiles():
        digest.update(np.ascontiguousarray(window_of(cells, *tile)).data)
    return digest.hexdigest()


def _give_way() -> None:
    if sys.platform == "linux":  # where each thread has a priority of its own
        with suppress(OSError):
            os.nice(5)


def _write_draft(
    path: Path, layer: xr.DataArray, grid: Grid, levels: Sequence[Level], abandoned: threading.Event
) -> None:
    """An uncompressed GeoTIFF, which takes one tile at a time. A COG cannot."""
    cells = da.asarray(layer.data)
    shape = {"height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": layer.dtype}
    place = {
        "crs": grid.crs,
        "transform": grid.transform,
        "nodata": layer.attrs.get("_FillValue", layer.encoding.get("_FillValue")),
    }
    side = min(_BLOCK, 16 * ceil(max(grid.shape) / 16))
    tiling = {"tiled": True, "blockxsize": side, "blockysize": side, "bigtiff": "IF_SAFER"}
    with rasterio.open(path, "w", **tiling, **shape, **place) as file:
        file.update_tags(**SOFTWARE)
        file.set_band_description(1, layer.attrs["long_name"])
        file.set_band_unit(1, layer.attrs.get("units", ""))
        if "basis" in layer.attrs:
            file.update_tags(**{key: layer.attrs[key] for key in ("basis", "conditions")})
        if levels:
            numbered = dict(
                enumerate(levels, raster_named(path.name.partition(".")[0]).first_class)
            )
            file.update_tags(**{f"class_{n}": level.label for n, level in numbered.items()})
            file.write_colormap(1, {n: _bytes(level.colour) for n, level in numbered.items()})
        for tile in grid.tiles():
            if abandoned.is_set():
                raise CancelledError
            file.write(window_of(cells, *tile), 1, window=Window.from_slices(*tile))
    # GDAL says nothing if the disk fills as it closes a file.
    with rasterio.open(path) as file:
        for (row, col), _ in file.block_windows(1):
            start, size = (
                int(file.get_tag_item(f"BLOCK_{what}_{col}_{row}", "TIFF", 1) or 0)
                for what in ("OFFSET", "SIZE")
            )
            if (
                not start
                or size < side * side * layer.dtype.itemsize
                or start + size > path.stat().st_size
            ):
                raise OSError("a raster was cut short")


def _bytes(colour: str) -> tuple[int, ...]:
    return (*(round(255 * part) for part in to_rgb(colour)), 255)


def _compress(draft: Path, path: Path) -> None:
    with rasterio.open(draft) as file:
        continuous = file.dtypes[0] == "float32"
        rasterio.shutil.copy(
            file,
            path,
            driver="COG",
            blocksize=max(file.block_shapes[0][0], 128),  # a small raster is not padded to 512
            compress="DEFLATE",
            level=1,
            predictor="YES" if continuous else "NO",
            overview_resampling="AVERAGE" if continuous else "NEAREST",
            bigtiff="IF_SAFER",
        )
    draft.unlink()
    with rasterio.open(path) as file:  # the last block is the last to be written
        file.read(1, window=Window(file.width - 1, file.height - 1, 1, 1))


class _Stored(NamedTuple):
    path: Path
    grid: Grid
    written: int

    def read(self, tile: Grid) -> NDArray:
        if not self.path.exists() or self.path.stat().st_mtime_ns != self.written:
            raise InputError(f"{self.path} has been replaced or moved. Open the result again.")
        row = round((self.grid.bounds[3] - tile.bounds[3]) / tile.dy)
        col = round((tile.bounds[0] - self.grid.bounds[0]) / tile.dx)
        with rasterio.open(self.path) as file:
            return file.read(1, window=Window(col, row, tile.shape[1], tile.shape[0]))


def open_grids(folder: Path, names: Iterable[str], basis: str, conditions: str) -> xr.Dataset:
    arrays = {}
    for name in names:
        path = folder / f"{name}.tif"
        with rasterio.open(path) as file:
            grid = Grid(file.crs, file.transform, file.shape)
            arrays[name] = grid.lazily(
                _Stored(path, grid, path.stat().st_mtime_ns).read, np.dtype(file.dtypes[0])
            )
    return labelled(grid.dataset(arrays), basis, conditions)
