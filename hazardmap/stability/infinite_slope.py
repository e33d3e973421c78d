"""The infinite-slope equation, written once for every method.

It is evaluated on a table with one row per variable and one column per case. A case may be a
draw, a cell at its mean values, or a step of a search. The loops run along the rows in float32,
which lets the compiler use the processor's vector instructions.
"""

from typing import NamedTuple

from numpy import float32
from numpy.typing import NDArray

from hazardmap.compiled import step
from hazardmap.stability.groundwater import steady_seepage, storm_rise

VARIABLES = (
    "cohesion",
    "friction_angle",
    "undrained_strength",
    "thickness",
    "saturation",
    "table_depth",
    "rainfall",
    "recharge",
    "conductivity",
    "root_cohesion",
    "model_factor",
    "unit_weight",
    "surcharge",
    "porosity",
    "curve_number",
    "slope",
    "upslope_length",
)
(
    COHESION,
    FRICTION,
    UNDRAINED_STRENGTH,
    THICKNESS,
    SATURATION,
    TABLE_DEPTH,
    RAINFALL,
    RECHARGE,
    CONDUCTIVITY,
    ROOT_COHESION,
    MODEL_FACTOR,
    UNIT_WEIGHT,
    SURCHARGE,
    POROSITY,
    CURVE_NUMBER,
    SLOPE,
    UPSLOPE_LENGTH,
) = range(len(VARIABLES))

WATER_MODELS = ("dry", "fixed", "table", "steady", "storm")
DRY, FIXED, TABLE, STEADY, STORM = range(len(WATER_MODELS))
ANALYSES = ("drained", "undrained", "combined")
DRAINED, UNDRAINED, COMBINED = range(len(ANALYSES))

# Terms that do not involve the terrain follow the variables, as further rows of the table.
_BOND, _GRIP, _UNDRAINED_BOND, _SHARE, _RISE, _SEEPAGE, ROWS = range(
    len(VARIABLES), len(VARIABLES) + 7
)

WATER_UNIT_WEIGHT = float32(9.81)  # kN/m³


class Mechanics(NamedTuple):
    analysis: int
    water: int


def mechanics_named(analysis: str, water: str) -> Mechanics:
    return Mechanics(ANALYSES.index(analysis), WATER_MODELS.index(water))


def wetting(row: int, water: int) -> int:
    """1 if the soil grows more saturated as this variable rises, −1 if less, and else 0."""
    if row == THICKNESS:
        return {TABLE: 1, STEADY: -1, STORM: -1}.get(water, 0)
    rising = (SATURATION, RAINFALL, RECHARGE)
    falling = (TABLE_DEPTH, CONDUCTIVITY, POROSITY, CURVE_NUMBER)
    return 0 if water == DRY else (row in rising) - (row in falling)


@step
def is_angle(row: int) -> bool:
    """The table holds the tangent of these variables."""
    return row in (FRICTION, SLOPE)


@step
def tangent(degrees: float32) -> float32:
    """tan by Lambert's continued fraction, because the library's tan does not vectorise."""
    x = degrees * float32(0.017453292519943295)
    s = x * x
    above = float32(135135) - s * (float32(17325) - s * (float32(378) - s))
    below = float32(135135) - s * (float32(62370) - s * (float32(3150) - s * float32(28)))
    return x * above / below


@step
def combine_terms(x: NDArray, mechanics: Mechanics, cases: int) -> None:
    """Work out all that does not involve slope, thickness or upslope area.

    Cells of one soil share these terms, so Monte Carlo needs them once, not once per cell.
    """
    analysis, water = mechanics
    never = float32(1e30)  # a strength that does not govern
    for k in range(cases):
        bond = x[MODEL_FACTOR, k] * (x[COHESION, k] + x[ROOT_COHESION, k])
        x[_BOND, k] = never if analysis == UNDRAINED else bond
    for k in range(cases):
        x[_GRIP, k] = x[MODEL_FACTOR, k] * x[FRICTION, k]
    for k in range(cases):
        bond = x[MODEL_FACTOR, k] * x[UNDRAINED_STRENGTH, k]
        x[_UNDRAINED_BOND, k] = never if analysis == DRAINED else bond
    for k in range(cases):
        x[_SHARE, k] = x[SATURATION, k] if water == FIXED else float32(water == TABLE)
    for k in range(cases):
        seepage = steady_seepage(x[RECHARGE, k], x[CONDUCTIVITY, k])
        x[_SEEPAGE, k] = seepage if water >= STEADY else float32(0)
    if water == STORM:
        for k in range(cases):
            x[_RISE, k] = storm_rise(x[RAINFALL, k], x[CURVE_NUMBER, k], x[POROSITY, k])
    else:
        for k in range(cases):
            x[_RISE, k] = -x[TABLE_DEPTH, k] if water == TABLE else float32(0)


@step
def strength_and_stress(
    x: NDArray, k: int, depth: float32, tan_slope: float32, upslope_length: float32
) -> tuple[float32, float32]:
    """Shear strength and shear stress at the base of the soil in case k, both over cos²β.

    drained     F = [c′ + c_root + max(0, W·cos²β − u)·tan φ′] / (W·sin β·cos β)
    undrained   F = c_u / (W·sin β·cos β)

    W = γ·z + q and u = m·γw·z·cos²β, in kPa. Combined analysis takes the lower strength, and
    the model factor multiplies it.
    """
    secant_squared = float32(1) + tan_slope * tan_slope
    gathering = upslope_length * secant_squared / tan_slope
    water = x[_SHARE, k] * depth + x[_RISE, k] + x[_SEEPAGE, k] * gathering
    uplift = WATER_UNIT_WEIGHT * min(max(water, float32(0)), depth)
    weight = x[UNIT_WEIGHT, k] * depth + x[SURCHARGE, k]
    drained = x[_BOND, k] * secant_squared + max(weight - uplift, float32(0)) * x[_GRIP, k]
    return min(drained, x[_UNDRAINED_BOND, k] * secant_squared), weight * tan_slope


@step
def safety_factors(x: NDArray, mechanics: Mechanics, cases: int, out: NDArray) -> None:
    """Fill `out` with the safety factors of the first columns of the table."""
    combine_terms(x, mechanics, cases)
    for k in range(cases):
        strength, stress = strength_and_stress(
            x, k, x[THICKNESS, k], x[SLOPE, k], x[UPSLOPE_LENGTH, k]
        )
        out[k] = strength / stress
