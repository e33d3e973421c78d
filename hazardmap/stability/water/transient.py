"""Pressure head through a storm, in soil on an impermeable base (Iverson 2000, as in TRIGRS).

The safety factor is lowest when the head is highest, so only each depth's peak matters. For one
storm, that peak depends on two numbers: how far pressure spreads in the time, and how the rain
compares with the conductivity. A table over those two takes the place of the series in each draw.
Where run-on gives a cell a storm of its own, or the whole course is wanted, the series is stepped.
"""

from math import ceil, expm1, log, sqrt
from typing import NamedTuple

import numpy as np
import scipy
from numpy import float32
from numpy.typing import ArrayLike, NDArray
from scipy import special

from hazardmap.core.compiled import kernel, step
from hazardmap.core.keys import Key
from hazardmap.core.knots import knot_below
from hazardmap.stability.water.fixed import FIXED
from hazardmap.stability.water.model import WaterModel
from hazardmap.stability.water.run_on import levels_of

PLANES = 10  # at one tenth of the thickness, two tenths, and so on down to the base

_FEWEST_MOMENTS = 48
_MOST_DRY_STEPS = 24  # after the rain
_KNOTS = 12  # per factor of e, on both axes
_LEAST_SPREAD, _MOST_SPREAD, _MOST_EXCESS = -9, 9, 7  # natural logarithms

# It starts from the fixed water table, and the equation adds the storm's heads to that.
TRANSIENT = WaterModel(
    "transient",
    "The fixed value, and on each plane the peak head of a storm in time",
    FIXED.terms,
    keys={"downward_flow": Key("mm/day", 0, 2000, 0.0)},
    load="rainfall",
    is_given=True,
    storm_variables=("rainfall", "conductivity", "diffusivity", "porosity", "downward_flow"),
    stand_ins={"diffusivity": "porosity"},
    implied_by=("storm", "rain_periods"),
    effort=20,
)


class Storm(NamedTuple):
    # The peak head over z·(√s + s)·min(e, 1), by the spread s = D·t/z², the excess e of the
    # heaviest rain over the conductivity, and the plane.
    peaks: NDArray
    seconds: float32  # t: from the first rain to the end of the analysis
    heaviest: float32  # m/s for each mm of the storm's total
    rates: NDArray  # the same in each step, to the end of the analysis
    durations: NDArray  # s
    levels: NDArray  # the rates at which run-on is kept
    is_instant: bool  # the end alone counts, and not the worst moment until then
    table_rises: bool = True  # in unsaturated soil
    planes: int = PLANES  # where it is stepped


class Columns(NamedTuple):
    """The soil and its water before the storm, with a value for each case."""

    thickness: NDArray  # m
    table_depth: NDArray  # m
    cos_squared: NDArray  # of the slope
    conductivity: NDArray  # m/s
    diffusivity: NDArray  # m²/s
    porosity: NDArray
    alpha: NDArray  # Gardner's, in 1/m
    steady_flow: NDArray  # over the conductivity
    leakage: NDArray


class Profiles(NamedTuple):
    """The water on each plane, by moment, plane and case. The first moment is the storm's start."""

    depth: NDArray  # m, by plane and case
    head: NDArray  # m
    saturation: NDArray  # the share of the head that acts on the grains
    air: NDArray  # m of water that the soil above lacks to be saturated


def step_response(share: ArrayLike, spread: ArrayLike) -> NDArray:
    """The head over z·I/K at a share of the thickness z, when I has soaked in for D·t/z² = spread.

    The sum of images converges quickly while the spread is small, and Fourier's series after that.
    """
    share, spread = np.broadcast_arrays(share, np.maximum(spread, 1e-30))
    reach, early = 2 * np.sqrt(spread), np.zeros(share.shape)
    late = spread + 1 / 3 - share + share**2 / 2
    for j in range(1, 5):
        for path in ((2 * j - 2 + share) / reach, (2 * j - share) / reach):
            early += reach * (np.exp(-(path**2)) / np.sqrt(np.pi) - path * special.erfc(path))
        wave = j * np.pi
        late -= 2 * np.cos(wave * share) * np.exp(-(wave**2) * spread) / wave**2
    return np.where(spread < 0.25, early, late)


def tabulate_storm(
    rain: ArrayLike, hours_per_step: float, hours_after: float, at_hours: float | None = None
) -> Storm:
    """Tabulate the rain in each of a series of equal steps. Its shape matters, but not its total.

    With `at_hours` from its start, that moment alone counts.
    """
    rain = np.asarray(rain, float)
    parts = ceil(_FEWEST_MOMENTS / len(rain))  # a head at depth may peak between two readings
    rain, hours_per_step = np.repeat(rain, parts), hours_per_step / parts
    moments = len(rain) + ceil(hours_after / hours_per_step - 1e-9)
    excess = np.exp(np.arange(_MOST_EXCESS * _KNOTS + 2) / _KNOTS)
    soaking = np.minimum(rain / rain.max() * excess[:, None], 1)  # I/K; the rest runs off
    shares, times = np.arange(1, PLANES + 1)[:, None] / PLANES, np.linspace(0, 1, moments + 1)
    end = moments if at_hours is None else at_hours / hours_per_step  # in steps
    since = np.maximum(1 - np.arange(len(rain) + 1) / end, 0)

    def peaks_at(spread: float) -> NDArray:
        if at_hours is not None:
            return -soaking @ np.diff(step_response(shares, spread * since)).T
        pulses = np.diff(step_response(shares, spread * times))
        heads = scipy.signal.fftconvolve(pulses[None], soaking[:, None], axes=2)[..., :moments]
        return heads.max(axis=2)

    spreads = np.exp(np.arange(_LEAST_SPREAD * _KNOTS, _MOST_SPREAD * _KNOTS + 2) / _KNOTS)
    peaks = np.array([peaks_at(spread) / (np.sqrt(spread) + spread) for spread in spreads], float32)
    seconds, edges = 3600 * hours_per_step, _step_edges(len(rain), end)
    rates = (rain / rain.sum() / 1000 / seconds).astype(float32)
    return Storm(
        peaks,
        float32(seconds * end),
        rates.max(),
        np.pad(rates, (0, _MOST_DRY_STEPS))[: len(edges) - 1],
        (seconds * np.diff(edges)).astype(float32),
        levels_of(rates),
        at_hours is not None,
    )


