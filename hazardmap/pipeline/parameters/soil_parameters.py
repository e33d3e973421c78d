"""The cells of one chunk, sorted by soil and land cover, each with its variables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hazardmap.errors import InputError, ParameterError
from hazardmap.pipeline.execution.blocks import Block
from hazardmap.pipeline.parameters.mean_thickness import mean_thickness, thickness_grids
from hazardmap.pipeline.parameters.tabulation import FEWEST_CELLS, TerrainTable
from hazardmap.record.inputs import Law, Weather
from hazardmap.reliability.correlation import Pair
from hazardmap.reliability.distributions import (
    Distribution,
    Value,
    lognormal,
    narrowed,
    normal,
    scaled,
    shifted,
)
from hazardmap.reliability.recurrence import largest_of, smallest_of
from hazardmap.scenario.learned import corrections_of
from hazardmap.scenario.limits import LIMITS
from hazardmap.scenario.model import Scenario, scales_with_rain
from hazardmap.scenario.quantities import Uncertain, evaluate, rasters_of
from hazardmap.scenario.variables import (
    Setting,
    correlations,
    is_routed,
    settings,
    storm_variables,
    water_model,
)
from hazardmap.stability.cells import Variables, mean_of, pack_means
from hazardmap.stability.climate import Climate
from hazardmap.stability.evaluation import factors_at_means
from hazardmap.stability.infinite_slope import Mechanics, mechanics_named
from hazardmap.stability.probability import Method, Options, Stability, assess
from hazardmap.stability.renewal import (
    INDEX_RAIN,
    INDEX_SEVERITY,
    RENEWAL_YEARS,
    over_time,
    storm_years,
)
from hazardmap.stability.survival import Estimates, given_survival
from hazardmap.stability.variables import STRENGTHS
from hazardmap.stability.water.run_on import RUN_ON_KEYS
from hazardmap.stability.water.transient import Storm, tabulate_storm
from hazardmap.terrain.surface import slope_error

_VARIABLE_GRIDS = {"slope", "upslope_length", *RUN_ON_KEYS}
_SITE_GRIDS = {*_VARIABLE_GRIDS, "thickness", "thickness_cov", "correction"}


Units = tuple[str | None, str | None]  # of soil, and of land cover


class CellGroup(NamedTuple):
    """Cells alike in soil, land cover and measures, as positions in the flattened chunk."""

    soil: str | None
    cover: str | None
    measures: tuple[int, ...]
    cells: NDArray


@dataclass(frozen=True)
class SoilParameters:
    """Turns a scenario and a chunk's grids into the random variables of each cell."""

    scenario: Scenario
    cell_size: float  # the shorter side, in m
    soil_units: tuple[str, ...] = ()
    land_cover_units: tuple[str, ...] = ()
    assess_unmapped_soil: bool = True
    weather: Weather = field(default_factory=Weather)
    interpolated: tuple[Units, ...] = ()  # the groups whose probabilities come from a table
    at_hours: float | None = None  # the one moment of a storm that counts, in place of the worst

    @cached_property
    def storm(self) -> Storm | None:
        """The storm's steps and pressure responses; None unless the water model follows one."""
        if not (storm_variables(self.scenario) and (rain := self.weather.storm)):
            return None
        water = self.scenario.water
        storm = tabulate_storm(rain.mm, rain.hours_per_step, water.hours_after, self.at_hours)
        return storm._replace(table_rises=water.table_rises)

    @cached_property
    def _narrowing(self) -> float:
        """The factor by which averaging over a slide reduces the strengths' scatter."""
        return self.scenario.variability.narrowing

    @property
    def climate(self) -> Climate:
        """The law of the yearly maximum rain, which a scenario of renewed resistance has."""
        assert self.weather.climate
        return self.weather.climate.law

    @cached_property
    def years_in_span(self) -> float:
        """The years of today's climate that have as many slides as the map's span."""
        water = self.scenario.water
        return (water.years or 0) * self.climate.gain(water.climate_factor)

    @property
    def rain(self) -> float | None:
        """The scenario's rainfall in mm, with its climate factor; None if it is not one number."""
        water, load = self.scenario.water, self.weather.load
        rain = water.rainfall if load is None else load
        return rain * water.climate_factor if isinstance(rain, float) else None

    @cached_property
    def share_of_renewal(self) -> float | None:
        """A storm's slides over those of 30 years, if it has just that share of them everywhere.

        All such storms have the same debris, times that number.
        """
        scenario = self.scenario
        is_weakened = any(measure.can_weaken for measure in scenario.measure)
        if (
            not scales_with_rain(scenario)
            or scenario.water.years
            or is_weakened
            or self.rain is None
        ):
            return None
        share = float(self.climate.years_of_slides(self.rain)) / RENEWAL_YEARS
        return share if share <= 1 else None

    @property
    def mechanics(self) -> Mechanics:
        return mechanics_named(self.scenario.soil.analysis, water_model(self.scenario))

    def groups(self, block: Block, wanted: NDArray) -> Iterator[CellGroup]:
        """Split the wanted cells into groups that are alike in soil, land cover and measures."""
        cells = np.flatnonzero(wanted)
        soils, covers = (None, *self.soil_units), (None, *self.land_cover_units)
        keys = np.zeros(len(cells), np.int64)
        for name, weight in (
            ("soil_unit", len(covers) << 32),
            ("land_cover_unit", 1 << 32),
            ("measures", 1),
        ):
            if name in block:
                keys += weight * block[name].ravel()[cells].astype(np.int64)
        for key in np.unique(keys) if keys.any() else keys[:1]:
            soil, cover = divmod(key >> 32, len(covers))
            measures = tuple(n for n in range(len(self.scenario.measure)) if key >> n & 1)
            if soil or self.assess_unmapped_soil:
                yield CellGroup(soils[soil], covers[cover], measures, cells[keys == key])

    def assessed_groups(self, block: Block) -> Iterator[CellGroup]:
        """Yield the cell groups, without the cells that lack a value that they need."""
        complete = (self.complete(block, group) for group in self.groups(block, block["known"]))
        return (group for group in complete if len(group.cells))

    def settings(self, group: CellGroup) -> dict[str, Setting]:
        """The key and quantity that each of a group's variables comes from."""
        found = settings(self.scenario, group.soil, group.cover, group.measures)
        spec, load = self.scenario.thickness, self.weather.load
        if load is not None and self.scenario.water.load in found:
            quantity = Uncertain(**load.as_json()) if isinstance(load, Law) else load
            key = "water.rain_periods" if self.scenario.water.rain_periods else "water.storm"
            key = "water.climate" if self.weather.climate else key
            key = "water.record" if self.scenario.water.record else key
            found[self.scenario.water.load] = Setting(key, quantity, False)
        if "thickness" not in found:
            for name, value in spec.in_use().items():
                found[name] = Setting(f"thickness.{name}", value, name not in spec.given())
        return found

    def gaps(self, block: Block, group: CellGroup) -> dict[Path, NDArray]:
        """For each raster that the group needs, the group's cells in which it has no value."""
        paths = {path for s in self.settings(group).values() for path in rasters_of(s.quantity)}
        return {path: np.isnan(block[path].ravel()[group.cells]) for path in paths}

    def complete(self, block: Block, group: CellGroup) -> CellGroup:
        """The group without the cells that lack a value."""
        gaps = [np.zeros(len(group.cells), bool), *self.gaps(block, group).values()]
        return group._replace(cells=group.cells[~np.any(gaps, axis=0)])

    def values(self, block: Block, group: CellGroup) -> dict[str, Value | Distribution]:
        """Evaluate a complete group's settings, as numbers or distributions for each cell."""
        values = {}
        for name, setting in self.settings(group).items():
            rasters = {p: block[p].ravel()[group.cells] for p in rasters_of(setting.quantity)}
            try:
                values[name] = evaluate(name, setting.quantity, rasters)
            except ParameterError as error:
                files = ", ".join(path.name for path in rasters)
                raise InputError(
                    f"{setting.key}, from {files}: {error}. Check its unit and its nodata value."
                ) from None
        return values

    def variables(self, block: Block, group: CellGroup) -> dict[str, Value | Distribution]:
        """The variables from which a group's failure probability is found, with all options.

        Where resistance is renewed, the rain is the index storm's, and nothing shakes.
        """
        values = self._variables_as_given(block, group)
        return values | self._in_index_storm(values) if self.scenario.water.is_renewed else values

    def design_means(self, block: Block, group: CellGroup) -> dict[str, Value]:
        """The mean values of the safety factor. From format 3, nothing learned is among them."""
        if self.scenario.format >= 3 and self.scenario.soil.is_learned:
            block = {**block, "slope": block.get("cell_slope", block["slope"])}
            block.pop("correction", None)
        return {name: mean_of(v) for name, v in self._variables_as_given(block, group).items()}

    def _in_index_storm(self, values: Variables) -> dict[str, Value | Distribution]:
        """The changes that put cells in the index storm. It sheds what the real one would."""
        changes: dict[str, Value | Distribution] = {"rainfall": INDEX_RAIN}
        if "seismic_coefficient" in values:
            changes["seismic_coefficient"] = 0.0
        if (number := values.get("curve_number")) is not None:
            ratio = INDEX_RAIN / self.climate.level(RENEWAL_YEARS)
            factor = 100 / (100 * ratio + (1 - ratio) * mean_of(number))
            changes["curve_number"] = scaled(number, factor)
        return changes

    def _variables_as_given(
        self, block: Block, group: CellGroup
    ) -> dict[str, Value | Distribution]:
        """Every variable of the infinite slope in a group's cells, under the real load."""
        values, terrain = self.values(block, group), self.scenario.terrain
        terrain_grids = {k: block[k].ravel()[group.cells] for k in block.keys() & _SITE_GRIDS}
        values |= {name: terrain_grids[name] for name in terrain_grids.keys() & _VARIABLE_GRIDS}
        if terrain.vertical_error:
            error = terrain.vertical_error, terrain.error_length, self.cell_size
            values["slope"] = normal(
                terrain_grids["slope"], slope_error(terrain_grids["slope"], *error)
            )
        if "thickness" not in values:
            cov = terrain_grids.get("thickness_cov", values["cov"])
            assert not isinstance(cov, Distribution)
            values["thickness"] = lognormal(terrain_grids["thickness"], cov=cov)
        if "correction" in terrain_grids:
            values["model_factor"] = scaled(values["model_factor"], terrain_grids["correction"])
        if (load := values.get("added_load")) is not None:
            assert not isinstance(load, Distribution)
            values["surcharge"] = shifted(values["surcharge"], load)
        if (narrowing := self._narrowing) < 1:
            values |= {k: narrowed(values[k], narrowing) for k in values.keys() & STRENGTHS}
        return values | self._load_over(values, self.scenario.water.design_life)

    def options(self, block: Block, group: CellGroup) -> Options:
        """What the reliability method needs besides the variables, with any table's answers."""
        options = self._own_options(block, group)
        if group.measures or not (table := self._tables.get(group[:2])):
            return options
        method = self.scenario.reliability.as_method
        probability, error = table.estimates(block, group.cells, method.tail_error)
        if "run_on_rainfall" in block:  # such a cell has a storm of its own
            probability[block["run_on_rainfall"].ravel()[group.cells] > 0] = np.nan
        return options._replace(tabulated=(probability, error))

    def _own_options(self, block: Block, group: CellGroup) -> Options:
        """A group's storm, vertical scale and loads already survived."""
        water, survived = self.scenario.water, None
        if water.design_life and water.years_survived:
            values, past = self.values(block, group), water.years_survived
            survived = (
                self._load_over(values, past),
                self._load_over(values, past + water.design_life),
            )
        vertical_scale = self.scenario.variability.vertical_scale
        is_strict = water.design_life is not None and not water.is_renewed
        return Options(self.storm, vertical_scale, is_strict, survived, None, water.is_renewed)

    def _load_over(self, values: Variables, years: float | None) -> dict[str, Value | Distribution]:
        """The distribution of the worst load in so many years, with the climate factor."""
        water = self.scenario.water
        if water.load not in values:
            return {}
        load = scaled(values[water.load], water.climate_factor)
        if years and years != 1 and isinstance(load, Distribution):
            load = (smallest_of if LIMITS[water.load].wetting < 0 else largest_of)(load, years)
        return {water.load: load}

    def stability(self, block: Block) -> Stability:
        """Compute each cell's safety factor and failure probability; NaN if not assessed."""
        shape = block["known"].shape
        found = np.full((len(Stability._fields), np.prod(shape)), np.nan, np.float32)
        for group in self.assessed_groups(block):
            found[:, group.cells] = self.assess(block, group, self.options(block, group))
        return Stability(*found.reshape(-1, *shape))

    def assess(
        self, block: Block, group: CellGroup, options: Options, method: Method | None = None
    ) -> Stability:
        """Compute one group's safety factors, and its probabilities on the scenario's basis."""
        method = method or self.scenario.reliability.as_method
        found = self._solve(self.variables(block, group), group, options, method)
        if self.scenario.format >= 3 or self.scenario.water.is_renewed:
            means = pack_means(self.design_means(block, group))
            found = found._replace(
                safety_factor=factors_at_means(means, self.mechanics, self.storm)
            )
        if not self.scenario.water.is_renewed:
            return found
        years, weights = self.years_of_slides(block, group)
        gained = over_time(found.probability, years / RENEWAL_YEARS)
        probability = (weights * gained).sum(axis=0)
        error = found.error * probability / np.maximum(found.probability, 1e-30)
        sudden, its_error = self._sudden_failure(block, group, method)
        probability += sudden * (1 - probability)
        return found._replace(probability=probability, error=np.hypot(error, its_error))

    def years_of_slides(
        self, block: Block, group: CellGroup, scores: NDArray | None = None
    ) -> tuple[NDArray, NDArray]:
        """The mean years' slides that the span or the storm brings, as `storm_years` has them."""
        water = self.scenario.water
        if water.years:
            return np.full((1, 1), self.years_in_span), np.ones((1, 1))
        rain = scaled(self.values(block, group)["rainfall"], water.climate_factor)
        return storm_years(rain, self.climate, scores)

    def _sudden_failure(self, block: Block, group: CellGroup, method: Method) -> Estimates:
        """The probability that a measure or an earthquake fails a slope which has stood without."""
        sudden, slopes = np.zeros((2, len(group.cells))), block["slope"].ravel()[group.cells]
        before = {**block, "slope": block.get("stood_slope", block["slope"])}
        shaking = self.scenario.earthquake.seismic_coefficient
        is_changed = slopes > before["slope"].ravel()[group.cells]
        is_changed |= bool(group.measures or shaking)
        if not is_changed.any():
            return sudden[0], sudden[1]
        group = group._replace(cells=group.cells[is_changed])
        now = self._variables_as_given(block, group)
        rain: Value = 0.0
        if shaking:  # it strikes in the storm, or in the span's worst
            rain = INDEX_RAIN * self.climate.severity(mean_of(now["rainfall"])) / INDEX_SEVERITY
        stood = self.variables(before, group._replace(measures=()))
        options = Options(vertical_scale=self.scenario.variability.vertical_scale)
        changed, unchanged = (
            self._solve(variables | {"rainfall": rain}, group, options, method)[3:5]
            for variables in (now, stood)
        )
        sudden[:, is_changed] = given_survival(changed, unchanged)
        return sudden[0], np.nan_to_num(sudden[1]) * (sudden[0] > 0)

    def _solve(
        self, variables: Variables, group: CellGroup, options: Options, method: Method
    ) -> Stability:
        """Apply a reliability method to a group's variables."""
        return assess(variables, self.correlations(group), self.mechanics, method, options)

    def axes(self, group: CellGroup) -> tuple[str, ...]:
        """The grids in which a group's cells differ; none if a table cannot stand for them."""
        scenario, found = self.scenario, self.settings(group)
        free = any(path for s in found.values() for path in rasters_of(s.quantity))
        if free or group.measures or scenario.thickness.boreholes:
            return ()
        differs = {
            "slope": True,
            "correction": any(c.of == "model_factor" for c in corrections_of(scenario)),
            "thickness": "thickness" not in found and not {*thickness_grids(scenario)} <= {"slope"},
            "upslope_length": is_routed(scenario) and self._has_seepage(found),
        }
        return tuple(name for name, does in differs.items() if does)

    @staticmethod
    def _has_seepage(found: dict[str, Setting]) -> bool:
        return "recharge" not in found or found["recharge"].quantity != 0

    def with_tables(self, cells: Mapping[Units, int]) -> Self:
        """Turn on tabulated probabilities for the units with enough cells to repay a table."""
        spec = self.scenario.reliability

        def repays(units: Units, count: int) -> bool:
            fewest = FEWEST_CELLS.get(len(self.axes(CellGroup(*units, (), np.empty(0)))))
            return fewest is not None and bool(spec.interpolate or count >= fewest)

        if spec.interpolate is False or not spec.is_adaptive:
            return self
        return replace(self, interpolated=tuple(u for u, n in cells.items() if repays(u, n)))

    @cached_property
    def _tables(self) -> dict[Units, TerrainTable]:
        """The table of probabilities of each soil and land cover that has one."""
        groups = (CellGroup(*units, (), np.empty(0)) for units in self.interpolated)
        return {p[:2]: TerrainTable.of(self.axes(p), partial(self._at_nodes, p)) for p in groups}

    def _at_nodes(self, group: CellGroup, nodes: Block) -> Estimates:
        """Sample the failure probability and its error at a table's nodes."""
        group = group._replace(cells=np.arange(len(nodes["slope"])))
        if "thickness" not in nodes and "thickness" not in self.settings(group):
            nodes = {**nodes, **mean_thickness(self.scenario, nodes)}
        options = self._own_options(nodes, group)._replace(strict=True)
        method = self.scenario.reliability.as_method
        found = self._solve(self.variables(nodes, group), group, options, method)
        return found.probability, found.error

    def correlations(self, group: CellGroup) -> list[Pair]:
        return correlations(self.scenario, group.soil)
