"""Distributions, described as engineers describe them and carried by SciPy's families.

Parameters may be arrays, giving one distribution per element. Zero scatter is allowed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from hazardmap.errors import ParameterError
from hazardmap.reliability import families
from hazardmap.reliability.families import AsInSciPy, name_of, normal_density

Value = float | NDArray


@dataclass(frozen=True, eq=False)
class Distribution:
    """An uncertain variable: `loc + scale·X`, with X from a SciPy family of the given shapes.

    It has the shape of its parameters if those are arrays.
    """

    mean: Value
    sd: Value
    family: Any
    shapes: tuple[Value, ...]
    loc: Value
    scale: Value

    def from_normal(self, score: ArrayLike) -> NDArray:
        """The value (in the variable's unit) as rarely exceeded as a standard normal score.

        Args:
            score: Standard normal values.
        """
        return self.loc + self.scale * standard_quantiles(family_of(self), self.shapes, score)

    def quantile(self, probability: ArrayLike) -> NDArray:
        """The value (in the variable's unit) that it falls below with a probability.

        Args:
            probability: From 0 to 1.
        """
        return self.from_normal(special.ndtri(probability))

    def cdf(self, value: ArrayLike) -> NDArray:
        """The probability of falling below a value.

        Args:
            value: In the variable's unit.
        """
        standard = _ratio(np.subtract(value, self.loc), self.scale)
        below = family_of(self).cdf(standard, *self.shapes)
        return np.where(self.scale == 0, np.less(self.loc, value), below)

    @property
    def name(self) -> str:
        return name_of(family_of(self))

    @property
    def skewness(self) -> Value:
        if family_of(self) == families.BOUNDED:  # SciPy integrates it, and warns of its precision
            scores = np.linspace(-8, 8, 257).reshape(-1, *[1] * np.ndim(self.sd))
            cubes = _ratio(self.from_normal(scores) - self.mean, self.sd) ** 3
            return (cubes * normal_density(scores)).sum(axis=0) / 16
        return self.family.stats(*self.shapes, moments="s") * (self.sd > 0)

    def __repr__(self) -> str:
        mean, sd = (np.array2string(np.asarray(v), precision=4) for v in (self.mean, self.sd))
        return f"<{self.name}: mean {mean}, sd {sd}>"


Distribution.family = AsInSciPy()


def family_of(variable: Distribution) -> Any:
    """A distribution's family as it was given, which spares importing SciPy's."""
    return vars(variable)["family"]


def standard_quantiles(family: Any, shapes: tuple[Value, ...], score: ArrayLike) -> NDArray:
    """A SciPy family's values at standard normal scores, each taken from its nearer tail."""
    score, *broadcast = np.broadcast_arrays(np.asarray(score, float), *shapes)
    # These two need no tail, and SciPy's checks would take far longer than the formula.
    if family == families.NORMAL:
        return score.copy()
    if family == families.LOGNORMAL:
        return np.asarray(np.exp(broadcast[0] * score))
    values, tail = np.empty(score.shape), special.ndtr(-np.abs(score))
    for side, quantile in ((score <= 0, family.ppf), (~(score <= 0), family.isf)):
        values[side] = quantile(tail[side], *(shape[side] for shape in broadcast))
    return values


def normal(mean: Value, sd: Value | None = None, *, cov: Value | None = None) -> Distribution:
    """A normal distribution, from its mean and either its standard deviation or `cov` = sd/mean.

    Args:
        mean: Of the variable itself, in its own unit.
        sd: Its standard deviation.
        cov: Its coefficient of variation, sd/mean.
    """
    sd = _standard_deviation(mean, sd, cov)
    return Distribution(mean, sd, families.NORMAL, (), mean, sd)


def lognormal(mean: Value, sd: Value | None = None, *, cov: Value | None = None) -> Distribution:
    """A lognormal distribution, from the mean and `sd` or `cov` of the variable, not its logarithm.

    Args:
        mean: Of the variable itself, in its own unit.
        sd: Its standard deviation.
        cov: Its coefficient of variation, sd/mean.
    """
    sd = _standard_deviation(mean, sd, cov)
    _require((mean > 0) | ((mean == 0) & (sd == 0)), "a lognormal needs a mean above 0")
    cov = _ratio(sd, mean) if cov is None else cov
    fixed = cov == 0
    log_sd = np.where(fixed, 1, np.sqrt(np.log1p(cov**2)))
    median = mean / np.sqrt(1 + cov**2)
    return Distribution(mean, sd, families.LOGNORMAL, (log_sd,), mean * fixed, median * (1 - fixed))


def uniform(min: Value, max: Value) -> Distribution:
    """A uniform distribution: every value from `min` to `max` is equally likely.

    Args:
        min: The lower bound.
        max: The upper bound.
    """
    _require(min <= max, "min must not be above max")
    return _from_family(families.UNIFORM, (), min, max - min)


def triangular(min: Value, mode: Value, max: Value) -> Distribution:
    """A triangular distribution: most likely at `mode`, and falling linearly to `min` and `max`.

    Args:
        min: The lower bound.
        mode: The likeliest value.
        max: The upper bound.
    """
    _require((min <= mode) & (mode <= max), "mode must lie between min and max")
    return _from_family(families.TRIANGULAR, (_ratio(mode - min, max - min),), min, max - min)


def exponential(mean: Value, min: Value = 0.0) -> Distribution:
    """An exponential distribution, falling from its likeliest value `min`.

    Args:
        mean: Of the variable itself, in its own unit.
        min: The lower bound.
    """
    _require(mean >= min, "mean must not be below min")
    return _from_family(families.EXPONENTIAL, (), min, mean - min)


def beta(
    mean: Value, sd: Value, min: Value | None = None, max: Value | None = None
) -> Distribution:
    """A beta distribution with this mean and sd. A bound not given lies 3 sd from the mean.

    Args:
        mean: Of the variable itself, in its own unit.
        sd: Its standard deviation.
        min: The lower bound.
        max: The upper bound.
    """
    _require(sd >= 0, "sd must not be negative")
    min, max = mean - 3 * sd if min is None else min, mean + 3 * sd if max is None else max
    centre, spread = _within_bounds(mean, sd, min, max)
    concentration = centre * (1 - centre) / spread**2 - 1
    shapes = (centre * concentration, (1 - centre) * concentration)
    return _between(families.BETA, shapes, mean, sd, min, max)


def bounded(mean: Value, sd: Value, min: Value, max: Value) -> Distribution:
    """Johnson's SB distribution on (min, max): the hyperbolic tangent of a normal variable.

    Args:
        mean: Of the variable itself, in its own unit.
        sd: Its standard deviation.
        min: The lower bound.
        max: The upper bound.
    """
    shift, stretch = _fit_logistic_normal(*_within_bounds(mean, sd, min, max))
    return _between(families.BOUNDED, (-shift / stretch, 1 / stretch), mean, sd, min, max)


def gumbel(loc: Value, scale: Value) -> Distribution:
    """Gumbel's distribution of maxima: F(x) = exp(−exp(−(x − loc)/scale)).

    Args:
        loc: The location parameter.
        scale: The scale parameter, above 0.
    """
    return _from_family(families.GUMBEL, (), loc, scale)


def gev(loc: Value, scale: Value, shape: Value) -> Distribution:
    """The generalised extreme value distribution. `shape` ξ > 0 is a heavy upper tail.

    SciPy's c is −ξ.

    Args:
        loc: The location parameter.
        scale: The scale parameter, above 0.
        shape: The shape parameter.
    """
    _require(np.abs(shape) < 0.5, "a gev needs a shape between -0.5 and 0.5")
    return _from_family(families.GEV, (-shape,), loc, scale)


def weibull(shape: Value, scale: Value, loc: Value = 0.0) -> Distribution:
    """Weibull's distribution of minima: F(x) = 1 − exp(−((x − loc)/scale)^shape).

    Args:
        shape: The shape parameter.
        scale: The scale parameter, above 0.
        loc: The location parameter.
    """
    _require(shape >= 0.2, "a weibull needs a shape of at least 0.2")
    return _from_family(families.WEIBULL, (shape,), loc, scale)


def scaled(variable: Value | Distribution, factor: Value) -> Value | Distribution:
    """A variable times a positive factor."""
    if not isinstance(variable, Distribution):
        return factor * variable
    sizes = ("mean", "sd", "loc", "scale")
    return _changed(variable, **{name: factor * getattr(variable, name) for name in sizes})


def shifted(variable: Value | Distribution, amount: Value) -> Value | Distribution:
    """A variable plus an exact amount."""
    if not isinstance(variable, Distribution):
        return variable + amount
    return _changed(variable, mean=variable.mean + amount, loc=variable.loc + amount)


def narrowed(variable: Value | Distribution, factor: float) -> Value | Distribution:
    """A variable with the same mean, and its standard deviation times a factor."""
    if not isinstance(variable, Distribution):
        return variable
    mean, sd = variable.mean, factor * variable.sd
    if variable.name == "lognormal":  # merely shrunk, it would gain a lower bound above 0
        return lognormal(mean, sd)
    loc = mean + factor * (variable.loc - mean)
    return _changed(variable, sd=sd, loc=loc, scale=factor * variable.scale)


def maximum_entropy(
    *,
    mean: Value | None = None,
    sd: Value | None = None,
    min: Value | None = None,
    max: Value | None = None,
) -> Distribution:
    """The distribution that assumes least beyond what is given.

    Bounds give a uniform, a mean an exponential, mean and sd a normal, and these with one or both
    bounds a beta.

    Args:
        mean: Of the variable itself, in its own unit.
        sd: Its standard deviation.
        min: The lower bound.
        max: The upper bound.
    """
    if mean is None and sd is None and min is not None and max is not None:
        return uniform(min, max)
    if mean is not None and sd is None and max is None:
        return exponential(mean, 0.0 if min is None else min)
    if mean is not None and sd is not None:
        return normal(mean, sd) if min is None and max is None else beta(mean, sd, min, max)
    raise ParameterError("give min and max; a mean and at most a min; or at least a mean and an sd")


def _changed(variable: Distribution, **fields: Any) -> Distribution:
    return replace(variable, family=family_of(variable), **fields)


def _require(condition: ArrayLike, message: str) -> None:
    if not np.all(condition):
        raise ParameterError(message)


def _ratio(part: Value, whole: Value) -> NDArray:
    """part/whole, and 0 where the whole is 0."""
    return np.divide(part, np.where(whole == 0, np.inf, whole))


def _standard_deviation(mean: Value, sd: Value | None, cov: Value | None) -> Value:
    if sd is None and cov is not None:
        _require(cov >= 0, "cov must not be negative")
        return cov * np.abs(mean)
    if sd is None or cov is not None:
        raise ParameterError("give either sd or cov")
    _require(sd >= 0, "sd must not be negative")
    return sd


def _from_family(family: Any, shapes: tuple[Value, ...], loc: Value, scale: Value) -> Distribution:
    _require(scale >= 0, "scale must not be negative")
    mean, variance = family.stats(*shapes)
    return Distribution(loc + scale * mean, scale * np.sqrt(variance), family, shapes, loc, scale)


def _within_bounds(mean: Value, sd: Value, low: Value, high: Value) -> tuple[NDArray, NDArray]:
    """Mean and sd as shares of the range; any valid pair where there is no scatter."""
    _require((low <= mean) & (mean <= high), "mean must lie between min and max")
    _require(sd >= 0, "sd must not be negative")
    widest = np.sqrt((mean - low) * (high - mean))
    limit = f"{widest:.4g}" if np.ndim(widest) == 0 else "√((mean − min)·(max − mean))"
    _require((sd < widest) | (sd == 0), f"sd does not fit min and max: it must be below {limit}")
    centre, spread = _ratio(mean - low, high - low), _ratio(sd, high - low)
    return np.where(sd == 0, 0.5, centre), np.where(sd == 0, 0.2, spread)


def _between(
    family: Any, shapes: tuple[Value, ...], mean: Value, sd: Value, low: Value, high: Value
) -> Distribution:
    loc, scale = np.where(sd == 0, mean, low), np.where(sd == 0, 0, high - low)
    return Distribution(mean, sd, family, shapes, loc, scale)


def _fit_logistic_normal(mean: NDArray, sd: NDArray) -> tuple[NDArray, NDArray]:
    """m and s for which expit(m + s·G) has the given moments, by Newton's method."""
    scores = np.linspace(-8, 8, 129)
    weights = normal_density(scores) * (scores[1] - scores[0])

    def expected(values: NDArray) -> NDArray:
        return (values * weights).sum(axis=-1)

    targets, inverse = np.unique(mean + 1j * sd, return_inverse=True)
    centre, spread = targets.real, targets.imag
    shift, stretch = special.logit(centre), np.minimum(1, spread / (centre * (1 - centre)))
    # A fixed count of steps keeps each answer independent of the others solved beside it.
    for _ in range(16):
        x = special.expit(shift[:, None] + stretch[:, None] * scores)
        rate, deviation = x * (1 - x), x - expected(x)[:, None]
        variance = expected(deviation**2)
        mean_gap, variance_gap = centre - expected(x), spread**2 - variance
        a, b = expected(rate), expected(rate * scores)
        c, d = expected(2 * deviation * rate), expected(2 * deviation * rate * scores)
        shift = shift + ((d * mean_gap - b * variance_gap) / (a * d - b * c)).clip(-2, 2)
        change = (a * variance_gap - c * mean_gap) / (a * d - b * c)
        stretch = (stretch + change).clip(stretch / 2, np.minimum(2 * stretch, 8))
    _require(
        np.abs(variance_gap) < 1e-6 * spread**2,
        "sd is too large for a bounded distribution with this min and max; try a beta",
    )
    return shift[inverse].reshape(np.shape(mean)), stretch[inverse].reshape(np.shape(mean))
