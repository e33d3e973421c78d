"""Debris on disk, in tiles that overlap and add up where they do.

Only the squares that debris reaches are kept. They are sorted into blocks, so that a window reads
little more than its own.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint32, uint64
from numpy.typing import NDArray

from hazardmap.core.chunks import ChunkFiles, Index
from hazardmap.core.compiled import bare_kernel
from hazardmap.runout.debris import COUNT, Debris

_BLOCK = 64  # squares to a side
# The 32-bit words of a square: its row and column in the tile, its packed hit, and then its sums.
_PLACE, _SOURCE, _WEIGHT, _SUMS = range(4)


class StoredDebris(NamedTuple):
    files: ChunkFiles
    width: int  # the number of sums

    def save(self, index: Index, debris: Debris | None, corner: NDArray) -> None:
        """Save one tile's debris. `corner` is its first row and column."""
        starts, words = packed(debris) if debris else ((), ())
        arrays = {"starts": starts, "words": words} if len(words) else {}
        self.files.save(index, arrays, (int(corner[0]), int(corner[1])))  # type: ignore[arg-type]

    def add_to(self, index: Index, debris: Debris, corner: NDArray) -> None:
        """Add one tile's debris to a window that begins at `corner`."""
        with self.files.opened(index) as file:
            if not file.shape[0]:
                return
            shift, starts = file.corner - corner, file.read("starts", 0, file.shape, np.int64)
            top, left = (-shift // _BLOCK).clip(0)
            bottom, right = (-((shift - debris.likeliest.shape) // _BLOCK)).clip(0)
            for blocks in starts[top:bottom, left : right + 1]:
                if len(blocks) and (count := blocks[-1] - blocks[0]):
                    words = file.read("words", blocks[0], (count, _SUMS + self.width), uint32)
                    add_words(words, words.view(float32), (*shift.tolist(),), debris)

    def read(self, rows: slice, cols: slice, width: int | None = None) -> Debris:
        """Read a window, with its first `width` sums, adding up the tiles that overlap it."""
        shape = rows.stop - rows.start, cols.stop - cols.start
        debris = Debris(np.zeros((*shape, width or self.width), float32), np.zeros(shape, uint64))
        for index in self.files.near(rows, cols, self.files.halo):
            self.add_to(index, debris, np.array([rows.start, cols.start]))
        return debris


def packed(debris: Debris) -> tuple[NDArray, NDArray]:
    """Return where each block starts, and each row of blocks ends; and the words of the squares."""
    rows, cols, width = debris.sums.shape
    starts = np.empty((-(-rows // _BLOCK), 1 - (-cols // _BLOCK)), np.int64)
    words = np.empty((rows * cols, _SUMS + width), uint32)
    _pack(Debris(*map(np.ascontiguousarray, debris)), starts, words, words.view(float32))
    return starts, words[: starts[-1, -1]]


@bare_kernel
def _pack(debris: Debris, starts: NDArray, words: NDArray, sums: NDArray) -> None:
    """Fill in `starts` and `words`, of which `sums` is a view."""
    (rows, cols, width), count = debris.sums.shape, 0
    for down in range(starts.shape[0]):
        for along in range(starts.shape[1]):
            starts[down, along] = count
            for row in range(down * _BLOCK, min((down + 1) * _BLOCK, rows)):
                for col in range(along * _BLOCK, min((along + 1) * _BLOCK, cols)):
                    hit = debris.likeliest[row, col]
                    if debris.sums[row, col, COUNT] > 0 or hit >> uint64(32):
                        words[count, _PLACE], words[count, _SOURCE] = row << 16 | col, uint32(hit)
                        words[count, _WEIGHT] = hit >> uint64(32)
                        for part in range(width):
                            sums[count, _SUMS + part] = debris.sums[row, col, part]
                        count += 1


@bare_kernel
def add_words(words: NDArray, sums: NDArray, shift: tuple[int, int], debris: Debris) -> None:
    """Add the squares that lie in a window. `shift` is from its corner to that of their tile."""
    rows, cols, width = debris.sums.shape
    for n in range(len(words)):
        row, col = shift[0] + (words[n, _PLACE] >> 16), shift[1] + (words[n, _PLACE] & 0xFFFF)
        if 0 <= row < rows and 0 <= col < cols:
            square = uint32(row), uint32(col)
            for part in range(width):
                debris.sums[square][part] += sums[n, _SUMS + part]
            hit = uint64(words[n, _WEIGHT]) << uint64(32) | uint64(words[n, _SOURCE])
            debris.likeliest[square] = max(debris.likeliest[square], hit)
