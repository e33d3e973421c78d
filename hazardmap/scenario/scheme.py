"""Class schemes: how probabilities and consequences become classes, with words and colours."""

from typing import NamedTuple


class Level(NamedTuple):
    label: str
    colour: str


class Scheme(NamedTuple):
    limits: tuple[float, ...]  # the probabilities at which hazard classes 2, 3, … begin
    matrix: tuple[tuple[int, ...], ...]  # risk class, by hazard class and then consequence class
    levels: dict[str, tuple[Level, ...]]  # the classes of each grid, from class 1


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
