"""Seeded draws, and the error of counting among them."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from hazardmap.reliability.sobol import sobol_points


@lru_cache(maxsize=64)
def normal_scores(variables: int, draws: int, seed: int) -> NDArray:
    """Independent standard normal scores, one row per variable, from scrambled Sobol points."""
    if variables == 0:
        return np.empty((0, draws))
    scores = special.ndtri(sobol_points(variables, draws, seed))
    scores.flags.writeable = False
    return scores


def counting_error(failures: ArrayLike, draws: int) -> NDArray:
    """Standard error of failures/draws.

    Laplace's rule of succession keeps it above 0 when no draw fails, or every draw does. It is
    the error of independent draws; Sobol points usually do better.
    """
    share = (np.asarray(failures) + 1) / (draws + 2)
    return np.sqrt(share * (1 - share) / draws)
