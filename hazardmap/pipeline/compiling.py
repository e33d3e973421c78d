"""The first run's compiling, as a step of its own, shared between two processes.

Numba compiles one function at a time in a process. Each half here calls its kernels on a few
synthetic cells, with the types that a run gives them, so that the run finds them in the cache.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import shapely
from dask.system import CPU_COUNT
from rasterio import Affine
from rasterio.crs import CRS

from hazardmap.core.compiled import is_cached, is_compiled
from hazardmap.core.grid import Grid
from hazardmap.core.second_process import start_module, stop
from hazardmap.outputs.gis import zones
from hazardmap.pipeline.execution import stored_debris
from hazardmap.reliability.distributions import lognormal, normal
from hazardmap.risk.coverage import cover
from hazardmap.runout import channels, flows, open_slope, rays, reach, rockfall, sources, tracks
from hazardmap.runout.debris import Sources
from hazardmap.runout.flow_model import FLOW, Mobility
from hazardmap.runout.impact import on_cells
from hazardmap.runout.paths import Land, Slides
from hazardmap.stability.infinite_slope import mechanics_named
from hazardmap.stability.lattice import on_lattice
from hazardmap.stability.probability import Method, assess
from hazardmap.terrain import drainage, flow
from hazardmap.terrain.cliffs import Cliff, cliff_areas

_CELL = 10.0
_GROUND = np.pad(np.indices((6, 6), np.float32)[0] * 8, 1, constant_values=np.nan)


def must_compile() -> bool:
    """Whether the kernels of a default run are missing from the cache."""
    return not (is_compiled(on_lattice) and is_compiled(reach.likeliest_hits))


def compile_kernels() -> None:
    """Compile the kernels of a default run, in two processes if there are two cores."""
    with _other_half():
        compile_stability()
        compile_rockfall()


@contextmanager
def _other_half() -> Iterator[None]:
    """Compile the run-out meanwhile in a second process, or afterwards here if that fails."""
    process = start_module(__name__) if CPU_COUNT > 1 and is_cached(on_lattice) else None
    try:
        yield
        if process is None or process.wait():
            compile_debris_and_zones()
    finally:
        stop(process)


def compile_stability() -> None:
    """Compile the kernels of the failure probability, by calling them on a few cells."""
    soil = {"cohesion": lognormal(5.0, 2.0), "friction_angle": normal(33.0, 3.0)}
    site = {"slope": np.linspace(5, 45, 9), "thickness": 1.0, "unit_weight": 19, "model_factor": 1}
    assess({**soil, **site}, [], mechanics_named("drained", "dry"), Method())  # type: ignore[dict-item]


def compile_rockfall() -> None:
    """Compile the kernels that find cliffs and follow blocks, by calling them on a few cells."""
    ground, none = _GROUND * 3, np.zeros_like(_GROUND)
    areas = cliff_areas(ground, _CELL, _CELL, Cliff.on_cells(_CELL, 10.0, 55.0))
    rows, cols = np.ascontiguousarray(np.nonzero(areas > 0))
    faces = rockfall.Faces(rows, cols, areas[rows, cols], ground[rows, cols])
    land = rockfall.Ground(ground, none + 1, none, none, _CELL, _CELL, np.ones(4, bool))
    rays.fall_from(faces, land, rockfall.Blocks(), (0, 0))


def compile_debris_and_zones() -> None:
    """Compile the kernels of routing, run-out and zones, by calling them on a few cells."""
    ground, cell = _GROUND, (_CELL, _CELL)
    area, filled = flow.route(ground, *cell).area, drainage.fill_pits(ground)
    bed = channels.bed_of(ground, ground, filled, drainage.steps_off_flats(filled), area, *cell)
    mobility = Mobility(*(FLOW.keys[name].default for name in Mobility._fields))  # type: ignore[arg-type]
    some, none = np.isfinite(ground) * np.float32(0.1), np.zeros_like(ground)
    open_slope.run_out(ground, none, bed, Sources(*[some] * 4), mobility, cell, (0, 0))
    moving = flows.no_flows(ground.shape)
    flows.flow_down(moving, bed, flows.Works(none, none), mobility, *cell)
    _, words = stored_debris.packed(hits := flows.footprints(moving, bed, *cell))
    stored_debris.add_words(words, words.view(np.float32), (0, 0), hits)
    on_cells(lambda *_: hits, slice(1, 3), slice(1, 3), 2)

    rows, cols = sources.starts(sources.source_probability(some, 3).copy(), ground, 1)
    land = Land(ground, ground, np.empty((0, 0), np.float32), *cell, 0.0, 50.0, 5.0, 5.0, 0.0)
    slides = Slides(rows, cols, some[rows, cols], rows + 1.0, 0.0 * rows, 0 * rows)
    angles, track = tracks.tabulate_angles(normal(30.0, 3.0)), tracks.new_track(land, True)
    reach.likeliest_hits(land, angles, slides, False, track, (0, 0))

    grid = Grid(CRS.from_epsg(3857), Affine.scale(_CELL, -_CELL), ground.shape)
    cover(shapely.STRtree([shapely.box(*grid.bounds)]), grid)
    zones.planning_zones(np.isfinite(ground) + np.uint8(1), grid, 5000, np.zeros(4, bool))


if __name__ == "__main__":
    compile_debris_and_zones()
