"""The scale of fluctuation of evenly spaced readings, such as a cone sounding."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from hazardmap.errors import ParameterError
from hazardmap.reliability.random_fields.autocorrelation import Model, autocorrelation

_FEWEST_READINGS = 30


@dataclass(frozen=True, eq=False)
class Fluctuation:
    scales: dict[str, float]  # by the fits "markov" and "gaussian", and by "vanmarcke" and "rice"
    trend: NDArray
    lags: NDArray
    correlation: NDArray  # of the readings less their trend, at those lags


def fit_fluctuation(values: ArrayLike, spacing: float, degree: int = 1) -> Fluctuation:
    """Four estimates of θ (in the spacing's unit), with the removed trend and the correlation.

    The trend is a polynomial of the given degree.

    Args:
        values: Evenly spaced readings.
        spacing: The distance between two of them.
        degree: Of the trend.
    """
    values = np.asarray(values, float)
    count = len(values)
    if count < _FEWEST_READINGS or not np.isfinite(values).all():
        raise ParameterError(f"a fit needs at least {_FEWEST_READINGS} readings, all finite")
    steps = np.arange(count)
    trend = np.polynomial.Polynomial.fit(steps, values, degree)(steps)
    residuals = values - trend
    if residuals.std() <= 1e-9 * np.abs(values).max():
        raise ParameterError("the readings do not fluctuate around their trend")
    products = scipy.signal.correlate(residuals, residuals)[count - 1 :] / (count - steps)
    # Beyond a quarter of the record, and beyond its first zero, the estimate is mostly noise.
    correlation, lags = products[: count // 4] / products[0], spacing * steps[: count // 4]
    used = slice(np.append(correlation <= 0, True).argmax() + 1)
    scales: dict[str, float] = {
        model: _fitted_scale(lags[used], correlation[used], model)
        for model in ("markov", "gaussian")
    }
    crossings = np.count_nonzero(np.diff(residuals > 0))
    scales["vanmarcke"] = spacing * _variance_plateau(residuals)
    scales["rice"] = float(np.sqrt(2 / np.pi) * spacing * count / crossings)
    return Fluctuation(scales, trend, lags, correlation)


def _fitted_scale(lags: NDArray, correlation: NDArray, model: Model) -> float:
    def misfit(log_scale: float) -> float:
        return ((autocorrelation(lags, np.exp(log_scale), model) - correlation) ** 2).sum()

    bounds = np.log([lags[1] / 10, lags[-1] * 20])
    return float(np.exp(scipy.optimize.minimize_scalar(misfit, bounds=bounds).x))


def _variance_plateau(residuals: NDArray) -> float:
    """The level at which n·Γ²(n) of n-point averages stops rising, or n is ten times that level."""
    sums, level = np.cumsum(np.append(0, residuals)), 0.0
    for n in np.unique(np.geomspace(1, len(residuals) // 2, 100).astype(int)):
        level = max(level, np.mean((sums[n:] - sums[:-n]) ** 2) / (n * residuals.var()))
        if n > 10 * level:
            break
    return float(level)
