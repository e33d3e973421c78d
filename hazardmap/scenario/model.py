"""The scenario as a whole: built in Python or read from TOML."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from hazardmap.core.messages import Message
from hazardmap.errors import HazardmapError, ScenarioError
from hazardmap.scenario.case import MOST_CASES, Case
from hazardmap.scenario.exposure.consequence import Consequence
from hazardmap.scenario.exposure.losses import Losses
from hazardmap.scenario.exposure.risk import Risk
from hazardmap.scenario.exposure.summary import NamedLayer
from hazardmap.scenario.faults import fault_in_words, key_at_fault, remove_key_at_fault
from hazardmap.scenario.hazard.banks import Banks
from hazardmap.scenario.hazard.calibration import Calibrated
from hazardmap.scenario.hazard.correction import MOST_CORRECTIONS, Correction
from hazardmap.scenario.hazard.earthquake import Earthquake
from hazardmap.scenario.hazard.land_cover import LandCover
from hazardmap.scenario.hazard.measure import MOST_MEASURES, Measure
from hazardmap.scenario.hazard.quick_clay import QuickClay
from hazardmap.scenario.hazard.reliability import Reliability
from hazardmap.scenario.hazard.rockfall import Rockfall
from hazardmap.scenario.hazard.runout import Runout
from hazardmap.scenario.hazard.soil import Soil
from hazardmap.scenario.hazard.terrain import Terrain
from hazardmap.scenario.hazard.thickness import Thickness
from hazardmap.scenario.hazard.variability import Variability
from hazardmap.scenario.hazard.water import Water
from hazardmap.scenario.local_knowledge import KnownSlides, Ruling
from hazardmap.scenario.migrations import (
    FORMAT,
    FORMAT_2,
    format_implied_by,
    from_format_1,
    with_defaults,
)
from hazardmap.scenario.output import Output
from hazardmap.scenario.quantities import BASE_FOLDER, Table
from hazardmap.scenario.section import SectionTable
from hazardmap.scenario.text import FilePath, Toml, read_toml
from hazardmap.stability.water import models_where


class Scenario(Table):
    """What to map. Takes the tables of a scenario file as keyword arguments:

    >>> Scenario(format=3, terrain={"dem": "dem.tif"}, water={"years": 50})  # doctest: +SKIP

    Relative paths start from the working folder.
    """

    format: Literal[1, 2, 3] = 2
    terrain: Terrain
    thickness: Thickness = Thickness()
    soil: Soil = Soil()
    land_cover: LandCover = LandCover()
    water: Water = Water()
    earthquake: Earthquake = Earthquake()
    variability: Variability = Variability()
    correction: list[Correction] = Field(default_factory=list, max_length=MOST_CORRECTIONS)
    calibration: Calibrated | None = None
    case: list[Case] = Field(default_factory=list, max_length=MOST_CASES)
    reliability: Reliability = Reliability()
    runout: Runout = Runout()
    measure: list[Measure] = Field(default_factory=list, max_length=MOST_MEASURES)
    consequence: list[Consequence] = Field(default_factory=list)
    summary: list[NamedLayer] = Field(default_factory=list)
    known_slides: list[KnownSlides] = Field(default_factory=list)
    ruling: list[Ruling] = Field(default_factory=list)
    risk: Risk = Risk()
    losses: Losses = Losses()
    section: SectionTable = SectionTable()
    banks: Banks | None = None
    quick_clay: QuickClay | None = None
    rockfall: Rockfall = Rockfall()
    output: Output = Output()

    def __init__(self, /, **tables: Any) -> None:
        version, tables = tables.get("format", FORMAT), {"terrain": {}} | tables
        if isinstance(version, int | float) and version > FORMAT:
            raise ScenarioError(
                f"format {version} needs a newer hazardmap; this one reads up to format {FORMAT}."
            )
        if version == 1:
            tables = from_format_1(tables)
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise self._every_fault(tables, error) from None
        # A case's paths must start from the folder that the others did, whenever it is run.
        for case, scenario in zip(self.case, cases_of(self).values(), strict=False):
            case.set.update({key: _value_at(key, scenario, case.set[key]) for key in case.set})

    def _every_fault(self, tables: Toml, error: ValidationError) -> ScenarioError:
        """One fault can hide another, so leave out the keys at fault and try again."""
        tables, problems, rest = deepcopy(tables), error.errors(), None
        lines = [fault_in_words(problem) for problem in problems]
        while rest is None and sum(remove_key_at_fault(tables, problem) for problem in problems):
            try:
                super().__init__(**tables)
                rest = self
            except ValidationError as again:  # but what is missing may be what was just left out
                problems = again.errors()
                lines += [fault_in_words(p) for p in problems if key_at_fault(tables, p)]
        fault = ScenarioError("\n".join(dict.fromkeys(lines)))
        fault.rest = rest
        return fault

    @model_validator(mode="after")
    def _with_defaults_of_its_format(self) -> Self:
        """Settle the defaults that depend on the format, or on another table."""
        tables = vars(self)  # which bypasses `frozen`, and marks no key as given
        if "format" not in self.model_fields_set:
            given = [f"{name}.{key}" for name in FORMAT_2 for key in tables[name].model_fields_set]
            given += ["quick_clay."] * (self.quick_clay is not None)
            tables["format"] = format_implied_by([*given, *(k for c in self.case for k in c.set)])
        if self.format < 3:
            tables |= {name: with_defaults(tables[name], **old) for name, old in FORMAT_2.items()}
        else:
            tables["soil"] = with_defaults(self.soil, learned=self.soil.analysis == "drained")
        follows_all = self.format >= 3 and self.runout.enabled and not self.runout.sources
        is_asked_for = bool(self.rockfall.model_fields_set)
        tables["rockfall"] = with_defaults(self.rockfall, enabled=follows_all or is_asked_for)
        can_renew = self.soil.analysis != "undrained" and not self.runout.sources
        tables["water"] = self.water.settled(self.format, can_renew, self.soil.is_learned)
        return self

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        water, shaken = self.water, bool(self.earthquake.seismic_coefficient)
        if self.variability.weakest_plane and self.reliability.method != "monte-carlo":
            raise ValueError('variability.weakest_plane needs reliability.method = "monte-carlo"')
        if self.variability.weakest_plane and water.follows_storm:
            raise ValueError(f"variability.weakest_plane does not work with {water.model} water")
        if water.years_survived and (shaken or self.soil.analysis == "undrained"):
            raise ValueError(
                "water.years_survived proves nothing about an earthquake or about undrained "
                "strength, because the years did not test either. Remove it"
            )
        if any(c.of == "thickness" for c in self.correction) and self.thickness.model == "given":
            raise ValueError("a correction of thickness needs a thickness model, not a given depth")
        if any(m.kind == "barrier" for m in self.measure) and not self.runout.enabled:
            raise ValueError("a barrier stops debris, so it needs runout.enabled = true")
        if any(m.energy for m in self.measure) and not self.rockfall.enabled:
            raise ValueError("a measure's energy is that of falling rock, so it needs [rockfall]")
        needs_flows = {
            "a basin": any(m.kind == "basin" for m in self.measure),
            "the raster of speed": "speed" in self.output.extra,
            "a vulnerability_curve": any(c.vulnerability_curve for c in self.consequence),
        }
        for what in (what for what, is_there in needs_flows.items() if is_there):
            if not self.runout.by_flows:
                raise ValueError(f'{what} needs run-out by runout.model = "flow"')
        if self.case and water.return_periods:
            raise ValueError(
                "give either [[case]] or water.return_periods. A case can set water.return_period"
            )
        has_storm = water.load == "rainfall" and not self.runout.sources
        if "critical_rainfall" in self.output.extra and not (has_storm or self.case):
            models = models_where(lambda model: model.load == "rainfall")
            raise ValueError(
                f"the critical rainfall needs a storm: water.model = {models}, and no "
                "runout.sources"
            )
        is_followed = water.follows_storm and self.soil.analysis != "undrained"
        if self.output.times and not (is_followed and not self.runout.sources):
            models = models_where(lambda model: model.storm_variables)
            raise ValueError(
                f"output.times needs a storm through time: water.model = {models}, drained "
                "strength, and no runout.sources"
            )
        if self.terrain.slope and any(m.max_slope for m in self.measure):
            raise ValueError("regrading changes the DEM's slopes, so remove terrain.slope")
        if self.quick_clay and self.runout.sources:
            raise ValueError(
                "[quick_clay] does not work with runout.sources. Give toes in quick_clay.sources"
            )
        if self.runout.sources and water.design_life:
            raise ValueError(
                "runout.sources fail for certain, so they have no span of years. Remove "
                "water.years and any climate, or pick one storm by water.return_period"
            )
        return self

    @model_validator(mode="after")
    def _banks_have_layers(self) -> Self:
        own = self.section
        if self.banks is None:
            return self
        if not own.layer:
            raise ValueError("[banks] looks for deep slides, so it needs [[section.layer]] tables")
        if self.runout.sources:
            raise ValueError("[banks] does not work with runout.sources, which analyses no soil")
        lines = [own.water_table, *(p for n in own.layer for p in (n.bottom, n.piezometric_line))]
        if any(len({level for _, level in points}) > 1 for points in lines if points):
            raise ValueError(
                "[banks] draws its own lines, so [distance, level] points mean nothing to it. Give "
                "layers by depth or level, and water by table_depth or piezometric_depth"
            )
        return self

    @classmethod
    def load(cls, path: FilePath, changes: Mapping[str, Any] | None = None) -> Self:
        """Read and check a scenario file, with `changes` applied. Its paths start from its folder.

        Args:
            path: A TOML file.
            changes: Keys to set, as in {"soil.unit_weight": 20}.
        """
        path = Path(path)
        tables = read_toml(path)
        try:
            with paths_from(path.parent):
                return cls(**with_changes(tables, changes or {}))
        except ScenarioError as error:
            error.args = (f"{path.name}: {error}",)
            raise

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values, as in `scenario.changed({"water.rainfall": 200})`.

        Args:
            changes: Keys to set, as in {"soil.unit_weight": 20}.
        """
        return type(self)(**with_changes(tables_of(self), changes))


