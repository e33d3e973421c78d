"""The tables of a scenario file, their keys and their defaults."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from hazardmap.reliability.correlation import Pair, correlation_matrix
from hazardmap.reliability.spatial import Model, variance_function
from hazardmap.scenario.generic import GenericName, generic_values
from hazardmap.scenario.limits import LIMITS
from hazardmap.scenario.quantities import (
    File,
    Number,
    Parameter,
    Quantity,
    Section,
    Uncertain,
    evaluate,
    rasters_of,
)

Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0)]
ConsequenceClass = Annotated[Count, Field(ge=1, le=4)]


class Values(Section):
    """A table whose keys include quantities."""

    @field_validator("*")
    @classmethod
    def _possible(cls, value: Any, info: ValidationInfo) -> Any:
        name = info.field_name or ""
        if name in LIMITS and value is not None and not any(rasters_of(value)):
            evaluate(name, value, {})
        return value

    def given(self) -> dict[str, Quantity]:
        """The quantities that the user gave or chose as a generic soil, but not the defaults."""
        chosen = self.model_fields_set | self.from_generic().keys()
        return {key: value for key, value in self.quantities().items() if key in chosen}

    def from_generic(self) -> dict[str, Quantity]:
        """What the table's generic soil, if it names one, fills in."""
        values = generic_values(getattr(self, "generic", None))
        return {key: value for key, value in values.items() if key not in self.model_fields_set}

    def quantities(self) -> dict[str, Quantity]:
        own = {key: value for key, value in self if key in LIMITS and value is not None}
        return own | self.from_generic()


class Terrain(Section):
    dem: File
    crs: str | None = None
    z_unit: Literal["m", "ft", "us-ft", "cm"] | None = None
    band: Annotated[Count, Field(ge=1)] | None = None
    area: File | None = None
    resolution: Positive | None = None
    max_slope: Annotated[Number, Field(ge=20, le=90)] = 55.0
    curvature_length: Annotated[Positive, Field(le=500)] = 10.0
    stream_area: Positive = 50_000.0
    vertical_error: Annotated[Number, Field(ge=0, le=100)] = 0.0
    error_length: Annotated[Number, Field(ge=0)] = 0.0


class Thickness(Values):
    KEYS: ClassVar = {
        "given": ("depth",),
        "exponential": ("flat_depth", "decay", "cov"),
        "linear": ("min", "max", "min_at_slope", "cov"),
        "curvature": ("planar_depth", "curvature_gain", "min", "cov"),
        "wetness": ("wetness_factor", "min", "cov"),
        "stream-base": ("min", "max", "cov"),
    }

    model: Literal["given", "exponential", "linear", "curvature", "wetness", "stream-base"] = (
        "exponential"
    )
    depth: Quantity | None = None
    flat_depth: Parameter = 2.0
    decay: Parameter = 0.01
    min_at_slope: Parameter = 55.0
    planar_depth: Parameter = 1.5
    curvature_gain: Parameter = 20.0
    wetness_factor: Parameter = 0.3
    min: Parameter = 0.5
    max: Parameter = 3.0
    cov: Parameter = 0.3
    boreholes: File | None = None
    layer: str | None = None
    crs: str | None = None
    field: str | None = None
    scale_of_fluctuation: Positive | None = None
    nugget: Share | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_depth_is_a_given_thickness(cls, data: Any) -> Any:
        return {"model": "given"} | data if isinstance(data, dict) and "depth" in data else data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.model == "given" and self.depth is None:
            raise ValueError('the model "given" needs a depth, such as depth = 1.5')
        for key in ("layer", "crs", "field", "scale_of_fluctuation", "nugget"):
            if getattr(self, key) is not None and not self.boreholes:
                raise ValueError(f"{key} needs boreholes, a layer of points with measured depths")
        if self.boreholes and (isinstance(self.depth, Uncertain) or isinstance(self.cov, Path)):
            raise ValueError(
                "with boreholes, give depth as a number or raster, and cov as a number"
            )
        low, high = self.in_use().get("min"), self.in_use().get("max")
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise ValueError(f"min ({low:g} m) is above max ({high:g} m)")
        return self

    @property
    def is_derived(self) -> bool:
        return self.model != "given" or self.boreholes is not None

    def in_use(self) -> dict[str, Quantity]:
        """What the model reads. Any derived thickness obeys a min or a max that was given."""
        limits = self.given().keys() & {"min", "max"} if self.model != "given" else set()
        keys = {*self.KEYS[self.model], *limits, *["cov"] * self.is_derived}
        return {key: value for key, value in self.quantities().items() if key in keys}


