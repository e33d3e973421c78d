"""The flow model over a grid of any size, in fixed tiles on disk. Flows pass from tile to tile."""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.array.core import normalize_chunks

from hazardmap.core.chunks import ChunkFiles, Index, Stored
from hazardmap.core.grid import TILE, Grid
from hazardmap.pipeline.execution.routing import (
    OVERLAP,
    Drainage,
    Post,
    Visit,
    corner_of,
    drain_all,
    drainage_in,
    own_water,
    pass_water_on,
    task,
)
from hazardmap.pipeline.execution.stored_debris import StoredDebris
from hazardmap.runout import channels, flows, open_slope
from hazardmap.runout.channels import Bed
from hazardmap.runout.debris import COUNT, DEPTH, Debris, Sources
from hazardmap.runout.flow_model import Mobility
from hazardmap.runout.flows import CATCHMENT, Works

_SENT_FLOWS = np.dtype([("sums", float, CATCHMENT + 1), ("likeliest", np.uint64)])


class Hits(NamedTuple):
    slides: StoredDebris
    flows: StoredDebris


@dataclass(frozen=True)
class Transport:
    """The flow model on stored grids: the ground, any works, and each kind of `Sources`."""

    given: Mapping[str, Stored]
    grid: Grid
    mobility: Mobility
    folder: Path
    scheduler: str | None
    common: Path | None = None  # for the bed, which is the same whatever the sources

    def follow(self, kinds: list[str]) -> dict[str, Hits]:
        """Follow each kind of source to what it hits, resuming any earlier work."""
        hits, done = {kind: self._hits(kind) for kind in kinds}, self.folder / "done"
        if not (done.exists() and all(self._is_whole(part) for h in hits.values() for part in h)):
            bed = self._bed()
            for kind, found in hits.items():
                self._follow(kind, bed, found)
            done.touch()
            shutil.rmtree(self.folder / "steps", ignore_errors=True)
        return hits

    def _files(self, name: str, halo: int = 0) -> ChunkFiles:
        """The tile files of a named grid, in a folder that is made if need be."""
        (self.folder / name).mkdir(parents=True, exist_ok=True)
        return ChunkFiles.of(self.folder / name, normalize_chunks(TILE, self.grid.shape), halo)

    def _compute(self, tasks: list[Any]) -> Any:
        return dask.compute(*tasks, scheduler=self.scheduler)

    def _in_each(self, tiles: ChunkFiles, work: Callable[[Index], None]) -> None:
        """Do the work for each tile that is not yet saved."""
        self._compute([task(work, index) for index in tiles if not tiles.has(index)])

    def _is_whole(self, debris: StoredDebris) -> bool:
        """Whether every tile of the debris is saved."""
        return all(map(debris.files.has, debris.files))

    def _hits(self, kind: str) -> Hits:
        """The files for what one kind of source hits, as slides and as flows."""
        reach = open_slope.halo(self.mobility, min(self.grid.dx, self.grid.dy))
        return Hits(
            StoredDebris(self._files(f"{kind}-slides", reach), DEPTH + 1),
            StoredDebris(self._files(f"{kind}-flows", OVERLAP + 1), CATCHMENT + 1),
        )

    def _bed(self) -> Bed:
        """Derive the flows' bed, unless it is on disk, and return its stored grids."""
        home = replace(self, folder=self.common or self.folder)
        guide = Stored(home._files("steps/guide"), "guide", np.float32(np.nan))
        tiles = home._files("steps/bed")
        drainage = drainage_in(home.folder / "steps", self.grid.shape)
        if not all(all(map(files.has, files)) for files in (tiles, *(d.files for d in drainage))):
            self._in_each(guide.files, partial(self._save_guiding_surface, guide.files))
            drain_all(
                guide, home.folder / "steps", self.grid.dx, self.grid.dy, scheduler=self.scheduler
            )
            self._in_each(tiles, partial(self._save_bed, guide, drainage, tiles))
        own: Any = (Stored(tiles, name, np.float32(0)) for name in Bed._fields[2:])
        return Bed(*drainage[:2], *own)  # type: ignore[arg-type]

    def _save_guiding_surface(self, tiles: ChunkFiles, index: Index) -> None:
        """Compute and save one tile of the ground, tilted away from the hills to steer flows."""
        ground, halo = self.given["cleared"].read(*tiles.span(index, channels.HALO)), channels.HALO
        guide = channels.guiding_surface(ground, self.grid.dx, self.grid.dy)
        tiles.save(index, {"guide": guide[halo:-halo, halo:-halo]})

    def _save_bed(self, guide: Stored, drainage: Drainage, tiles: ChunkFiles, index: Index) -> None:
        """Compute and save one tile's upslope area, gradient, confinement and dammed mask."""
        span, halo = tiles.span(index, channels.HALO), channels.HALO
        ground, (filled, steps, cells) = self.given["cleared"], (g.read(*span) for g in drainage)
        surfaces = ground.read(*span), guide.read(*span), filled, steps
        bed = channels.bed_of(*surfaces, cells * self.grid.cell_area, self.grid.dx, self.grid.dy)
        tiles.save(index, {n: getattr(bed, n)[halo:-halo, halo:-halo] for n in Bed._fields[2:]})

    def _follow(self, kind: str, bed: Bed, hits: Hits) -> None:
        """Run one kind of source down the open slopes, then its flows down the channels."""
        files = self._files(f"steps/{kind}", hits.slides.files.halo)
        entering = StoredDebris(files, DEPTH + 1)
        missing = (i for i in files if not (files.has(i) and hits.slides.files.has(i)))
        self._compute([task(self._run_out, kind, bed, hits.slides, entering, i) for i in missing])
        flow = partial(self._flow, bed, entering, hits.flows)
        pass_water_on(flow, hits.flows.files, self._compute, _merged)

    def _run_out(
        self, kind: str, bed: Any, slides: StoredDebris, entering: StoredDebris, index: Index
    ) -> None:
        """Follow one tile's slides, and save what they hit and what enters the channels."""
        tiles, halo = slides.files, slides.files.halo
        corner, span = corner_of(tiles, index, halo), tiles.span(index, halo)
        count, *sums = (self.given[f"{kind} {n}"].read(*tiles.span(index)) for n in Sources._fields)
        found: Any = None, None
        if (count > 0).any():
            own = (count, *(total / count.clip(1e-30) for total in sums))
            found = open_slope.run_out(
                self.given["ground"].read(*span),
                self._works(span).barriers,
                open_slope.Channels(bed.gradient.read(*span), bed.confinement.read(*span)),
                Sources(*(np.pad(np.nan_to_num(grid), halo) for grid in own)),
                self.mobility,
                (self.grid.dx, self.grid.dy),
                (int(corner[0]), int(corner[1])),
            )
        slides.save(index, found[0], corner)
        entering.save(index, found[1], corner)

    def _works(self, span: tuple[slice, slice]) -> Works:
        """Read the barriers and basins of a window; zeros if there are none."""
        none = np.zeros([part.stop - part.start for part in span], np.float32)
        given = (self.given.get(name) for name in Works._fields)
        return Works(*(np.nan_to_num(grid.read(*span)) if grid else none for grid in given))

    def _flow(
        self,
        stored_bed: Any,
        entering: StoredDebris,
        hits: StoredDebris,
        index: Index,
        post: Post,
        visit: Visit,
    ) -> Post:
        """Route a tile's own flows, or those that are sent to it. Returns those that leave."""
        tiles, halo, cell = hits.files, hits.files.halo, (self.grid.dx, self.grid.dy)
        corner, span = corner_of(tiles, index, halo), tiles.span(index, halo)
        kept = hits._replace(files=own_water(tiles))
        if visit is Visit.OWN and not (own := entering.read(*tiles.span(index))).likeliest.any():
            kept.save(index, None, corner)
            return post
        if visit is Visit.LAST and not len(post[1]) and kept.files.is_empty(index):
            hits.save(index, None, corner)
            return post
        bed = Bed(*(grid.read(*span) for grid in stored_bed))
        moving = flows.no_flows(bed.filled.shape)
        if visit is Visit.OWN:
            flows.start(own, Debris(*(grid[halo:-halo, halo:-halo] for grid in moving)))
        sent = (*(post[0] - corner).T,)
        moving.sums[sent], moving.likeliest[sent] = post[1]["sums"], post[1]["likeliest"]
        flows.flow_down(moving, bed, self._works(span), self.mobility, *cell)
        if visit is Visit.OWN:
            kept.save(index, moving, corner)
        if visit is Visit.LAST:
            kept.add_to(index, moving, corner)
            hits.save(index, flows.footprints(moving, bed, *cell), corner)
            return post
        leaving = moving.sums[..., COUNT] > 0
        leaving[1:-1, 1:-1] = False
        sent_flows = np.empty(leaving.sum(), _SENT_FLOWS)
        sent_flows["sums"], sent_flows["likeliest"] = (
            moving.sums[leaving],
            moving.likeliest[leaving],
        )
        return np.argwhere(leaving) + corner, sent_flows


def _merged(posts: list[Post]) -> Post:
    """Merge the flows that tiles send, by square: add their sums, and keep the likeliest source."""
    empty = np.empty((0, 2), np.int64), np.empty(0, _SENT_FLOWS)
    places, sent_flows = map(np.concatenate, zip(empty, *posts, strict=True))
    _, firsts, which = np.unique(places @ (2**32, 1), return_index=True, return_inverse=True)
    merged = np.zeros(len(firsts), _SENT_FLOWS)
    np.add.at(merged["sums"], which, sent_flows["sums"])
    np.maximum.at(merged["likeliest"], which, sent_flows["likeliest"])
    return places[firsts], merged
