"""The flow model on a run's grid: its sources on squares of about 10 m, and what they hit."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.core.chunks import in_chunks
from hazardmap.core.coarsening import averaged, shrunk, total
from hazardmap.core.grid import Grid
from hazardmap.pipeline.execution.blocks import Block, per_chunk, picked, with_halo
from hazardmap.pipeline.execution.squares import on_stored
from hazardmap.pipeline.execution.store import Grids, Store
from hazardmap.pipeline.execution.transport import Hits, Transport
from hazardmap.pipeline.inputs import Inputs
from hazardmap.runout import channels, reach
from hazardmap.runout.any_slide import SLIDE_AREA, expected_slide_count, reliability_index
from hazardmap.runout.debris import COUNT, INDEX, Debris, Sources
from hazardmap.runout.flow_model import cells_per_square
from hazardmap.runout.flows import FIRST_VOLUME
from hazardmap.runout.impact import impact_of, mean_of_hits, on_cells
from hazardmap.stability.renewal import cumulative_hazard, over_time

# Ground that is not assessed is taken to fail this often, to find the ground below it.
_IF_UNKNOWN, _WORTH_A_FLAG = 0.01, 1e-3
_GRIDS = {
    "debris_probability": np.float32,
    "flow_probability": np.float32,
    "debris_intensity": np.uint8,
    "debris_depth": np.float32,
    "speed": np.float32,
    "catchment_area": np.float32,
    "debris_source_north": np.int16,
    "debris_source_east": np.int16,
    "below_unknown": bool,
}


class Release(NamedTuple):
    """Lazy grids of the ground whose debris may matter."""

    failure: da.Array
    source: da.Array  # that probability, where enough ground shares it to make a slide
    thickness: da.Array
    unknown: da.Array | None = None  # slopes that are not assessed
    share: float | None = None  # if `source` is for 30 years: the share of them that a storm brings


def follow_flows(inputs: Inputs, release: Release, shared: Any, store: Store) -> Grids:
    """Run the flow model, and return the lazy grids of the debris's probability and intensity.

    `shared` is the part of the slides' variance that they have in common, lazy or not.
    """
    grid = inputs.grid
    step = cells_per_square(grid.dx, grid.dy)
    squares = _on_squares(inputs, release, step)
    transport = partial(
        Transport, grid=grid.coarser(step), mobility=inputs.scenario.runout.mobility
    )
    common = store.common and store.common / "bed"
    own = store if release.share is None else store.for_all("storms", _but_for_storm(inputs))
    hits = on_stored(partial(_followed, partial(transport, common=common)), squares, own)
    if store.folder:
        (shared,) = dask.compute(shared, scheduler=store.scheduler)

    def in_chunk(
        failure: NDArray, thickness: NDArray, found: Any, part: float, block_info: dict
    ) -> Any:
        rows, cols = (slice(*ends) for ends in block_info[0]["array-location"])
        return _impact(failure, thickness, found, part, (rows, cols), grid, share)

    share = release.share  # so that the tasks do not carry the release's graphs
    cells = release.failure, release.thickness.rechunk(release.failure.chunks)
    meta, name = np.empty((0, 0), object), f"impact-{uuid4().hex}"
    blocks = da.map_blocks(in_chunk, *cells, hits, shared, meta=meta, name=name)
    return picked(blocks, _GRIDS)


def _but_for_storm(inputs: Inputs) -> str:
    """The scenario without the keys that only say how large its storm is."""
    storm = {"rainfall", "return_period", "climate_factor"}
    return repr(inputs.scenario.model_dump(exclude={"water": storm, "output": True}))


def _on_squares(inputs: Inputs, release: Release, step: int) -> Grids:
    """Gather the ground, the works and the expected slides from cells onto squares."""

    def summed(grid: da.Array) -> da.Array:
        return shrunk(grid, step, total)

    def slides(block: Block) -> dict[str, NDArray]:
        count = to_count(block["source"]) * inputs.grid.cell_area / SLIDE_AREA
        thickness, volume = np.nan_to_num(block["thickness"]), np.full(count.shape, FIRST_VOLUME)
        if inputs.scars is not None:
            area, weight = inputs.scar_sizes[:, block["scars"]]
            count, volume = count * weight, area * thickness
        values = 1, reliability_index(block["source"]), thickness, volume
        return {name: count * value for name, value in zip(Sources._fields, values, strict=True)}

    # Ground that is sure to fail in 30 years is not in one storm, so its count has no limit.
    to_count = expected_slide_count if release.share is None else cumulative_hazard
    ground = in_chunks(inputs.elevation, release.source.chunks)
    own = {"source": release.source, "thickness": release.thickness.rechunk(ground.chunks)}
    if inputs.scars is not None:
        own["scars"] = inputs.scars.rechunk(ground.chunks)
    sources = per_chunk(slides, own, dict.fromkeys(Sources._fields, np.float32))
    squares = {f"known {name}": summed(grid) for name, grid in sources.items()}
    if release.unknown is not None:
        each = np.float32(_IF_UNKNOWN * inputs.grid.cell_area / SLIDE_AREA)
        squares["unknown slides"] = summed(release.unknown * each)
    squares["ground"] = with_halo(
        channels.bridged, averaged(ground, step), channels.HALO, np.float32
    )
    cleared = partial(
        channels.without_embankments, dx=step * inputs.grid.dx, dy=step * inputs.grid.dy
    )
    squares["cleared"] = with_halo(cleared, squares["ground"], channels.HALO, np.float32)
    works = {"barriers": inputs.barriers, "basins": inputs.basins}
    return squares | {n: shrunk(g, step, np.fmax) for n, g in works.items() if g is not None}


def _followed(
    transport: Any, given: dict[str, Any], folder: Path, scheduler: Any
) -> dict[str, Hits]:
    """Run the transport for the assessed sources, and for the slopes that are not assessed."""
    kinds = ["known"]
    if "unknown slides" in given:  # nothing is asked of them but their number
        given = given | {f"unknown {name}": given["unknown slides"] for name in Sources._fields}
        kinds.append("unknown")
    return transport(given, folder=folder, scheduler=scheduler).follow(kinds)


def _thinned(debris: Debris, share: float, with_index: bool) -> Debris:
    """The debris of a time that has this share of the slides, each of which is as much rarer."""
    sums = debris.sums * np.float32(share)
    if with_index:
        each = over_time(special.ndtr(-mean_of_hits(debris, INDEX)), share)
        sums[..., INDEX] = sums[..., COUNT] * reliability_index(each)
    likeliest = over_time(reach.hit_probability(debris.likeliest), share)
    return Debris(sums, reach.with_probability(debris.likeliest, likeliest))


def _impact(
    failure: NDArray,
    thickness: NDArray,
    hits: dict[str, Hits],
    shared: float,
    span: tuple[slice, slice],
    grid: Grid,
    share: float | None,
) -> dict[str, NDArray]:
    """Interpolate the squares' hits to one chunk's cells, and compute its grids of impact."""
    step = cells_per_square(grid.dx, grid.dy)
    slides, flows = (on_cells(part.read, *span, step) for part in hits["known"])
    if share is not None:
        slides, flows = (_thinned(debris, share, bool(shared)) for debris in (slides, flows))
    impact, below = impact_of(failure, thickness, slides, flows, shared), np.zeros(failure.shape)
    for part in hits.get("unknown", ()):
        below += on_cells(partial(part.read, width=1), *span, step).sums[..., COUNT]
    offsets = reach.metres_to_squares(impact.likeliest, span, step, grid.dx, grid.dy)
    return dict(zip(_GRIDS, (*impact[:-1], *offsets, below >= _WORTH_A_FLAG), strict=True))
