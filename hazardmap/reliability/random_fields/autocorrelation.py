"""Spatial variability: how fast a property forgets its value, and what averaging does to it.

Every model is scaled by its scale of fluctuation θ, twice the area under its correlation.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from hazardmap.errors import ParameterError, suggestion

Model = Literal["markov", "gaussian", "second-order", "triangular", "cosine"]

_MODELS: dict[str, Callable[[NDArray], NDArray]] = {
    "markov": lambda x: np.exp(-2 * x),
    "gaussian": lambda x: np.exp(-np.pi * x**2),
    "second-order": lambda x: (1 + 4 * x) * np.exp(-4 * x),
    "triangular": lambda x: np.maximum(1 - x, 0),
    "cosine": lambda x: np.exp(-x) * np.cos(x),
}
_FORGOTTEN = 30  # scales of fluctuation, beyond which no model has any correlation left


def autocorrelation(lag: ArrayLike, scale: float, model: Model = "markov") -> NDArray:
    """The correlation (−1 to 1) between two points a distance `lag` apart.

    Args:
        lag: In the unit of the scale.
        scale: The scale of fluctuation θ.
        model: "markov", "gaussian", "second-order", "triangular" or "cosine".
    """
    if model not in _MODELS:
        raise ParameterError(f'"{model}" is no correlation model. {suggestion(model, _MODELS)}')
    if not scale > 0:
        raise ParameterError("a scale of fluctuation must be above 0")
    return _MODELS[model](np.abs(lag) / scale)


def variance_function(
    length: float, scale: float, model: Model = "markov", *, width: float = 0.0
) -> float:
    """Γ², from 0 to 1: the variance of an average over the variance at a point.

    The average is along a line or, given a `width`, over a rectangle in an isotropic field.

    Args:
        length: Of the line or rectangle, in the unit of the scale.
        scale: The scale of fluctuation θ.
        model: "markov", "gaussian", "second-order", "triangular" or "cosine".
        width: Of the rectangle; 0 for a line.
    """
    if min(length, width) < 0:
        raise ParameterError("a length or a width must not be negative")

    def mean_over(side: float, at: Callable[[float], ArrayLike]) -> float:
        if side == 0:
            return float(np.asarray(at(0)))
        end = min(side, _FORGOTTEN * scale)
        return scipy.integrate.quad(
            lambda lag: 2 * (1 - lag / side) * np.asarray(at(lag)) / side,
            0,
            end,
            points=[min(scale, end)],
        )[0]

    autocorrelation(0, scale, model)
    return mean_over(
        length, lambda x: mean_over(width, lambda y: autocorrelation(np.hypot(x, y), scale, model))
    )


def line_covariances(lines: Sequence[tuple[NDArray, NDArray]], model: Model) -> NDArray:
    """Of the averages along some lines, as shares of the variance at a point.

    Each line is its points, in scales of fluctuation along each axis, and their weights.
    """
    apart = scipy.spatial.distance.cdist
    return np.array(
        [
            [u @ autocorrelation(apart(p, q), 1, model) @ v / (u.sum() * v.sum()) for q, v in lines]
            for p, u in lines
        ]
    )


def lognormal_scale_ratio(cov: float, model: Model = "markov") -> float:
    """A lognormal field's scale of fluctuation over that of its logarithm; at most 1.

    Args:
        cov: The field's coefficient of variation.
        model: "markov", "gaussian", "second-order", "triangular" or "cosine".
    """

    def correlation(lag: float) -> float:
        return np.expm1(np.log1p(cov**2) * autocorrelation(lag, 1, model)) / cov**2

    return 2 * scipy.integrate.quad(correlation, 0, _FORGOTTEN, points=[1])[0]
