"""The safety factor of one slip, by the methods of slices.

All of them rest on the force that a slice lacks for its balance, at an angle θ:

    Q = (D − R/F) / (cos(α − θ) + sin(α − θ)·tan φ′/F)

D = W·sin α drives it and R = c′·l + (W·cos α − u·l)·tan φ′ resists. Fellenius has F = ΣR/ΣD.
Bishop has θ = 0 and no moment of Q about the centre, and Janbu θ = 0 and ΣQ = 0. Spencer finds the
θ at which both hold. So do Morgenstern and Price, whose tan θ follows a half sine along the slip.
"""

from math import atan, cos, inf, sin

from numpy.typing import NDArray

from hazardmap.core.compiled import step, summing_step
from hazardmap.site.sections.slices import (
    ACROSS,
    BELOW,
    COS,
    DRIVE,
    NORMAL,
    RESIST,
    SIDE,
    SIN,
    SLICES,
    TAN,
    UNDRAINED_RESIST,
    Conditions,
    X,
    Y,
    forces,
    trace,
)
from hazardmap.stability.infinite_slope import DRAINED, UNDRAINED

METHODS = ("fellenius", "bishop", "spencer", "morgenstern_price", "janbu")
# GOVERNING is Bishop's method on a circle, and that of Morgenstern and Price on any other slip.
FELLENIUS, BISHOP, SPENCER, MORGENSTERN_PRICE, JANBU, GOVERNING = range(len(METHODS) + 1)
_LEAST_DIVISOR = 0.2  # below which a slice at the toe gives no trustworthy force
_ROUGH, _FINE = 3e-3, 1e-5  # Newton's last step, which leaves an error of about its square
_SOUND_ANGLES = atan(-0.15), atan(1.25)  # of θ; beyond them a polyline has false roots


@summing_step
def _fellenius(s: NDArray, analysis: int, lost: float) -> float:
    resisting, driving = 0.0, -lost
    for j in range(SLICES):
        drained = s[RESIST, j] - min(s[NORMAL, j], 0.0) * s[TAN, j]
        drained = inf if analysis == UNDRAINED else drained
        resisting += drained if analysis == DRAINED else min(drained, s[UNDRAINED_RESIST, j])
        driving += s[DRIVE, j]
    return resisting / driving if driving > 1e-9 else inf


@summing_step
def _sums(s: NDArray, analysis: int, c: float, n: float, g: float) -> tuple[float, ...]:
    """At g = 1/F and cos θ, sin θ: ΣQ, their moment, the rate of each, and the untrusted slices."""
    force = moment = force_rate = rate = doubtful = 0.0
    for j in range(SLICES):
        along, across = s[COS, j] * c + s[SIN, j] * n, s[SIN, j] * c - s[COS, j] * n
        friction, drive = across * s[TAN, j], s[DRIVE, j]
        wet, dry = max(along, 1e-3), max(along + g * friction, 1e-3)
        # The weaker strength leaves the larger force.
        undrained = (drive - g * s[UNDRAINED_RESIST, j]) * dry > (drive - g * s[RESIST, j]) * wet
        undrained = (analysis == UNDRAINED) | ((analysis != DRAINED) & undrained)
        resist = s[UNDRAINED_RESIST, j] if undrained else s[RESIST, j]
        friction = 0.0 if undrained else friction
        divisor = wet if undrained else dry
        inverse, arm = 1 / divisor, s[BELOW, j] * c + s[ACROSS, j] * n
        lacking = (drive - g * resist) * inverse
        force, moment = force + lacking, moment + lacking * arm
        own_rate = (resist + lacking * friction) * inverse
        force_rate, rate = force_rate - own_rate, rate - own_rate * arm
        doubtful += 1.0 if divisor <= (_LEAST_DIVISOR if across < 0 else 1e-3) else 0.0
    return force, moment, force_rate, rate, doubtful


@step
def _marched(s: NDArray, analysis: int, gradient: float, g: float) -> tuple[float, ...]:
    """As `_sums`, where the shear between slices is `gradient` × a half sine × their thrust."""
    thrust = shear = moment = doubtful = 0.0
    thrust_rate = shear_rate = rate = 0.0
    first, width = s[X, 0], s[X, SLICES] - s[X, 0]
    for number in range(SLICES):  # from the head
        j = number if s[SIDE, 0] > 0 else SLICES - 1 - number
        place = (s[X, j + (s[SIDE, 0] > 0)] - first) / width
        bump = place * (1 - place)
        ratio = gradient * 16 * bump / (5 - 4 * bump)  # Bhaskara's sine, good to 0.002
        sine, cosine, friction, resist = s[SIN, j], s[COS, j], s[TAN, j], s[RESIST, j]
        along, across = cosine + ratio * sine, sine - ratio * cosine
        pushed = s[DRIVE, j] + thrust * cosine + shear * sine
        pressed = shear * cosine - thrust * sine
        wet, dry = max(along, 1e-3), max(along + g * friction * across, 1e-3)
        weaker = (pushed - g * s[UNDRAINED_RESIST, j]) * dry > (
            pushed - g * (resist + pressed * friction)
        ) * wet
        if analysis == UNDRAINED or (analysis != DRAINED and weaker):
            friction, resist, dry = 0.0, s[UNDRAINED_RESIST, j], wet
        resist, inverse = resist + pressed * friction, 1 / dry
        onward = (pushed - g * resist) * inverse
        carried = thrust_rate * (cosine + g * friction * sine) + shear_rate * (
            sine - g * friction * cosine
        )
        onward_rate = (carried - resist - onward * friction * across) * inverse
        moment += (onward - thrust) * s[BELOW, j] + (ratio * onward - shear) * s[ACROSS, j]
        rate += (onward_rate - thrust_rate) * s[BELOW, j]
        rate += (ratio * onward_rate - shear_rate) * s[ACROSS, j]
        thrust, shear = onward, ratio * onward
        thrust_rate, shear_rate = onward_rate, ratio * onward_rate
        doubtful += dry <= (_LEAST_DIVISOR if across < 0 else 1e-3)
    return thrust, moment, thrust_rate, rate, doubtful


