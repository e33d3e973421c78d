"""The flow model of run-out: slides run out on open slopes, and go on as flows in channels.

It follows the expected number of slides, which adds up over sources. `open_slope` takes them to
the `channels`, `flows` takes them down those, and `any_slide` makes the number a probability.
"""

from math import sqrt
from typing import Any, NamedTuple

from numpy import float32

from hazardmap.core.compiled import step
from hazardmap.core.keys import Key
from hazardmap.runout.energy_line import RunoutModel

CELL = 10.0  # m: finer cells are gathered into squares of about this side, a slide's own width
GRAVITY = 9.81
MASS_TO_DRAG = 40.0  # m, Perla's M/D

Real = Any  # in single or double precision, which the answer keeps
FLOW = RunoutModel(
    "flow",
    "observed lengths and angles on open slopes; Perla's friction in channels and on fans",
    keys={
        "slide_length": Key("m", 10, 300, 63.0, "number"),
        # At this share slides hit 5 to 6 times their scars, as in Swiss inventories.
        "flow_share": Key("", 0, 1, 0.25, "number"),
        "channel_friction": Key("", 0.01, 0.6, 0.05, "number"),
        "fan_friction": Key("", 0.01, 0.6, 0.07, "number"),
        "spreading": Key("", 0.1, 10, 2.0, "number"),
        "thinning_length": Key("m", 50, 100_000, 2000.0, "number"),
    },
)


class Mobility(NamedTuple):
    """The flow model's keys, with the units that `FLOW` declares."""

    slide_length: float
    channel_friction: float
    fan_friction: float
    spreading: float
    thinning_length: float
    flow_share: float = 1.0  # of the slides that enter a steep channel


def cells_per_square(dx: float, dy: float) -> int:
    """The number of cells along the side of one square of the flow model."""
    return max(1, round(CELL / max(dx, dy) + 1e-3))


@step
def perla(squared_speed: Real, run: Real, fall: Real, friction: Real) -> Real:
    """v² in m²/s² after `run` m on the map and `fall` m down (Perla and others, 1980).

    It goes below 0 where the mass would have stopped.
    """
    length = sqrt(run * run + fall * fall)
    terminal = float32(GRAVITY * MASS_TO_DRAG) * (fall - friction * run) / length
    return terminal + (squared_speed - terminal) * decay(length * float32(2 / MASS_TO_DRAG))


@step
def decay(x: Real) -> Real:
    """exp(−x) by a series, because the library's exp does not vectorise."""
    part, one = x * float32(1 / 8), float32(1)
    series = float32(1 / 6) + part * (float32(1 / 24) + part * float32(1 / 120))
    root = one / (one + part * (one + part * (float32(1 / 2) + part * series)))
    return root**8
