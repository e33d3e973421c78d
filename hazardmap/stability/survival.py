"""A slope that has stood for some years has passed a load test."""

import numpy as np
from numpy.typing import NDArray

Estimates = tuple[NDArray, NDArray]  # probabilities and their standard errors

_LEAST_SURVIVAL = 0.01


def given_survival(whole: Estimates, past: Estimates) -> Estimates:
    """The probability of failing in the years to come, from that over all the years and the past.

    Where the model all but rules out the survival, its inputs are wrong and the survival proves
    nothing. The probability over all the years then stands.
    """
    survival = 1 - past[0]
    credible = survival >= _LEAST_SURVIVAL
    survival = np.where(credible, survival, 1)
    coming = np.maximum(whole[0] - past[0], 0) / survival
    # An upper limit: the two come from the same draws, so their errors partly cancel.
    error = np.hypot(whole[1], (1 - coming) * past[1]) / survival
    return np.where(credible, coming, whole[0]), np.where(credible, error, whole[1])