@step
def _balanced(
    s: NDArray, analysis: int, couple: float, angle: float, g: float, half_sine: bool, last: float
) -> tuple[float, ...]:
    """1/F for no moment, by Newton's method, with ΣQ there. 0 if there is no sound answer.

    It ends with a step of less than the share `last`, which it also returns.
    """
    c, n = cos(angle), sin(angle)
    for _ in range(30):
        sums = _marched(s, analysis, n / c, g) if half_sine else _sums(s, analysis, c, n, g)
        force, moment, force_rate, rate, doubtful = sums
        change = min(max((couple - moment) / rate, -g / 2), g) if rate < 0 else -g / 2
        g += change
        if abs(change) < last * g:
            return (0.0 if doubtful else g), force + force_rate * change, abs(change) / g
    return 0.0, 0.0, 0.0


@step
def _in_full_balance(
    s: NDArray, analysis: int, couple: float, g: float, force: float, half_sine: bool
) -> tuple[float, float]:
    """1/F and θ, by secants on θ from Bishop's answer. Only the last θ needs an exact F."""
    before, angle, scale, trend = 0.0, 0.15, 0.0, 0.0
    for j in range(SLICES):
        scale += abs(s[DRIVE, j])
    for _ in range(30):
        start = g + min(max(trend * (angle - before), -g / 4), g / 4)
        found, left, last = _balanced(s, analysis, couple, angle, start, half_sine, _ROUGH)
        if not found:
            angle = (angle + before) / 2
        elif abs(left) < 1e-6 * scale and last < _FINE:
            return found, angle
        else:
            change = min(max(-left * (angle - before) / (left - force), -0.2), 0.2)
            trend = (found - g) / (angle - before) if angle != before else 0.0
            before, angle, force, g = angle, min(max(angle + change, -0.5), 1.4), left, found
    return 0.0, 0.0


@step
def _janbus_correction(s: NDArray, analysis: int) -> float:
    """1 + b·(d/L − 1.4·(d/L)²), with d the slip's greatest depth from its chord L."""
    run, rise = s[X, SLICES] - s[X, 0], s[Y, SLICES] - s[Y, 0]
    depth = cohesion = friction = 0.0
    for j in range(SLICES):
        depth = max(depth, rise * (s[X, j] - s[X, 0]) - run * (s[Y, j] - s[Y, 0]))
        cohesion += s[RESIST, j] - s[NORMAL, j] * s[TAN, j] + (analysis != DRAINED)
        friction += s[TAN, j] * (analysis != UNDRAINED)
    ratio = depth / (run * run + rise * rise)
    size = 0.69 if not friction else 0.31 if cohesion < 1e-6 else 0.5
    return 1 + size * (ratio - 1.4 * ratio * ratio)


@step
def safety_factor(
    soil: NDArray,
    conditions: Conditions,
    method: int,
    left: float,
    right: float,
    bulge: float,
    shape: NDArray,
    s: NDArray,
) -> float:
    """Infinite where the slip is not admissible, nothing drives it, or there is no answer."""
    cx, cy, radius = trace(soil, conditions, left, right, bulge, shape, s)
    if not radius:
        return inf
    couple = forces(soil, conditions, cx, cy, s)
    factor = _fellenius(s, conditions.analysis, couple / radius)
    if method == FELLENIUS or factor == inf:
        return factor
    if method == GOVERNING:
        method = BISHOP if bulge and not (len(shape) and shape[0]) else MORGENSTERN_PRICE
    if method == JANBU:  # a moment about a centre that is infinitely high
        couple = 0.0
        for j in range(SLICES):
            s[BELOW, j], s[ACROSS, j] = 1.0, 0.0
    start, half_sine = 1 / max(1.05 * factor, 0.05), method == MORGENSTERN_PRICE
    g, force, _ = _balanced(s, conditions.analysis, couple, 0.0, start, False, _FINE)
    if method == JANBU:
        g /= _janbus_correction(s, conditions.analysis)
    elif g and method != BISHOP:
        g, angle = _in_full_balance(s, conditions.analysis, couple, g, force, half_sine)
        g = g if bulge or _SOUND_ANGLES[0] < angle < _SOUND_ANGLES[1] else 0.0
    # Soil with next to no strength has no answer, but it does not hold.
    return 1 / g if g else factor if factor < 1e-3 else inf
