"""Characteristic values: cautious single numbers from a few test results."""

import numpy as np
import scipy

from hazardmap.errors import ParameterError
from hazardmap.reliability import distributions


def characteristic_values(
    mean: float, sd: float, count: float, variance_factor: float = 1.0, lognormal: bool = False
) -> dict[str, float]:
    """Four lower characteristic values of a strength, by name, in the unit of the mean.

    fractile         the value that 5% of the soil falls below
    student          the mean's lower 95% confidence bound; NaN for a single test
    schneider        the mean less half an sd (1997)
    schneider_2011   the 5% fractile of the average that governs, whose variance is that of a
                     point times `variance_factor` (Γ²), plus that of the estimated mean

    Args:
        mean: Of the tests.
        sd: Their standard deviation.
        count: Their number.
        variance_factor: Γ², from 0 to 1.
        lognormal: Whether the fractiles are those of a lognormal.
    """
    if sd < 0 or count < 1 or not 0 <= variance_factor <= 1 or (lognormal and mean <= 0):
        raise ParameterError("give an sd from 0, a count from 1 and a variance factor from 0 to 1")

    def fractile(spread: float) -> float:
        family = distributions.lognormal if lognormal else distributions.normal
        return float(family(mean, spread).quantile(0.05))

    return {
        "fractile": fractile(sd),
        "student": float(mean - scipy.stats.t.ppf(0.95, count - 1) * sd / np.sqrt(count)),
        "schneider": mean - sd / 2,
        "schneider_2011": fractile(sd * np.sqrt(variance_factor + 1 / count)),
    }
