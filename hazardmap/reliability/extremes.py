"""Fitting block maxima, such as each year's heaviest rain, and block minima of strength."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from scipy import special

from hazardmap.errors import ParameterError
from hazardmap.reliability.distributions import Distribution, gev, gumbel, weibull

Family = Literal["gumbel", "gev"]

FEWEST_BLOCKS = 5
TRUSTED_BLOCKS = 25
WIDEST_SHAPE = 0.49  # beyond 0.5 a GEV has no variance


@dataclass(frozen=True, eq=False)
class Maxima:
    """A maximum-likelihood fit. A positive `shape` is a heavy upper tail; Gumbel's is 0."""

    family: Family
    loc: float
    scale: float
    shape: float
    values: NDArray

    @property
    def distribution(self) -> Distribution:
        return gev(self.loc, self.scale, self.shape) if self.shape else gumbel(self.loc, self.scale)

    @property
    def log_likelihood(self) -> float:
        return -_misfit(self.values, self.loc, self.scale, self.shape)

    def level(self, period: float) -> float:
        """The return level, in the values' unit: exceeded once in `period` blocks, on average.

        Args:
            period: The return period in blocks, above 1.
        """
        return self.loc + self.scale * _standard_level(period, self.shape)

    def band(self, period: float, confidence: float = 0.95) -> tuple[float, float]:
        """The lower and upper confidence limits of the return level, by profile likelihood.

        Unlike an interval of ± some standard errors, it reaches farther up than down.

        Args:
            period: The return period in blocks, above 1.
            confidence: From 0 to 1.
        """
        best, allowed = self.level(period), special.ndtri((1 + confidence) / 2)
        likeliest = self.log_likelihood

        @cache
        def excess(level: float) -> float:
            """Of the root of the deviance, which is nearly linear in the level."""

            def misfit(scale: float, shape: float) -> float:
                loc = level - scale * _standard_level(period, shape)
                return _misfit(self.values, loc, scale, shape)

            # With a scale this wide and no shape, every value is possible.
            starts = [(self.scale, self.shape), (self.scale + abs(level - best) / 3, 0.0)]
            scale, shape = min(starts, key=lambda start: misfit(*start))
            if self.family == "gumbel":
                least = _least(lambda x: misfit(scale * x[0], 0), [1.0], 1e-3)
            else:
                least = _least(lambda x: misfit(scale * x[0], x[1] - 1), [1.0, shape + 1], 1e-3)
            return np.sqrt(2 * max(least.fun + likeliest, 0)) - allowed

        def end(step: float) -> float:
            near = best
            while excess(best + step) < 0:
                near, step = best + step, 2 * step
            return scipy.optimize.brentq(excess, near, best + step, xtol=1e-4 * self.scale)

        return end(-self.scale / 2), end(self.scale / 2)


def fit_maxima(values: ArrayLike, family: Family = "gumbel") -> Maxima:
    """Fit Gumbel's law or the GEV to the largest value of each block, by maximum likelihood.

    Args:
        values: The largest of each block; at least five.
        family: "gumbel" or "gev".
    """
    values = _sample(values)
    if family not in ("gumbel", "gev"):
        raise ParameterError(f'the family is "gumbel" or "gev", not "{family}"')
    loc, scale = map(float, scipy.stats.gumbel_r.fit(values))
    if family == "gumbel":
        return Maxima(family, loc, scale, 0.0, values)
    # From Gumbel's fit, with the shape bounded: SciPy's own GEV fit can run off to nonsense.
    standard = (values - loc) / scale
    a, b, c = map(float, _least(lambda x: _misfit(standard, x[0] - 1, x[1], x[2] - 1), [1] * 3).x)
    return Maxima(family, loc + scale * (a - 1), scale * b, c - 1, values)


