"""Class schemes: how probabilities and consequences become classes, with words and colours."""

from typing import NamedTuple


class Level(NamedTuple):
    label: str
    colour: str


# The classes of dominant_input, from 1. Stored rasters hold these numbers, so add only at the end.
INPUT_LEVELS = (
    Level("cohesion", "#e69f00"),
    Level("friction_angle", "#009e73"),
    Level("undrained_strength", "#cc79a7"),
    Level("root_cohesion", "#b5d56a"),
    Level("thickness", "#d55e00"),
    Level("unit_weight", "#e7969c"),
    Level("surcharge", "#7b4173"),
    Level("model_factor", "#999999"),
    Level("slope", "#f0e442"),
    Level("saturation", "#56b4e9"),
    Level("table_depth", "#56b4e9"),
    Level("rainfall", "#17becf"),
    Level("recharge", "#9e9ac8"),
    Level("conductivity", "#0072b2"),
    Level("porosity", "#9edae5"),
    Level("curve_number", "#393b79"),
    Level("diffusivity", "#6b6ecf"),
    Level("downward_flow", "#9e9ac8"),
    Level("seismic_coefficient", "#222222"),
)


class Scheme(NamedTuple):
    limits: tuple[float, ...]  # the probabilities at which hazard classes 2, 3, … begin
    matrix: tuple[tuple[int, ...], ...]  # risk class, by hazard class and then consequence class
    levels: dict[str, tuple[Level, ...]]  # the classes of each grid, from class 1

    def levels_of(self, grid: str) -> tuple[Level, ...]:
        """Empty for a grid that holds no classes."""
        return INPUT_LEVELS if grid == "dominant_input" else self.levels.get(grid, ())


# After the Göta älv method. Both scales step by a decade, so the sum of the two classes is the
# order of magnitude of the expected loss. Lightness falls with danger, for colour-blind readers.
DEFAULT_SCHEME = Scheme(
    limits=(0.001, 0.01, 0.1),
    matrix=((1, 1, 1, 1), (1, 1, 2, 3), (1, 2, 3, 3), (2, 3, 3, 3)),
    levels={
        "hazard_class": (
            Level("negligible (p < 0.001)", "#dff2e6"),
            Level("some (0.001 to 0.01)", "#fde58a"),
            Level("moderate (0.01 to 0.1)", "#f9a03f"),
            Level("substantial (p ≥ 0.1)", "#c8281e"),
        ),
        "consequence_class": (
            Level("minor", "#f2f0f7"),
            Level("large", "#bcbddc"),
            Level("very large", "#807dba"),
            Level("catastrophic", "#4a1486"),
        ),
        "risk_class": (
            Level("low", "#dff2e6"),
            Level("medium", "#ffd24d"),
            Level("high", "#d7191c"),
        ),
    },
)