def scales_with_rain(scenario: Scenario) -> bool:
    """Whether slides keep coming at a rate, of which any span or storm brings a multiple."""
    return scenario.water.is_renewed and not scenario.earthquake.seismic_coefficient


def has_yearly_rate(scenario: Scenario) -> bool:
    """Whether the map is for a span of years in which slides keep coming, with no earthquake."""
    return scales_with_rain(scenario) and bool(scenario.water.years)


def steep_is_highest(scenario: Scenario) -> bool:
    """Whether ground too steep for the model, and that below it, takes the highest class.

    That stands in for rockfall where this is not mapped. Otherwise such ground is not assessed.
    """
    return not scenario.rockfall.enabled


def tables_of(scenario: Scenario) -> Toml:
    """The keys that were given, as `Scenario` takes them."""
    return scenario.model_dump(exclude_unset=True, exclude_none=True)


def cases_of(scenario: Scenario) -> dict[str, Scenario]:
    """Each case as a scenario of its own, by its name. Empty if there are none."""
    wanted = [(case.name, case.set) for case in scenario.case] or [
        (Message("return_period_case", years=years).english, {"water.return_period": years})
        for years in scenario.water.return_periods
    ]
    cases: dict[str, Scenario] = {}
    for name, changes in wanted:
        if name in cases:
            raise ScenarioError(f'Two cases are named "{name}". Make them differ.')
        tables = {key: table for key, table in tables_of(scenario).items() if key != "case"}
        tables.get("water", {}).pop("return_periods", None)
        tables["format"] = scenario.format
        with in_case(name):
            cases[name] = Scenario(**with_changes(tables, changes))
    _require_comparable(cases)
    return cases


