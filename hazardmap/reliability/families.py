"""SciPy's families of distributions, without importing them until they are needed.

Importing `scipy.stats` would add a sixth to a small site's run. What a default run asks of a
family is therefore answered here, by the formula that SciPy uses, and the rest is passed on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special


@dataclass(frozen=True)
class Family:
    """A stand-in for a family of `scipy.stats`, with our name for it and SciPy's."""

    name: str
    in_scipy: str

    @property
    def original(self) -> Any:
        return getattr(scipy.stats, self.in_scipy)

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):  # pickling and copying look for their hooks
            raise AttributeError(method)
        return getattr(self.original, method)


class _Normal(Family):
    def cdf(self, value: NDArray) -> NDArray:
        return special.ndtr(value, dtype=float)


class _Uniform(Family):
    def ppf(self, tail: NDArray) -> NDArray:
        return tail

    def isf(self, tail: NDArray) -> NDArray:
        return 1 - tail

    def cdf(self, value: NDArray) -> NDArray:
        return np.clip(value, 0, 1, dtype=float)

    def stats(self, moments: str = "mv") -> Any:
        mean_and_variance = np.float64(1 / 2), np.float64(1 / 12)
        return mean_and_variance if moments == "mv" else self.original.stats(moments=moments)


class _Gumbel(Family):
    def ppf(self, tail: NDArray) -> NDArray:
        with np.errstate(divide="ignore"):
            return -np.log(-np.log(tail))

    def isf(self, tail: NDArray) -> NDArray:
        with np.errstate(divide="ignore"):
            return -np.log(-np.log1p(-tail))

    def stats(self, moments: str = "mv") -> Any:
        mean_and_variance = np.float64(np.euler_gamma), np.float64(np.pi * np.pi / 6)
        return mean_and_variance if moments == "mv" else self.original.stats(moments=moments)


class _Beta(Family):
    def ppf(self, tail: NDArray, a: NDArray, b: NDArray) -> NDArray:
        found = special.betaincinv(a, b, tail)
        # Far in the tail of an extreme shape, only SciPy's own routine finds the root.
        return self.original.ppf(tail, a, b) if np.isnan(found).any() else found

    def isf(self, tail: NDArray, a: NDArray, b: NDArray) -> NDArray:
        return special.betainccinv(a, b, tail)

    def cdf(self, value: NDArray, a: NDArray, b: NDArray) -> NDArray:
        return special.betainc(a, b, np.clip(value, 0, 1, dtype=float))


NORMAL, LOGNORMAL = _Normal("normal", "norm"), Family("lognormal", "lognorm")
UNIFORM, TRIANGULAR = _Uniform("uniform", "uniform"), Family("triangular", "triang")
EXPONENTIAL, WEIBULL = Family("exponential", "expon"), Family("weibull", "weibull_min")
BETA, BOUNDED = _Beta("beta", "beta"), Family("bounded", "johnsonsb")
GUMBEL, GEV = _Gumbel("gumbel", "gumbel_r"), Family("gev", "genextreme")

_ALL = NORMAL, LOGNORMAL, UNIFORM, TRIANGULAR, EXPONENTIAL, WEIBULL, BETA, BOUNDED, GUMBEL, GEV
_OUR_NAMES = {family.in_scipy: family.name for family in _ALL}


def name_of(family: Any) -> str:
    """Our name for a family, or for a frozen SciPy distribution; else the name that it has."""
    if isinstance(family, Family):
        return family.name
    theirs = getattr(family, "dist", family).name
    return _OUR_NAMES.get(theirs, theirs)


class AsInSciPy:
    """A dataclass field that may be given a stand-in, and is read as SciPy's own family."""

    def __get__(self, variable: Any, owner: type) -> Any:
        if variable is None:
            return self
        given = vars(variable)["family"]
        return given.original if isinstance(given, Family) else given

    def __set__(self, variable: Any, family: Any) -> None:
        vars(variable)["family"] = family


def normal_density(scores: NDArray) -> NDArray:
    """The standard normal probability density."""
    return np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
