"""A rough estimate of a run's time, memory and disk, from costs measured on steep ground."""

from math import ceil

import dask
from dask.system import CPU_COUNT

from hazardmap.pipeline.hazards import processes_of
from hazardmap.pipeline.inputs import Inputs
from hazardmap.record.inputs import ResourceEstimate
from hazardmap.runout.flow_model import cells_per_square
from hazardmap.runout.tracks import farthest
from hazardmap.scenario.model import has_yearly_rate, scales_with_rain

_START = 4.0  # s
# In s on one core, for each cell. The second stages gain nothing from more cores.
_PER_CELL = {"terrain": 1e-7, "water": 6e-7, "classes": 2e-7}
_PER_CELL_ALONE = {"assets": 5e-8, "vectors": 7e-7, "map": 5e-8, "rasters": 5e-8}
_PER_ASSET, _PER_ASSET_SIMULATED = 1e-4, (0.01, 2.5e-4)  # s; by the energy line, and by flows
_OWN_MEMORY, _ASSET_MEMORY = 6e8, 3000  # bytes
_CHUNK_MEMORY, _WINDOW_MEMORY = 700, 40  # bytes per cell at work
_RESULT_DISK, _WORK_DISK = 75, 130  # bytes per cell
_WITH_THRESHOLDS = 5  # more maps
_SQUARE_DISK = 180  # bytes, of the flow model


def estimate(inputs: Inputs, chunk: int, workers: int | None) -> ResourceEstimate:
    """Estimate the seconds, the memory and the disk that a run will take."""
    scenario = inputs.scenario
    grid = inputs.grid
    threads = workers or dask.config.get("num_workers", None) or CPU_COUNT
    cells, runout = grid.shape[0] * grid.shape[1], scenario.runout
    layers = [zone.features for zone in inputs.zones.values() if zone.features]
    squares = runout.by_flows * cells // cells_per_square(grid.dx, grid.dy) ** 2
    work, per_storm = {stage: cells * cost for stage, cost in _PER_CELL.items()}, 0.0
    for process in processes_of(scenario):
        work |= (seconds := process.seconds(inputs))
        if process.is_repeated_for_each_storm and process.depends_on_rain(scenario):
            per_storm += sum(seconds.values())
    stages = {stage: time / min(threads, CPU_COUNT) for stage, time in work.items()}
    stages |= {stage: cells * cost for stage, cost in _PER_CELL_ALONE.items()}
    has_trials = "critical_rainfall" in scenario.output.extra and not has_yearly_rate(scenario)
    if has_trials and (layers or inputs.districts):
        maps = 1 if scales_with_rain(scenario) else _WITH_THRESHOLDS
        stages["assets"] += maps * per_storm / min(threads, CPU_COUNT)
    simulated = _PER_ASSET_SIMULATED[runout.by_flows]
    for layer in layers:
        stages["assets"] += len(layer.table) * (simulated if layer.exposure.size else _PER_ASSET)
    halo = runout.enabled * farthest(runout.max_distance, runout.width) / min(grid.dx, grid.dy)
    window = min((max(halo, 256) + 2 * halo) ** 2, cells)
    at_work = max(min(chunk**2, cells) * _CHUNK_MEMORY, window * _WINDOW_MEMORY)
    memory = _OWN_MEMORY + threads * at_work + _ASSET_MEMORY * sum(len(z.table) for z in layers)
    return ResourceEstimate(
        seconds=ceil(_START + sum(stages.values())),
        stages={stage: round(time + 0.1, 1) for stage, time in stages.items()},
        memory_bytes=ceil(memory),
        result_bytes=cells * _RESULT_DISK,
        work_bytes=cells * _WORK_DISK + squares * _SQUARE_DISK,
    )