@contextmanager
def in_case(name: str) -> Iterator[None]:
    """Names the case in an error."""
    try:
        yield
    except HazardmapError as error:
        raise type(error)(f'case "{name}": {error}') from None


def _require_comparable(cases: Mapping[str, Scenario]) -> None:
    """Or the worst over them would mean nothing."""
    if len({case.water.basis for case in cases.values()}) > 1:
        bases = "; ".join(f'in "{name}", {case.water.basis}' for name, case in cases.items())
        raise ScenarioError(
            f"The cases' probabilities must have one basis, but they are: {bases}. Give each "
            "basis a run of its own."
        )
    if len({case.rockfall.enabled for case in cases.values()}) > 1:
        raise ScenarioError("The cases must all map rockfall, or none. Choose under [rockfall].")
    if len({(r.enabled, r.by_flows, r.sources) for r in (c.runout for c in cases.values())}) > 1:
        raise ScenarioError(
            "The cases must share one run-out model and its sources. Choose it under [runout]."
        )


def _value_at(key: str, scenario: Scenario, given: Any) -> Any:
    """As the scenario holds it."""
    value: Any = tables_of(scenario)
    try:
        for name in key.split("."):
            value = value[int(name) - 1 if isinstance(value, list) else name]
    except (KeyError, TypeError):  # it is spelt in another way there
        return given
    return value


def with_changes(tables: Toml, changes: Mapping[str, Any]) -> Toml:
    """Set dotted keys in a copy of the tables. A number picks from a list, counting from 1."""
    tables = deepcopy(tables)
    for key, value in changes.items():
        *parents, last = key.split(".")
        table: Any = tables
        for depth, name in enumerate(parents, start=1):
            if isinstance(table, dict):
                table = table.setdefault(name, {})
            elif name.isdigit() and 1 <= int(name) <= len(table):
                table = table[int(name) - 1]
            else:
                table = None
            if not isinstance(table, dict if depth == len(parents) else dict | list):
                raise ScenarioError(
                    f"cannot set {key}: the scenario has no table {'.'.join(parents[:depth])}. "
                    "Set a whole value, or pick from a list by number, as in consequence.1.buffer."
                )
        table[last] = deepcopy(value)  # a later key may reach into it
    return tables


@contextmanager
def paths_from(folder: Path) -> Iterator[None]:
    token = BASE_FOLDER.set(folder)
    try:
        yield
    finally:
        BASE_FOLDER.reset(token)
