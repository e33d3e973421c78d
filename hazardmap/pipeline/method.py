"""The method from a DEM to risk classes: its stages, in order.

The stages pass through a `Store`. In a lazy result that holds nothing, and they are one Dask graph.
When a result is written it is the disk, and each stage is finished before the next begins.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hazardmap.core.grid import TILE
from hazardmap.pipeline.execution.store import Grids, Store
from hazardmap.pipeline.hazards import processes_of
from hazardmap.pipeline.hazards.process import Process
from hazardmap.pipeline.inputs import Inputs, kept_in
from hazardmap.pipeline.parameters.boreholes import fit_boreholes
from hazardmap.pipeline.risk import classify
from hazardmap.pipeline.stability import Hillslopes
from hazardmap.pipeline.terrain import derive_terrain
from hazardmap.pipeline.thickness import soil_thickness
from hazardmap.pipeline.upslope_area import route_water
from hazardmap.rasters import raster_named

Finished = Callable[[int, Grids], None]  # takes a case's position, and its grids so far


class CaseMap(NamedTuple):
    """The map of one case."""

    ground: Hillslopes
    processes: Sequence[Process]
    analysed: Grids  # all that depends on neither the scheme nor the assets
    classes: Grids

    @property
    def grids(self) -> Grids:
        return self.analysed | self.classes


def map_risk(
    cases: Sequence[Inputs],
    store: Store,
    class_store: Store,
    reused: Sequence[Grids] = (),
    finished: Finished = lambda *_: None,
) -> list[CaseMap]:
    """Compute the hazard and risk grids of each case. This is the one statement of the method.

    `reused` are the analysed grids of an earlier run, and `finished` is given each step's grids
    so that they can be written early.
    """
    stores, class_stores = store.for_cases(len(cases)), class_store.for_cases(len(cases))
    grounds = [*map(hillslopes, cases, stores)]
    processes = [
        [process(ground, own) for process in processes_of(cases[0].scenario)]
        for ground, own in zip(grounds, stores, strict=True)
    ]
    analysed = reused or analyse(processes, store, finished)
    with class_store.stage("classes"):
        classes = map(classify, grounds, processes, analysed, class_stores)
        return [*map(CaseMap, grounds, processes, analysed, classes)]


def analyse(
    cases: Sequence[Sequence[Process]],
    store: Store,
    finished: Finished = lambda *_: None,
) -> list[Grids]:
    """Run each step of each process for all the cases, and return each case's grids."""
    analysed: list[Grids] = [{} for _ in cases]
    for in_each_case in zip(*cases, strict=True):
        for step in in_each_case[0].steps:
            with store.stage(step.name):
                for number, (process, grids) in enumerate(zip(in_each_case, analysed, strict=True)):
                    _add(step.run(process, grids), grids)
                    finished(number, {name: g for name, g in grids.items() if name != "flags"})
    return analysed


def _add(new: Grids, grids: Grids) -> None:
    """Add a step's grids. None is overwritten: flags add up, and of two values the worse holds."""
    for name, grid in new.items():
        if name in grids:
            merge = np.bitwise_or if name == "flags" else raster_named(name).worse
            grid = merge(grids[name], grid.rechunk(grids[name].chunks))
        grids[name] = grid


def hillslopes(inputs: Inputs, store: Store, with_flow: bool = False) -> Hillslopes:
    """Derive the lazy grids of upslope area, terrain and soil thickness that stability reads."""
    inputs = kept_in(inputs, store)
    upslope_area = route_water(inputs, store, with_flow)
    terrain = derive_terrain(inputs, upslope_area)
    if "cliff_area" in terrain:  # several stages read it
        cliffs, identity = {"cliff_area": terrain["cliff_area"]}, repr(inputs.scenario.rockfall)
        with store.stage("water"):
            terrain |= store.keep_once("cliffs", identity, lambda _: cliffs)
    thickness = soil_thickness(inputs, terrain)
    return Hillslopes.of(inputs, terrain, thickness).with_run_off_in(store)


def with_kriging(inputs: Inputs) -> Inputs:
    """Fit the thickness model to the boreholes, if there are any, and add the fit to the inputs."""
    if inputs.boreholes is None:
        return inputs
    trend = hillslopes(inputs, Store(TILE)).cells["thickness"]
    kriging = fit_boreholes(trend, inputs.boreholes, inputs.scenario.thickness, inputs.frame)
    return replace(inputs, kriging=kriging)
