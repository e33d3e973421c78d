"""Grids on disk as a file for each chunk, from which any window can be read.

A file appears whole or not at all, so those that exist are the work that need not be repeated.
"""

import atexit
import json
import shutil
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, product
from pathlib import Path
from typing import Any, BinaryIO, Self
from uuid import uuid4
from weakref import WeakValueDictionary

import dask.array as da
import numpy as np
from dask.local import get_sync
from numpy.typing import DTypeLike, NDArray

Index = tuple[int, int]
Sizes = tuple[tuple[int, ...], ...]

_HEADER = 8192  # bytes; room for the names of over 200 grids


@cache
def scratch() -> Path:
    """A temporary folder that lasts as long as the program."""
    folder = Path(tempfile.mkdtemp(prefix="hazardmap-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class ChunkFile:
    """One chunk's open file."""

    def __init__(self, file: BinaryIO) -> None:
        padded = file.read(_HEADER)
        header = json.loads(padded[: padded.rfind(b"}") + 1])  # JSON is slow to skip the padding
        self.corner, self.shape, self.size = header["corner"], header["shape"], header["size"]
        self._file, self._starts = file, header["at"]

    def read(self, name: str, first_row: int, shape: Sequence[int], dtype: DTypeLike) -> NDArray:
        """Read some whole rows of a named array."""
        rows = np.empty(shape, dtype)
        self._file.seek(self._starts[name] + first_row * rows.strides[0])
        if self._file.readinto(rows.data) != rows.nbytes:  # type: ignore[attr-defined]
            raise OSError(f"{self._file.name} is cut short")
        return rows


@dataclass(frozen=True)
class ChunkFiles:
    folder: Path
    edges: Sizes  # the first row, and column, of each chunk; and last the grid's size
    halo: int = 0  # cells by which a chunk may stretch beyond its own

    @classmethod
    def of(cls, folder: Path, chunks: Sizes, halo: int = 0) -> Self:
        return cls(folder, tuple((0, *accumulate(map(int, sizes))) for sizes in chunks), halo)

    def __iter__(self) -> Iterator[Index]:
        return product(range(len(self.edges[0]) - 1), range(len(self.edges[1]) - 1))

    def span(self, index: Index, halo: int = 0) -> tuple[slice, slice]:
        """A chunk's own cells, with a halo that may pass the grid's edge."""
        rows, cols = (
            slice(e[n] - halo, e[n + 1] + halo) for e, n in zip(self.edges, index, strict=True)
        )
        return rows, cols

    def near(self, rows: slice, cols: slice, halo: int = 0) -> Iterator[Index]:
        first, second = (
            range(
                max(bisect_right(e, s.start - halo) - 1, 0),
                min(bisect_left(e, s.stop + halo), len(e) - 1),
            )
            for e, s in zip(self.edges, (rows, cols), strict=True)
        )
        return product(first, second)

    def _path(self, index: Index) -> Path:
        return self.folder / f"{index[0]}-{index[1]}"

    @contextmanager
    def opened(self, index: Index) -> Iterator[ChunkFile]:
        with self._path(index).open("rb") as file:
            yield ChunkFile(file)

    def has(self, index: Index) -> bool:
        """Whether it is there and whole, which after a power cut it may not be."""
        try:
            with self.opened(index) as file:
                return file.size == self._path(index).stat().st_size
        except (OSError, ValueError):
            return False

    def is_empty(self, index: Index) -> bool:
        """Whether a chunk was saved with no grids."""
        return self._path(index).stat().st_size == _HEADER

    def save(
        self, index: Index, arrays: Mapping[str, NDArray], corner: Index | None = None
    ) -> None:
        """Save a chunk, whose shape is that of the first array. With none, it is empty."""
        corner = corner or (self.edges[0][index[0]], self.edges[1][index[1]])
        offsets = [*accumulate((array.nbytes for array in arrays.values()), initial=_HEADER)]
        shape = next((array.shape for array in arrays.values()), (0, 0))
        header = {
            "corner": corner,
            "shape": shape,
            "size": offsets[-1],
            "at": dict(zip(arrays, offsets, strict=False)),
        }
        draft = self.folder / f"{uuid4().hex}.draft"
        try:
            with draft.open("wb") as file:
                file.write(json.dumps(header).encode().ljust(_HEADER))
                for array in arrays.values():
                    file.write(np.ascontiguousarray(array).data)
            draft.replace(self._path(index))
        finally:
            draft.unlink(missing_ok=True)

    def add_to(
        self, index: Index, name: str, window: NDArray, corner: Index, merge: np.ufunc
    ) -> None:
        """Merge one chunk's grid into a window that holds all of it, and begins at `corner`."""
        with self.opened(index) as file:
            if file.shape[0]:
                part = file.read(name, 0, file.shape, window.dtype)
                top, left = np.subtract(file.corner, corner)
                target = window[top : top + part.shape[0], left : left + part.shape[1]]
                merge(target, part, out=target)

    def read(
        self, name: str, rows: slice, cols: slice, fill: Any, merge: np.ufunc | None = None
    ) -> NDArray:
        """`fill`, a NumPy scalar, stands where no chunk has data. `merge` joins overlaps."""
        shape, window = (rows.stop - rows.start, cols.stop - cols.start), None
        for index in self.near(rows, cols, self.halo):
            with self.opened(index) as file:
                (top, left), (height, width) = file.corner, file.shape
                first, last = max(rows.start, top), min(rows.stop, top + height)
                start, stop = max(cols.start, left), min(cols.stop, left + width)
                if first >= last or start >= stop:
                    continue
                part = file.read(name, first - top, (last - first, width), fill.dtype)
            part = part[:, start - left : stop - left]
            if part.shape == shape and not merge:
                return np.ascontiguousarray(part)
            window = np.full(shape, fill) if window is None else window
            target = window[
                first - rows.start : last - rows.start, start - cols.start : stop - cols.start
            ]
            merge(target, part, out=target) if merge else np.copyto(target, part)
        return np.full(shape, fill) if window is None else window


@dataclass(frozen=True, eq=False)
class Stored:
    """One grid of some files."""

    files: ChunkFiles
    name: str
    fill: Any
    merge: np.ufunc | None = None

    def read(self, rows: slice, cols: slice) -> NDArray:
        return self.files.read(self.name, rows, cols, self.fill, self.merge)

    def lazily(self, chunks: Any) -> da.Array:
        def read(block_info: dict) -> NDArray:
            return self.read(*(slice(*ends) for ends in block_info[None]["array-location"]))

        chunks = da.core.normalize_chunks(chunks, [edges[-1] for edges in self.files.edges])
        meta, name = np.empty((0, 0), self.fill.dtype), f"stored-{uuid4().hex}"
        array = da.map_blocks(read, chunks=chunks, meta=meta, name=name)
        _SOURCES[array.name] = self
        return array


_SOURCES: WeakValueDictionary[str, Stored] = WeakValueDictionary()


def stored_as(array: da.Array) -> Stored | None:
    """A task that reads its own window of a stored grid keeps no other's in memory."""
    return _SOURCES.get(array.name)


def in_chunks(array: da.Array, chunks: Any) -> da.Array:
    source = stored_as(array)
    return source.lazily(chunks) if source else array.rechunk(chunks)


def window_of(array: da.Array, rows: slice, cols: slice) -> NDArray:
    source = stored_as(array)
    return source.read(rows, cols) if source else array[rows, cols].compute(scheduler=get_sync)
