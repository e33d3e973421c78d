"""Rockfall on a run's grid: its cliffs on squares of about 5 m, and what their blocks hit."""

from functools import partial
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks
from numpy.typing import NDArray

from hazardmap.core.chunks import ChunkFiles, Index, in_chunks
from hazardmap.core.coarsening import averaged, shrunk, total
from hazardmap.core.grid import TILE, Grid
from hazardmap.pipeline.execution.blocks import picked
from hazardmap.pipeline.execution.routing import task
from hazardmap.pipeline.execution.squares import on_stored
from hazardmap.pipeline.execution.store import Grids, Store
from hazardmap.pipeline.execution.stored_debris import StoredDebris
from hazardmap.pipeline.inputs import Inputs
from hazardmap.pipeline.parameters.roughness import roughness
from hazardmap.runout import rays, reach, rockfall
from hazardmap.runout.debris import COUNT
from hazardmap.runout.impact import mean_of_hits, on_cells
from hazardmap.runout.rockfall import Faces, Ground
from hazardmap.runout.strips import ENERGY

_HECTARE = 1e4  # m²
_FIRST_MARGIN = 1000.0  # m around a tile's cliffs; it is widened if a block gets that far
_UNLIMITED = 1e9  # the m or the kJ of a barrier that states none
_GRIDS = {
    "rockfall_start_probability": np.float32,
    "rockfall_probability": np.float32,
    "rockfall_reach": np.float32,
    "rockfall_energy": np.float32,
    "rockfall_source_north": np.int16,
    "rockfall_source_east": np.int16,
}


class _Falls(NamedTuple):
    hits: StoredDebris
    face_area: float  # m², of all the cliffs


def follow_blocks(inputs: Inputs, cliff_area: da.Array, years: float, store: Store) -> Grids:
    """Return the lazy grids of rockfall within so many years, from the m² of face in each cell."""
    grid, spec = inputs.grid, inputs.scenario.rockfall
    step = rockfall.cells_per_square(grid.dx, grid.dy)
    cliff_area = in_chunks(cliff_area, store.chunk)
    follow = partial(_followed, grid.coarser(step), spec.blocks)
    falls = on_stored(follow, _on_squares(inputs, cliff_area, step), store)

    def in_chunk(area: NDArray, falls: _Falls, block_info: dict) -> dict[str, NDArray]:
        rate = spec.rate / _HECTARE
        if spec.falls_per_year:
            rate = spec.falls_per_year / (falls.face_area or np.inf)
        rows, cols = (slice(*ends) for ends in block_info[0]["array-location"])
        hits = on_cells(falls.hits.read, rows, cols, step)
        faces = area / grid.cell_area, hits.sums[..., COUNT]
        grids = [-np.expm1(-rate * years * face) for face in faces]
        grids += [reach.hit_probability(hits.likeliest), mean_of_hits(hits, ENERGY)]
        grids += reach.metres_to_squares(hits.likeliest, (rows, cols), step, grid.dx, grid.dy)
        return dict(zip(_GRIDS, grids, strict=True))

    meta, name = np.empty((0, 0), object), f"rockfall-{uuid4().hex}"
    return picked(da.map_blocks(in_chunk, cliff_area, falls, meta=meta, name=name), _GRIDS)


def _on_squares(inputs: Inputs, cliff_area: da.Array, step: int) -> Grids:
    """Gather the ground, the cliffs, the forest and the nets from cells onto squares."""
    ground = in_chunks(inputs.elevation, cliff_area.chunks)
    squares = {
        "heights": averaged(ground, step),
        "areas": shrunk(cliff_area, step, total),
        "tops": shrunk(da.where(cliff_area > 0, ground, np.float32(np.nan)), step, np.fmax),
    }
    if (factors := roughness(inputs.soil_parameters, inputs.maps)) is not None:
        squares["roughness"] = averaged(factors, step)
    # Where two overlap the higher counts, with its own energy.
    nets = [(n, m) for n, m in enumerate(inputs.scenario.measure) if m.may_be_a_line]
    for bit, net in sorted(nets, key=lambda pair: pair[1].height or _UNLIMITED):
        is_there = shrunk(inputs.maps["measures"] & (1 << bit) > 0, step, np.fmax) > 0
        for name, value in (("net_height", net.height), ("net_energy", net.energy)):
            lower = squares.get(name, np.float32(0))
            squares[name] = da.where(is_there, np.float32(value or _UNLIMITED), lower)
    return squares


def _followed(
    grid: Grid, blocks: rockfall.Blocks, given: dict[str, Any], folder: Path, scheduler: Any
) -> _Falls:
    """Follow the blocks of each tile that is not yet saved."""
    folder.mkdir(parents=True, exist_ok=True)
    halo = ceil(2 * rockfall.FARTHEST / min(grid.dx, grid.dy))
    side = min(TILE, max(ceil(max(grid.shape) / 2), TILE // 4))  # a small map has two cores too
    hits = StoredDebris(ChunkFiles.of(folder, normalize_chunks(side, grid.shape), halo), ENERGY + 1)
    tasks = [task(_in_tile, grid, blocks, given, hits, index) for index in hits.files]
    return _Falls(hits, sum(dask.compute(*tasks, scheduler=scheduler)))


def _in_tile(
    grid: Grid, blocks: rockfall.Blocks, given: dict[str, Any], hits: StoredDebris, index: Index
) -> float:
    """Save what the blocks of one tile's cliffs hit, and return the m² of those cliffs."""
    span = hits.files.span(index)
    areas, tops = (given[name].read(*span) for name in ("areas", "tops"))
    own = np.nonzero(areas > 0)
    places = np.add(own, [[span[0].start], [span[1].start]])
    if not len(own[0]):
        hits.files.save(index, {})
    margin = ceil(_FIRST_MARGIN / min(grid.dx, grid.dy))
    while not hits.files.has(index):
        first, last = places.min(axis=1) - margin, places.max(axis=1) + margin + 1
        # Beyond the grid there is nothing to hit, and blocks that leave it end a little way out.
        is_edge = np.append(first <= -2, last >= np.add(grid.shape, 2))
        first, last = first.clip(-2), np.minimum(last, np.add(grid.shape, 2))
        faces = Faces(places[0] - first[0], places[1] - first[1], areas[own], tops[own])
        ground = _ground(given, (*map(slice, first.tolist(), last.tolist()),), grid, is_edge)
        if (found := rays.fall_from(faces, ground, blocks, (*first.tolist(),))) is not None:
            hits.save(index, found, first)
        margin = min(3 * margin, hits.files.halo)
    return float(areas[own].sum(dtype=float))


def _ground(given: dict[str, Any], span: tuple[slice, ...], grid: Grid, is_edge: NDArray) -> Ground:
    """Read a window of the squares, with smooth open ground where nothing else is given."""
    heights = given["heights"].read(*span)
    others = (
        np.nan_to_num(given[name].read(*span), nan=usual)
        if name in given
        else np.full_like(heights, usual)
        for name, usual in (("roughness", 1), ("net_height", 0), ("net_energy", 0))
    )
    return Ground(heights, *others, float(grid.dx), float(grid.dy), is_edge)  # type: ignore[call-arg]