def fit_minima(values: ArrayLike, lower_bound: bool = False) -> Distribution:
    """Fit a Weibull distribution: from 0 by Gumbel's method, or with a lower bound by moments.

    A fitted bound is very uncertain. Never conclude from it that weaker values cannot occur.

    Args:
        values: The smallest of each block; at least five.
        lower_bound: Whether to fit one.
    """
    values = _sample(values)
    if values.min() <= 0:
        raise ParameterError("a weibull fit needs values above 0")
    if not lower_bound:
        reduced, logs = reduced_variates(len(values)), np.log(values)
        shape = reduced.std() / logs.std()
        return weibull(shape, np.exp(logs.mean() + reduced.mean() / shape))
    fitted = weibull_from_moments(values.mean(), values.std(), scipy.stats.skew(values))
    if not 0 <= fitted.loc < values.min():
        raise ParameterError(
            f"the fitted lower bound, {fitted.loc:.4g}, does not lie between 0 and the smallest "
            f"value, {values.min():.4g}; fit without one"
        )
    return fitted


def weibull_from_moments(mean: float, sd: float, skewness: float | None = None) -> Distribution:
    """Without a skewness, its lower bound is 0."""

    def gap(shape: float) -> float:
        centre, variance, skew = scipy.stats.weibull_min.stats(shape, moments="mvs")
        return np.sqrt(variance) / centre - sd / mean if skewness is None else skew - skewness

    if gap(0.3) * gap(500) > 0:
        raise ParameterError("no weibull distribution has these moments")
    shape = scipy.optimize.brentq(gap, 0.3, 500)
    scale = sd / scipy.stats.weibull_min.std(shape)
    return weibull(
        shape, scale, 0 if skewness is None else mean - scale * special.gamma(1 + 1 / shape)
    )


def reduced_variates(count: int) -> NDArray:
    """−ln(−ln P) at the plotting positions P = m/(count + 1), rising."""
    return -np.log(-np.log(np.arange(1, count + 1) / (count + 1)))


def control_band(probability: ArrayLike, count: int) -> NDArray:
    """Standard deviation, in reduced variates, of the point at a position from 0.15 to 0.85."""
    return np.sqrt((np.reciprocal(probability) - 1) / count) / -np.log(probability)


def extreme_band(confidence: float) -> float:
    """How far, in reduced variates, the most extreme point may lie from Gumbel's line."""
    return scipy.optimize.brentq(
        lambda d: np.exp(-np.exp(-d)) - np.exp(-np.exp(d)) - confidence, 0, 20
    )


def _sample(values: ArrayLike) -> NDArray:
    sample = np.asarray(values, float).ravel()
    if len(sample) < FEWEST_BLOCKS or not np.isfinite(sample).all() or not np.ptp(sample):
        raise ParameterError(f"a fit needs at least {FEWEST_BLOCKS} finite values, not all alike")
    return sample


def _standard_level(period: float, shape: float) -> float:
    if not period > 1:
        raise ParameterError("a return period must be above 1")
    reduced = -np.log(-np.log1p(-1 / period))
    return float(reduced * special.exprel(shape * reduced))


def _misfit(values: NDArray, loc: float, scale: float, shape: float) -> float:
    """The GEV's negative log-likelihood; huge where the parameters are impossible."""
    standard = (values - loc) / max(scale, 1e-300)
    if scale <= 0 or abs(shape) > WIDEST_SHAPE or (shape * standard).min() <= -1:
        return 1e300
    reduced = np.log1p(shape * standard) / shape if shape else standard
    terms = (1 + shape) * reduced + np.exp(np.minimum(-reduced, 500))
    return float(terms.sum() + len(values) * np.log(scale))


def _least(
    function: object, start: list, tolerance: float = 1e-5
) -> "scipy.optimize.OptimizeResult":
    """Parameters are offset to lie near 1, since the first simplex is a share of each."""
    options = {"xatol": tolerance, "fatol": tolerance / 100}
    return scipy.optimize.minimize(function, start, method="Nelder-Mead", options=options)
