"""Hazard classes and risk classes. Class 0 means not assessed."""

import numpy as np
from numpy.typing import NDArray

from hazardmap.scenario.scheme import Scheme


def hazard_class(probability: NDArray, too_steep: NDArray, scheme: Scheme) -> NDArray:
    """Ground too steep for the model takes the highest class: nothing shows it to be safer."""
    classes = 1 + np.digitize(probability, np.array(scheme.limits, probability.dtype))
    classes[np.isnan(probability)] = 0
    classes[too_steep] = len(scheme.limits) + 1
    return classes.astype(np.uint8)


def risk_class(hazard: NDArray, consequence: NDArray, scheme: Scheme) -> NDArray:
    return np.pad(np.array(scheme.matrix, np.uint8), ((1, 0), (1, 0)))[hazard, consequence]
