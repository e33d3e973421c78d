"""The ground in one chunk: its cells sorted by soil and land cover, each with its variables."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hazardmap.errors import InputError, ParameterError
from hazardmap.pipeline.blocks import Block
from hazardmap.reliability.correlation import Pair
from hazardmap.reliability.distributions import Distribution, Value, lognormal, normal
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.quantities import evaluate, rasters_of
from hazardmap.scenario.variables import Setting, correlations, settings, water_model
from hazardmap.stability.infinite_slope import Mechanics, mechanics_named
from hazardmap.terrain.surface import slope_error


class Patch(NamedTuple):
    """Cells of one soil under one land cover, as positions in the flattened chunk."""

    soil: str | None
    cover: str | None
    cells: NDArray


@dataclass(frozen=True)
class Ground:
    scenario: Scenario
    cell_size: float  # the shorter side, in m
    soil_units: tuple[str, ...] = ()
    land_cover_units: tuple[str, ...] = ()
    assess_unmapped_soil: bool = True

    @property
    def mechanics(self) -> Mechanics:
        return mechanics_named(self.scenario.soil.analysis, water_model(self.scenario))

    def patches(self, block: Block, wanted: NDArray) -> Iterator[Patch]:
        cells = np.flatnonzero(wanted)
        soils, covers = (None, *self.soil_units), (None, *self.land_cover_units)
        keys = np.zeros(len(cells), np.int64)
        for name, weight in (("soil_unit", len(covers)), ("land_cover_unit", 1)):
            if name in block:
                keys += weight * block[name].ravel()[cells].astype(np.int64)
        for key in np.unique(keys):
            soil, cover = divmod(key, len(covers))
            if soil or self.assess_unmapped_soil:
                yield Patch(soils[soil], covers[cover], cells[keys == key])

    def assessed_patches(self, block: Block) -> Iterator[Patch]:
        """The cells that have every value they need."""
        complete = (self.complete(block, patch) for patch in self.patches(block, block["known"]))
        return (patch for patch in complete if len(patch.cells))

    def settings(self, patch: Patch) -> dict[str, Setting]:
        """The patch's variables or, for a derived thickness, the parameters of its model."""
        found = settings(self.scenario, patch.soil, patch.cover)
        section = self.scenario.thickness
        if "thickness" not in found:
            for key, quantity in section.in_use().items():
                found[key] = Setting(f"thickness.{key}", quantity, key not in section.given())
        return found

    def gaps(self, block: Block, patch: Patch) -> dict[Path, NDArray]:
        """For each raster that the patch needs, the patch's cells in which it has no value."""
        paths = {path for s in self.settings(patch).values() for path in rasters_of(s.quantity)}
        return {path: np.isnan(block[path].ravel()[patch.cells]) for path in paths}

    def complete(self, block: Block, patch: Patch) -> Patch:
        """The patch without the cells that lack a value."""
        gaps = [np.zeros(len(patch.cells), bool), *self.gaps(block, patch).values()]
        return patch._replace(cells=patch.cells[~np.any(gaps, axis=0)])

    def values(self, block: Block, patch: Patch) -> dict[str, Value | Distribution]:
        """The settings in the cells of a complete patch."""
        values = {}
        for name, setting in self.settings(patch).items():
            rasters = {p: block[p].ravel()[patch.cells] for p in rasters_of(setting.quantity)}
            try:
                values[name] = evaluate(name, setting.quantity, rasters)
            except ParameterError as error:
                files = ", ".join(path.name for path in rasters)
                raise InputError(
                    f"{setting.key}, from {files}: {error}. Check its unit and its nodata value."
                ) from None
        return values

    def variables(self, block: Block, patch: Patch) -> dict[str, Value | Distribution]:
        """All that the equation reads: the settings, and what the terrain gives."""
        values = self.values(block, patch)
        for name in block.keys() & {"slope", "upslope_length"}:
            values[name] = block[name].ravel()[patch.cells]
        terrain = self.scenario.terrain
        if terrain.vertical_error:
            slope = block["slope"].ravel()[patch.cells]
            sd = slope_error(slope, terrain.vertical_error, terrain.error_length, self.cell_size)
            values["slope"] = normal(slope, sd)
        if "thickness" not in values:
            cov = values["cov"]
            assert not isinstance(cov, Distribution)
            values["thickness"] = lognormal(block["thickness"].ravel()[patch.cells], cov=cov)
        return values

    def correlations(self, patch: Patch) -> list[Pair]:
        return correlations(self.scenario, patch.soil)
