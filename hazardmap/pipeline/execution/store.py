"""Where a run's grids rest between its stages.

In a lazy result they rest nowhere, and the stages are one graph. When a result is written, each
stage is computed to disk before the next reads it, so that memory holds only the chunks at work.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hazardmap.core.chunks import ChunkFiles, Stored, in_chunks
from hazardmap.pipeline.execution.blocks import greatest
from hazardmap.pipeline.execution.progress import Stages
from hazardmap.rasters import RASTERS

Grids = dict[str, da.Array]


@dataclass(frozen=True)
class Store:
    """A folder in which grids are computed and kept; with no folder, they stay lazy."""

    chunk: int
    folder: Path | None = None
    stages: Stages | None = None
    common: Path | None = None  # for the work that several cases share
    scheduler: str | None = None  # by default Dask's own choice, which is a Client if there is one

    def for_cases(self, count: int) -> list["Store"]:
        """Make a store for each case. They keep the work that they share in this one."""
        if count == 1 or self.folder is None:
            return [self] * count
        folders = (self.folder / f"case-{number}" for number in range(count))
        return [replace(self, folder=folder, common=self.folder) for folder in folders]

    @property
    def shared(self) -> "Store":
        """The store of the work that all cases share."""
        return replace(self, folder=self.common or self.folder)

    def for_all(self, name: str, identity: Any) -> "Store":
        """A store of its own for the work of all the cases in which `identity` is the same."""
        home = self.shared.folder
        return replace(self, folder=home and home / f"{name}-{_digest(identity)}", stages=None)

    def once(self, name: str, identity: Any, grids: Grids) -> Grids:
        """Keep the grids, computing them once for all the cases in which `identity` is the same."""
        return self.keep_once(name, identity, lambda _: grids) if self.common else grids

    def keep_once(
        self,
        name: str,
        identity: Any,
        make: Callable[["Store"], Grids],
        where: da.Array | None = None,
    ) -> Grids:
        """As `keep`, but once for all the cases in which `identity` is the same."""
        return replace(self.shared, stages=None).keep(f"{name}-{_digest(identity)}", make, where)

    def stage(self, name: str) -> AbstractContextManager:
        """A context that times the named stage, if progress is followed."""
        return self.stages.timed(name) if self.stages else nullcontext()

    def keep(
        self, name: str, make: Callable[["Store"], Grids], where: da.Array | None = None
    ) -> Grids:
        """Compute the grids of `make` to disk, unless they are there, and return them as read back.

        `make` gets a store for its own steps.

        Chunks in which `where` is nowhere true are not computed, and hold nodata.
        """
        if self.folder is None:
            return make(self)
        folder = self.folder / name
        with self.stage(name):
            if (finished := _finished(folder)) is None:
                inner = replace(self, folder=folder / "steps", stages=None)
                finished = self._compute(folder, make(inner), where)
                (folder / "done.json").write_text(json.dumps([finished[0].edges, finished[1]]))
                shutil.rmtree(folder / "steps", ignore_errors=True)
        files, types = finished
        return {
            key: Stored(files, key, _nodata(key, t)).lazily(self.chunk) for key, t in types.items()
        }

    def _compute(
        self, folder: Path, grids: Grids, where: da.Array | None
    ) -> tuple[ChunkFiles, dict]:
        """Compute and save the missing chunks. Returns their files, and each grid's type."""
        folder.mkdir(parents=True, exist_ok=True)
        arrays = [in_chunks(grid, self.chunk) for grid in grids.values()]
        files = ChunkFiles.of(folder, arrays[0].chunks)
        wanted = np.ones(arrays[0].numblocks, bool) if where is None else _any(where, self.chunk)

        def save(*blocks: NDArray, block_id: Any) -> None:
            typed = zip(types, blocks, strict=True)
            files.save(
                block_id, {key: block.astype(types[key], copy=False) for key, block in typed}
            )

        types = {key: grid.dtype.name for key, grid in grids.items()}
        for index in files:
            if not wanted[index]:
                files.save(index, {})
        self._save_missing(files, save, *arrays)
        return files, types

    def greatest(self, name: str, windows: da.Array, halo: int, dtype: Any) -> da.Array:
        """Merge the overlapping results of `per_window` into one grid, by their maximum."""
        if self.folder is None:
            return greatest(windows, halo, dtype).rechunk(self.chunk)
        files = ChunkFiles.of(self.folder / name, windows.chunks, halo)
        files.folder.mkdir(parents=True, exist_ok=True)

        def save(window: NDArray | None, block_id: Any) -> None:
            if window is None or not window.any():
                return files.save(block_id, {})
            rows, cols = (np.flatnonzero(window.any(axis)) for axis in (1, 0))
            top, left = (max(span.start, 0) for span in files.span(block_id, halo))
            used = window[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
            files.save(block_id, {name: used}, (top + int(rows[0]), left + int(cols[0])))

        self._save_missing(files, save, windows)
        return Stored(files, name, np.dtype(dtype).type(0), np.maximum).lazily(self.chunk)

    def _save_missing(
        self, files: ChunkFiles, save: Callable[..., None], *arrays: da.Array
    ) -> None:
        """Call `save` with the arrays' blocks, for each chunk that has no file yet."""
        meta = np.empty((0, 0), object)
        tasks = da.map_blocks(save, *arrays, meta=meta, name=f"save-{uuid4().hex}").to_delayed()
        missing = [tasks[index] for index in files if not files.has(index)]
        dask.compute(*missing, scheduler=self.scheduler)


def arrays_of(grids: xr.Dataset) -> Grids:
    """The lazy arrays of a result's grids, by name."""
    return {str(name): da.asarray(grid.data) for name, grid in grids.items()}


def own_folder(parent: Path, identity: Any) -> Path:
    """Name the folder for work with this identity, and remove the folders of any other work."""
    name = _digest(identity)
    for other in parent.glob("*"):
        if other.name != name:
            shutil.rmtree(other, ignore_errors=True)
    return parent / name


def _digest(identity: Any) -> str:
    """A short hash of any JSON value."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20]


def _finished(folder: Path) -> tuple[ChunkFiles, dict[str, str]] | None:
    """The chunk files and types of a stage that is complete in the folder; None if it is not."""
    with suppress(OSError, ValueError):
        edges, types = json.loads((folder / "done.json").read_text())
        files = ChunkFiles(folder, tuple(map(tuple, edges)))
        if all(map(files.has, files)):
            return files, types
    return None


def _any(mask: da.Array, chunk: int) -> NDArray:
    """Compute, for each chunk, whether the mask is true anywhere in it."""

    def in_block(block: NDArray) -> NDArray:
        return np.full((1, 1), block.any())

    return in_chunks(mask, chunk).map_blocks(in_block, chunks=(1, 1), dtype=bool).compute()


def _nodata(key: str, kind: str) -> Any:
    """The nodata value of a named grid of this data type."""
    dtype = np.dtype(kind)
    return dtype.type(np.nan if dtype.kind == "f" else RASTERS[key].nodata if key in RASTERS else 0)