def _step_edges(wet_steps: int, end: float) -> NDArray:
    """The times that bound the steps, in those of the rain. Dry steps may be longer."""
    if end <= wet_steps + 1e-6:
        return np.append(np.arange(ceil(end - 1e-6)), end)
    dry_steps = min(ceil(end - wet_steps - 1e-6), _MOST_DRY_STEPS)
    return np.append(np.arange(wet_steps), np.linspace(wet_steps, end, dry_steps + 1))


@step
def peak_heads(
    storm: Storm,
    rainfall: float32,
    conductivity: float32,
    diffusivity: float32,
    depth: float32,
    heads: NDArray,
) -> None:
    """Fill in the most head, in m, that the storm adds on each plane."""
    spread = diffusivity * storm.seconds / (depth * depth)
    excess = rainfall * storm.heaviest / conductivity
    row = (min(max(log(spread), _LEAST_SPREAD), _MOST_SPREAD) - _LEAST_SPREAD) * _KNOTS
    column = min(log(excess), _MOST_EXCESS) * _KNOTS if excess > 1 else 0.0
    i, j = np.uint64(knot_below(row)), np.uint64(knot_below(column))
    down, across, next_one = float32(row - i), float32(column - j), np.uint64(1)
    size = depth * (sqrt(spread) + spread) * min(excess, float32(1))
    for p in range(PLANES):
        a, b = storm.peaks[i, j, p], storm.peaks[i, j + next_one, p]
        c, d = storm.peaks[i + next_one, j, p], storm.peaks[i + next_one, j + next_one, p]
        upper, lower = a + across * (b - a), c + across * (d - c)
        heads[p] = size * (upper + down * (lower - upper))


@kernel
def saturated_profiles(storm: Storm, soil: Columns, soaking: NDArray, moments: int) -> Profiles:
    """Step Fourier's series through the storm.

    Each term relaxes toward the I/K of `soaking`, and those left out are taken to keep up with it.
    """
    planes, terms, cases = storm.planes, 2 * storm.planes, len(soil.thickness)
    heads, head = np.zeros((moments, planes, cases), float32), np.empty((planes, cases), float32)
    weights, rest = _fourier_weights(planes, terms)
    lags, relaxing = np.zeros((terms, cases), float32), np.empty((terms, cases), float32)
    stored, spread = np.zeros(cases, float32), np.empty(cases, float32)
    for n, seconds in enumerate(storm.durations):
        if n == 0 or seconds != storm.durations[n - 1]:
            for k in range(cases):
                spread[k] = soil.diffusivity[k] * seconds / soil.thickness[k] ** 2
                spread[k] /= soil.cos_squared[k]
                for j in range(terms):
                    relaxing[j, k] = -expm1(-spread[k] * ((j + 1) * np.pi) ** 2)
        for k in range(cases):
            stored[k] += soaking[n, k] * spread[k]
        for j in range(terms):
            for k in range(cases):
                lags[j, k] += relaxing[j, k] * (soaking[n, k] - lags[j, k])
        for p in range(planes):
            for k in range(cases):
                head[p, k] = stored[k] + rest[p] * soaking[n, k]
            for j in range(terms):
                for k in range(cases):
                    head[p, k] += weights[p, j] * lags[j, k]
        keep(head, heads, n + 1, storm.is_instant)
    return _on_steady_heads(soil, heads)


@step
def keep(state: NDArray, states: NDArray, moment: int, is_instant: bool) -> None:
    """Keep a moment's state. The last place serves all later ones: the latest, or the greatest."""
    m = min(moment, len(states) - 1)
    for i in range(len(state)):
        for k in range(state.shape[1]):
            states[m, i, k] = state[i, k] if is_instant else max(state[i, k], states[m, i, k])


@kernel
def _fourier_weights(planes: int, terms: int) -> tuple[NDArray, NDArray]:
    """Each term's weight on each plane, and the sum of those left out."""
    weights, rest = np.empty((planes, terms), float32), np.empty(planes, float32)
    for p in range(planes):
        share = (p + 1) / planes
        rest[p] = 1 / 3 - share + share**2 / 2
        for j in range(terms):
            wave = (j + 1) * np.pi
            weights[p, j] = 2 * np.cos(wave * share) / wave**2
            rest[p] -= weights[p, j]
    return weights, rest


@kernel
def _on_steady_heads(soil: Columns, heads: NDArray) -> Profiles:
    """Add the storm's heads, as shares of the thickness, to those before it. Suction is ignored."""
    moments, planes, cases = heads.shape
    depth, acting = np.empty((planes, cases), float32), np.empty_like(heads)
    for moment in range(moments):
        for p in range(planes):
            for k in range(cases):
                depth[p, k] = soil.thickness[k] * float32((p + 1) / planes)
                gradient = max(soil.cos_squared[k] - soil.steady_flow[k], float32(0))
                added = soil.thickness[k] * heads[moment, p, k] - gradient * soil.table_depth[k]
                heads[moment, p, k] = gradient * depth[p, k] + min(added, float32(0))
                acting[moment, p, k] = heads[moment, p, k] > 0
    return Profiles(depth, heads, acting, np.zeros_like(heads))
