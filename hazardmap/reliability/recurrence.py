"""The worst of several independent repeats of a variable, as over the years of a design life."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.errors import ParameterError
from hazardmap.reliability.curves import SCORES, quantile_curves
from hazardmap.reliability.distributions import Distribution, family_of
from hazardmap.reliability.families import normal_density

_WEIGHTS = normal_density(SCORES) / normal_density(SCORES).sum()


def largest_of(variable: Distribution, repeats: float) -> Distribution:
    """The distribution F(x)ⁿ of the largest of n repeats.

    Args:
        variable: The distribution of one repeat.
        repeats: Their number n, such as the years of a design life.
    """
    return _extreme(variable, repeats, largest=True)


def smallest_of(variable: Distribution, repeats: float) -> Distribution:
    """The distribution 1 − (1 − F(x))ⁿ of the smallest of n repeats.

    Args:
        variable: The distribution of one repeat.
        repeats: Their number n, such as the years of a design life.
    """
    return _extreme(variable, repeats, largest=False)


def _extreme(variable: Distribution, repeats: float, largest: bool) -> Distribution:
    if not repeats > 0:
        raise ParameterError("the number of repeats must be above 0")
    family = _Extreme(family_of(variable), repeats, largest, variable.name)
    loc, scale = variable.loc, variable.scale
    mean, variance = family.stats(*variable.shapes)
    moments = loc + scale * mean, scale * np.sqrt(variance)
    return Distribution(*moments, family, variable.shapes, loc, scale)


@dataclass(frozen=True)
class _Extreme:
    """As much of a SciPy family as `Distribution` uses."""

    parent: Any
    repeats: float
    largest: bool
    parent_name: str

    @property
    def name(self) -> str:
        return f"{'largest' if self.largest else 'smallest'} of {self.repeats:g} {self.parent_name}"

    def ppf(self, tail: NDArray, *shapes: NDArray) -> NDArray:
        return self._quantile(np.log(tail) if self.largest else np.log1p(-tail), shapes)

    def isf(self, tail: NDArray, *shapes: NDArray) -> NDArray:
        return self._quantile(np.log1p(-tail) if self.largest else np.log(tail), shapes)

    def _quantile(self, log_all_milder: NDArray, shapes: tuple) -> NDArray:
        score = special.ndtri_exp(log_all_milder / self.repeats)
        parent = Distribution(0, 0, self.parent, shapes, 0, 1)
        return parent.from_normal(score if self.largest else -score)

    def cdf(self, value: NDArray, *shapes: NDArray) -> NDArray:
        if self.largest:
            return np.exp(self.repeats * self.parent.logcdf(value, *shapes))
        return -np.expm1(self.repeats * self.parent.logsf(value, *shapes))

    def stats(self, *shapes: Any, moments: str = "mv") -> Any:
        values, rows = quantile_curves(Distribution(0, 0, self, shapes, 0, 1))
        mean = (values * _WEIGHTS).sum(axis=1)
        second, third = (((values - mean[:, None]) ** n * _WEIGHTS).sum(axis=1) for n in (2, 3))
        return (mean[rows], second[rows]) if moments == "mv" else (third / second**1.5)[rows]