class Water(Values):
    model: Literal["fixed", "steady", "storm", "transient"] = "storm"
    saturation: Quantity = 0.5
    table_depth: Quantity | None = None
    recharge: Quantity = 1.0
    rainfall: Quantity = 150.0
    curve_number: Quantity | None = None
    record: File | None = None
    column: str | None = None
    duration: Positive = 24.0
    dist: Literal["gumbel", "gev"] = "gumbel"
    return_period: Annotated[Number, Field(gt=1)] | None = None
    climate_factor: Annotated[Number, Field(ge=0.2, le=5)] = 1.0
    years: Annotated[Number, Field(ge=1, le=10_000)] | None = None
    years_survived: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    storm: File | None = None
    hours_after: Annotated[Number, Field(ge=0, le=2000)] = 24.0
    downward_flow: Quantity = 0.0

    @property
    def load(self) -> str:
        """The variable that recurs from year to year."""
        if self.model == "fixed":
            return "saturation" if self.table_depth is None else "table_depth"
        return "recharge" if self.model == "steady" else "rainfall"

    @property
    def design_life(self) -> float | None:
        """A record's annual maxima give an annual probability, unless one storm is picked."""
        return self.years or (1.0 if self.record and not self.return_period else None)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        given, model = self.model_fields_set, self.model
        needs = {
            "record": {"column", "duration", "dist", "return_period"},
            'model = "transient"': {"storm", "hours_after"},
            "years": {"years_survived"},
        }
        present = (self.record, model == "transient", self.design_life)
        for (needed, keys), is_there in zip(needs.items(), present, strict=True):
            if keys & given and not is_there:
                raise ValueError(f"{min(keys & given)} needs {needed}")
        if model == "fixed" and (self.record or self.climate_factor != 1):
            raise ValueError("record and climate_factor are for rain; the fixed model takes none")
        if self.record and self.load in given:
            raise ValueError(f"give either record or {self.load}, not both")
        if model == "transient" and not (self.storm or self.record):
            raise ValueError("the transient model needs a storm, a table of rain through time")
        if self.years and self.return_period:
            raise ValueError(
                "return_period picks one storm, and years lets every storm recur; give one of them"
            )
        if self.years and not (self.record or self.load in given):
            raise ValueError(
                f"years needs the annual maximum of {self.load}: give it as a distribution, or "
                "name a record"
            )
        if self.years_survived and self.climate_factor != 1:
            raise ValueError("years_survived assumes an unchanged climate; remove climate_factor")
        if self.years_survived and not (
            self.record or isinstance(getattr(self, self.load), Uncertain)
        ):
            raise ValueError(f"years_survived needs {self.load} as a distribution")
        return self

    @model_validator(mode="before")
    @classmethod
    def _keys_imply_their_model(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        tables = data.keys() & {"saturation", "table_depth"}
        if len(tables) > 1:
            raise ValueError("give either saturation or table_depth, not both")
        if "storm" in data:
            return {"model": "transient"} | data
        return {"model": "fixed"} | data if tables else data


class Earthquake(Values):
    seismic_coefficient: Quantity = 0.0


class Variability(Section):
    slide_size: Positive | tuple[Positive, Positive] | None = None
    horizontal_scale: Positive | None = None
    inherent_share: Share | None = None
    model: Model = "markov"
    weakest_plane: bool = False
    vertical_scale: Annotated[Number, Field(ge=0.05)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_size_is_one_or_two_numbers(cls, data: Any) -> Any:
        size = data.get("slide_size") if isinstance(data, dict) else None
        sides = size if isinstance(size, list | tuple) and len(size) == 2 else [size]
        if size is not None and not all(isinstance(n, int | float) and n > 0 for n in sides):
            raise ValueError("slide_size is one length in m, or a length and a width: [20, 10]")
        return data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        averaging = (self.slide_size, self.horizontal_scale, self.inherent_share)
        if 0 < averaging.count(None) < 3:
            raise ValueError(
                "averaging needs all of slide_size, horizontal_scale and inherent_share"
            )
        if self.weakest_plane != (self.vertical_scale is not None):
            raise ValueError(
                "weakest_plane = true and vertical_scale go together; strength is never averaged "
                "over depth"
            )
        return self

    @property
    def narrowing(self) -> float:
        """A strength's standard deviation over the slide, as a share of that at a point."""
        if not (self.slide_size and self.horizontal_scale and self.inherent_share):
            return 1.0
        sides = np.broadcast_to(self.slide_size, 2)
        left = np.prod([variance_function(n, self.horizontal_scale, self.model) for n in sides])
        return float(np.sqrt(1 - self.inherent_share * (1 - left)))


class LandCoverUnit(Values):
    root_cohesion: Quantity | None = None
    surcharge: Quantity | None = None
    curve_number: Quantity | None = None


def _possible_correlations(pairs: list[Pair]) -> list[Pair]:
    names = [*SoilUnit.model_fields, *Water.model_fields]
    names = [name for name in dict.fromkeys(names) if name in LIMITS]
    correlation_matrix(names, pairs)
    return pairs


Correlations = Annotated[list[tuple[str, str, Number]], AfterValidator(_possible_correlations)]


class SoilUnit(LandCoverUnit):
    generic: GenericName | None = None
    cohesion: Quantity | None = None
    friction_angle: Quantity | None = None
    undrained_strength: Quantity | None = None
    unit_weight: Quantity | None = None
    model_factor: Quantity | None = None
    conductivity: Quantity | None = None
    porosity: Quantity | None = None
    diffusivity: Quantity | None = None
    thickness: Quantity | None = None
    correlation: Correlations | None = None


class UnitMap(Values):
    """The keys that tie a map of units to their values."""

    map: File | None = None
    layer: str | None = None
    crs: str | None = None
    field: str | None = None
    table: File | None = None
    columns: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _units_have_a_map(self) -> Self:
        keys = [k for k in ("table", "units", "field", "columns", "layer") if getattr(self, k)]
        if keys and self.map is None:
            raise ValueError(f"{keys[0]} needs a map, the file that says where each unit lies")
        return self


class Soil(UnitMap):
    analysis: Literal["drained", "undrained", "combined"] = "drained"
    generic: GenericName | None = None
    cohesion: Quantity = Uncertain(dist="lognormal", mean=8, cov=0.4)
    friction_angle: Quantity = Uncertain(dist="normal", mean=34, sd=3)
    undrained_strength: Quantity | None = None
    unit_weight: Quantity = 19.0
    root_cohesion: Quantity = 0.0
    surcharge: Quantity = 0.0
    model_factor: Quantity = 1.0
    conductivity: Quantity = Uncertain(dist="lognormal", mean=1e-4, cov=0.5)
    porosity: Quantity = 0.2
    diffusivity: Quantity | None = None
    correlation: Correlations = Field(default_factory=list)
    units: dict[str, SoilUnit] = Field(default_factory=dict)


class LandCover(UnitMap):
    units: dict[str, LandCoverUnit] = Field(default_factory=dict)


class Reliability(Section):
    method: Literal["monte-carlo", "form", "fosm", "point-estimate"] = "monte-carlo"
    sampling: Literal["importance", "plain"] = "importance"
    samples: Annotated[Count, Field(ge=16, le=2**22)] | None = None
    seed: Count = 0
    fit: Literal["normal", "lognormal"] = "normal"

    @property
    def uses_moments(self) -> bool:
        return self.method in ("fosm", "point-estimate")

    @property
    def plain_samples(self) -> int:
        return self.samples or 4096

    def in_use(self) -> dict[str, Any]:
        """The keys that the method reads."""
        if self.method != "monte-carlo":
            return {"method": self.method} | ({"fit": self.fit} if self.uses_moments else {})
        samples = self.plain_samples if self.sampling == "plain" else self.samples
        keys = self.model_dump(exclude={"fit"}) | {"samples": samples}
        return {key: value for key, value in keys.items() if value is not None}


class Consequence(Section):
    path: File
    name: Annotated[str, Field(min_length=1)] | None = None
    layer: str | None = None
    crs: str | None = None
    field: str | None = None
    classes: dict[str, ConsequenceClass] = Field(default_factory=dict)
    default: ConsequenceClass = 3
    buffer: Annotated[Number, Field(ge=0, le=10_000)] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _a_path_alone_is_enough(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str | Path) else data


class Risk(Section):
    scheme: Literal["default"] = "default"


class Output(Section):
    extra: list[Literal["upslope_area", "curvature", "streams", "dominant_input"]] = Field(
        default_factory=list
    )
